// From successive readings to rates, and from those to lines with sparklines.
import { escape, formatBytes, formatRate, paint, sparkline, table } from '../terminal.js';
import { type Reading, sum } from './readings.js';

const HISTORY = 60;

export interface Trend extends Reading {
  /** Its change a second in each interval, oldest first. */
  readonly rates: readonly number[];
  /** Its value at the end of each. */
  readonly values: readonly number[];
}

function keyOf({ group, name }: Reading): string {
  return JSON.stringify([group, name]);
}

/** The trends that follow from `before` and the readings of `seconds` later. */
export function advance(before: Trend[], readings: Reading[], seconds: number): Trend[] {
  const known = new Map(before.map((trend) => [keyOf(trend), trend]));
  return readings.map((reading) => {
    const last = known.get(keyOf(reading));
    if (last === undefined) return { ...reading, rates: [], values: [] };
    const change = Number(sum(reading.value, -last.value));
    // A counter that fell was reset, and has counted its value since.
    const rate = (change < 0 && reading.unit ? Number(reading.value) : change) / seconds;
    return {
      ...reading,
      rates: [...last.rates, rate].slice(-HISTORY),
      values: [...last.values, Number(reading.value)].slice(-HISTORY),
    };
  });
}

function historyOf({ rates, values }: Trend, width: number): string {
  // What has fallen is a gauge, whose level says more than its change.
  const all = rates.some((rate) => rate < 0) ? values : rates;
  return sparkline(all.slice(Math.max(0, all.length - width)));
}

function valueText({ value, unit }: Trend): string {
  return unit === 'bytes' ? formatBytes(Number(value)) : value.toLocaleString('en-US');
}

function rateText({ rates, unit }: Trend): string {
  const rate = rates.at(-1);
  if (rate === undefined) return '';
  if (unit === 'bytes') return formatRate(rate * 8, 'bit/s');
  return (rate < 0 ? '-' : '') + formatRate(Math.abs(rate), unit === 'packets' ? 'pps' : '/s');
}

/** A heading for each group and a line for each trend, none longer than `width`. */
export function linesOf(trends: Trend[], width: number): string[] {
  // The least widths keep the sparklines still while the figures change.
  const cells = trends.map((trend) => [
    `  ${escape(trend.name)}`,
    valueText(trend).padStart(13),
    rateText(trend).padStart(11),
  ]);
  return table(cells, 'lrr').flatMap((figures, index) => {
    const trend = trends[index];
    const spark = historyOf(trend, width - figures.length - 2);
    const line = figures.slice(0, width) + (spark && `  ${paint('green', spark)}`);
    if (trend.group === trends[index - 1]?.group) return [line];
    return [paint('bold', escape(trend.group).slice(0, width)), line];
  });
}
