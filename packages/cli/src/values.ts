// Parsers for flags' values, as people type them.
import { parseSize } from '@pkt/mbuf';
import { type Parser, UsageError } from './command.js';
import { suggest } from './suggest.js';

const NANOSECONDS: readonly (readonly [RegExp, number])[] = [
  [/^(ns|nsecs?|nanoseconds?)$/, 1],
  [/^([uμ]s|[uμ]secs?|microseconds?)$/, 1e3],
  [/^(ms|msecs?|milliseconds?)$/, 1e6],
  [/^(s|secs?|seconds?)$/, 1e9],
  [/^(m|mins?|minutes?)$/, 60e9],
  [/^(h|hours?)$/, 3600e9],
];

/** Folds case, full-width digits, no-break spaces and the micro sign. */
function tidy(typed: string): string {
  return typed.normalize('NFKC').trim().toLowerCase();
}

function refuse(flag: string, expected: string, typed: string, hint: string = ''): never {
  throw new UsageError(`${flag} must be ${expected}, not "${typed}"${hint}`);
}

export const text: Parser<string> = (typed, flag) =>
  typed === '' ? refuse(flag, 'some text', typed) : typed;

export function integer(min: number, max: number): Parser<number> {
  return (typed, flag) => {
    const value = /^\+?\d+$/.test(tidy(typed)) ? Number(tidy(typed)) : NaN;
    if (value >= min && value <= max) return value;
    return refuse(flag, `a whole number from ${min} to ${max}`, typed);
  };
}

/** Bytes. */
export function size(min: number, max: number): Parser<number> {
  return (typed, flag) => {
    let value: number;
    try {
      value = parseSize(typed, flag);
    } catch (error) {
      throw new UsageError((error as Error).message);
    }
    return value >= min && value <= max
      ? value
      : refuse(flag, `from ${min} to ${max} bytes`, typed);
  };
}

/** Nanoseconds, up to a day. A number needs its unit, unless it is 0. */
export const duration: Parser<number> = (typed, flag) => {
  const [, number, unit] = /^(\d+(?:\.\d+)?|\.\d+)\s*(\S*)$/.exec(tidy(typed)) ?? [];
  if (Number(number) === 0 && unit === '') return 0;
  const scale = NANOSECONDS.find(([pattern]) => pattern.test(unit))?.[1];
  if (scale === undefined) return refuse(flag, 'a time with its unit, such as 10ms or 1.5s', typed);
  const value = Math.round(Number(number) * scale);
  return value <= 24 * 3600e9 ? value : refuse(flag, 'at most 24h', typed);
};

/** One of some words, or the start of only one. */
export function choice<const T extends string>(...words: T[]): Parser<T> {
  return (typed, flag) => {
    const matches = words.filter((word) => word.startsWith(tidy(typed)));
    if (matches.length === 1) return matches[0];
    return refuse(flag, words.join(' or '), typed, suggest(typed, words));
  };
}

export const regex: Parser<RegExp> = (typed, flag) => {
  try {
    return new RegExp(text(typed, flag));
  } catch {
    return refuse(flag, 'a regular expression, such as "^pkt\\." or ".*"', typed);
  }
};
