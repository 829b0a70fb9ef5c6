// Text for people: colour, escaping, numbers and tables.
import { type Output, stdout } from './standard-output.js';

const STYLES = { bold: [1, 22], dim: [2, 22], red: [31, 39], green: [32, 39], cyan: [36, 39] };
const LEVELS = '▁▂▃▄▅▆▇█';

export function isTerminal(stream: Output): boolean {
  return stream.isTTY === true && process.env.TERM !== 'dumb';
}

/** Styles text that is bound for `stream`, if that is a terminal and NO_COLOR isn't set. */
export function paint(style: keyof typeof STYLES, text: string, stream: Output = stdout): string {
  if (!isTerminal(stream) || (process.env.NO_COLOR ?? '') !== '') return text;
  return `\x1b[${STYLES[style][0]}m${text}\x1b[${STYLES[style][1]}m`;
}

/** Makes text from a file, a peer or the command line safe to show on one line. */
export function escape(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu,
    (character) => `\\u{${character.charCodeAt(0).toString(16)}}`,
  );
}

/** "1,234,567". toLocaleString would cost 15 ms of start-up. */
export function formatCount(count: number): string {
  return count.toFixed(0).replace(/\B(?=(\d{3})+$)/g, ',');
}

/** "1 packet", "1,234 packets". */
export function countOf(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;
}

function scaled(value: number, step: number, units: readonly string[]): string {
  let unit = 0;
  for (; value >= 999.5 && unit < units.length - 1; unit++) value /= step;
  return `${unit === 0 ? value.toFixed(0) : value.toPrecision(3)}${units[unit]}`;
}

/** "1.50 MiB". */
export function formatBytes(bytes: number): string {
  return scaled(bytes, 1024, [' B', ' KiB', ' MiB', ' GiB', ' TiB', ' PiB']);
}

/** "1.50 Mbit/s" for the unit "bit/s". */
export function formatRate(rate: number, unit: string): string {
  return scaled(rate, 1000, [' ', ' k', ' M', ' G', ' T']) + unit;
}

/** "12.3 ms", "4 min 5 s". */
export function formatDuration(nanoseconds: number): string {
  if (nanoseconds < 60e9) return scaled(nanoseconds, 1000, [' ns', ' µs', ' ms', ' s']);
  const seconds = Math.round(nanoseconds / 1e9);
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
  return `${formatCount(Math.floor(seconds / 3600))} h ${Math.floor(seconds / 60) % 60} min`;
}

/** A bar that fills `fraction` of `width` columns, in eighths of a column. */
export function bar(fraction: number, width: number): string {
  const eighths = Math.round(Math.min(1, Math.max(0, fraction || 0)) * width * 8);
  return '█'.repeat(eighths >> 3) + ['', ...'▏▎▍▌▋▊▉'][eighths & 7];
}

/** A column for each point. Only 0 gets the lowest level, so that a trickle shows beside a flood. */
export function sparkline(points: readonly number[]): string {
  const [low, high] = [Math.min(0, ...points), Math.max(...points)];
  const levelOf = (point: number): number => ((point - low) / (high - low)) * (LEVELS.length - 1);
  return points.map((point) => LEVELS[Math.ceil(levelOf(point)) || 0]).join('');
}

/**
 * Lines of aligned columns. Only the last column may be painted.
 * @param alignment - For each column, "l" or "r". Left by default.
 */
export function table(rows: readonly (readonly string[])[], alignment: string = ''): string[] {
  const widths: number[] = [];
  for (const row of rows) {
    row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, cell.length)));
  }
  const pad = (cell: string, column: number): string =>
    alignment[column] === 'r' ? cell.padStart(widths[column]) : cell.padEnd(widths[column]);
  return rows.map((row) => row.map(pad).join('  ').trimEnd());
}

export function print(lines: readonly string[], stream: Output = stdout): void {
  stream.write(`${lines.join('\n')}\n`);
}

export function toJson(value: unknown, indent: number = 2): string {
  // JSON.stringify leaves C1 controls and direction marks as they are, and terminals obey them.
  return JSON.stringify(value, null, indent).replace(
    /[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function printJson(value: unknown, stream: Output = stdout): void {
  print([toJson(value)], stream);
}

/** "ip options" for `ipOptions`, `ip-options` or `ip_options`. */
export function wordsOf(name: string): string {
  return name.replace(/[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`).replace(/[-_]/g, ' ');
}

/** "; label: 12 checksum, 3 ip options" for the counts that aren't 0, or nothing if all are. */
export function describeReasons(label: string, counts: Readonly<Record<string, number>>): string {
  const reasons = Object.entries(counts)
    .filter(([, count]) => count > 0)
    .sort(([, a], [, b]) => b - a)
    .map(([name, count]) => `${formatCount(count)} ${wordsOf(name)}`);
  return reasons.length === 0 ? '' : `; ${label}: ${reasons.join(', ')}`;
}
