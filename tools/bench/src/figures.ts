// How results are shown, on the terminal and in the docs.
import type { Result } from './measure.js';

export function figure(value: number | null | undefined): string {
  if (value === null || value === undefined) return '-';
  return value >= 100 ? value.toFixed(0) : value.toPrecision(3);
}

export function duration(ns: number): string {
  const units = ['ns', 'µs', 'ms', 's'];
  const step = Math.min(3, Math.max(0, Math.floor(Math.log10(ns) / 3)));
  return `${figure(ns / 1000 ** step)} ${units[step]}`;
}

export function isMissed({ ratio, target }: Result): boolean {
  return ratio !== null && target !== null && ratio > target;
}

/** Over the main rows but those that an algorithm wins outright, which would flatter it. */
export function meanRatio(results: readonly Result[]): number {
  const ratios = results.flatMap(({ inMean, ratio }) => (inMean && ratio !== null ? [ratio] : []));
  return Math.exp(ratios.reduce((sum, ratio) => sum + Math.log(ratio), 0) / ratios.length);
}
