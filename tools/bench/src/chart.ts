// A bar for each row's ratio to DPDK, on a logarithmic scale.
import { figure } from './figures.js';
import type { Result } from './measure.js';

const WIDTH = 720;
const LEFT = 140;
const RIGHT = WIDTH - 50;
const TOP = 52;
const PITCH = 19;
/** A bar past the first stops there, and its label tells its value. */
const TICKS = [1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 2, 4];

function xOf(ratio: number): number {
  const place = Math.log2(ratio / TICKS[0]) / (TICKS.length - 1);
  return Math.round(LEFT + (RIGHT - LEFT) * Math.min(Math.max(place, 0), 1));
}

function text(x: number, y: number, anchor: string, content: string): string {
  return `<text x="${x}" y="${y}" text-anchor="${anchor}">${content}</text>`;
}

function bar(id: string, ratio: number, y: number): string[] {
  const [from, to] = [xOf(Math.min(ratio, 1)), xOf(Math.max(ratio, 1))];
  const colour = ratio > 1 ? '#d55e00' : '#0072b2';
  return [
    text(10, y + 11, 'start', id),
    `<rect x="${from}" y="${y}" width="${Math.max(1, to - from)}" height="13" fill="${colour}"/>`,
    ratio > 1
      ? text(from - 6, y + 11, 'end', figure(ratio))
      : text(to + 6, y + 11, 'start', figure(ratio)),
  ];
}

export function chartOf(results: readonly Result[]): string {
  const rows = results
    .flatMap(({ id, dpdkNs, ratio }) => (dpdkNs === null || ratio === null ? [] : [{ id, ratio }]))
    .sort((a, b) => a.ratio - b.ratio);
  const bottom = TOP + rows.length * PITCH;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 10}" font-family="sans-serif" font-size="12">`,
    '<rect width="100%" height="100%" fill="white"/>',
    text(
      WIDTH / 2,
      20,
      'middle',
      "Our time ÷ DPDK's: left of 1 we are faster, right of it DPDK is",
    ),
    ...TICKS.flatMap((tick) => [
      `<path d="M${xOf(tick)} ${TOP - 5}V${bottom}" stroke="${tick === 1 ? '#333' : '#ddd'}"/>`,
      text(xOf(tick), TOP - 10, 'middle', tick < 1 ? `1/${1 / tick}` : String(tick)),
    ]),
    ...rows.flatMap(({ id, ratio }, index) => bar(id, ratio, TOP + index * PITCH)),
    '</svg>\n',
  ].join('\n');
}
