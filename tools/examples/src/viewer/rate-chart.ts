// The rate over time. It is laid out in percentages, so it fits any width with no script.
import { byId, fill, make, place } from './dom.js';
import { count, digits, measure, RATES, TIMES, unitFor } from './format.js';
import type { Timeline } from './timeline.js';

/** A round step that parts a range into at most five. */
function stepFor(range: number): number {
  const power = 10 ** Math.floor(Math.log10(range / 5));
  return power * [1, 2, 5, 10].find((factor) => 5 * factor * power >= range)!;
}

function drawTicks(
  id: string,
  side: 'left' | 'bottom',
  from: number,
  to: number,
  step: number,
): void {
  fill(id);
  for (let index = Math.ceil(from / step); index <= to / step + 1e-9; index++) {
    // Adding 0 turns -0 into 0.
    const value = index * step + 0;
    byId(id).append(place(make('div', digits(value)), side, (value - from) / (to - from)));
  }
}

export function drawRate(timeline: Timeline): void {
  const timeless = timeline.latest === timeline.earliest;
  byId('rate').hidden = timeless;
  byId('no-rate').hidden = !timeless;
  if (timeless) return;

  const { width, first, length } = timeline;
  const bytes = timeline.intervals();
  const rates = bytes.map((each) => (8e9 * each) / width);
  const peak = Math.max(...rates);

  const [rateSize, rateUnit] = unitFor(peak, RATES);
  const step = stepFor(peak / rateSize || 1);
  const top = step * (Math.ceil(peak / rateSize / step) || 1);
  drawTicks('y-ticks', 'bottom', 0, top, step);
  fill('y-title', `${rateUnit}, in intervals of ${measure(width, TIMES)}`);

  const [timeSize, timeUnit] = unitFor((length * width) / 2, TIMES);
  const timeAt = (index: number): number => ((first + index) * width) / timeSize;
  drawTicks('x-ticks', 'left', timeAt(0), timeAt(length), stepFor(timeAt(length) - timeAt(0)));
  fill('x-title', `Time since the first packet (${timeUnit})`);

  // An interval with any traffic at all stays visible.
  const heights = rates.map((rate) => rate && Math.max(0.005, rate / rateSize / top));
  byId('plot').querySelector('svg')!.setAttribute('viewBox', `0 -1 ${length} 1`);
  byId('area').setAttribute('d', `M0 0${heights.map((height) => `V${-height}h1`).join('')}V0z`);

  // An unseen slider lies over the chart, so that keys, fingers and screen readers can all read it.
  const cursor = byId<HTMLInputElement>('cursor');
  const read = (index: number): void => {
    const time = `${digits(timeAt(index), 4)} ${timeUnit}`;
    const text = `From ${time}: ${measure(rates[index], RATES)}, ${count(bytes[index], 'byte')}`;
    cursor.valueAsNumber = index;
    cursor.ariaValueText = text;
    fill('reading', rates[index] === peak ? `${text} (the peak)` : text);
    place(place(byId('marker'), 'left', index / length), 'width', 1 / length);
  };
  cursor.max = String(length - 1);
  cursor.oninput = () => read(cursor.valueAsNumber);
  cursor.onpointermove = ({ offsetX }) =>
    read(Math.max(0, Math.min(length - 1, Math.floor((length * offsetX) / cursor.offsetWidth))));
  read(rates.indexOf(peak));
}
