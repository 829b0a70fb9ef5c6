// Parsers for flags' values, as people type them.
import { parseDuration, parseSize } from '@pkt/mbuf';
import { type Parser, UsageError } from './command.js';
import { suggest } from './suggest.js';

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
  let value: number;
  try {
    value = parseDuration(typed, flag);
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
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

const NUMBER = String.raw`(\d+(?:\.\d+)?|\.\d+)`;
const MULTIPLES: Readonly<Record<string, number>> = { '': 1, k: 1e3, m: 1e6, g: 1e9 };

/** Bits or packets a second, with decimal multiples. Only a capital B means bytes. */
export const rate: Parser<{ bitRate: number } | { packetRate: number }> = (typed, flag) => {
  const pattern = new RegExp(String.raw`^${NUMBER}\s*([kmg]?)\s*([a-z]+?)(?:ps|\/s(?:ec)?)?$`, 'i');
  const [, number, multiple = '', unit = ''] = pattern.exec(typed.normalize('NFKC').trim()) ?? [];
  const value = Number(number) * MULTIPLES[multiple.toLowerCase()];
  // "MBPS" could be either.
  const shouted = unit === 'B' && /PS$/.test(typed.trim());
  if (value > 0 && value < Infinity && !shouted) {
    if (/^(p|pkts?|packets?)$/i.test(unit)) return { packetRate: value };
    if (unit === 'B' || /^bytes?$/i.test(unit)) return { bitRate: value * 8 };
    if (/^(b|bits?)$/i.test(unit)) return { bitRate: value };
  }
  return refuse(flag, 'a rate with its unit, such as 100Mbit/s or 5kpps', typed);
};

/** A number above 0, which may be written `2x`. */
export const factor: Parser<number> = (typed, flag) => {
  const value = Number(new RegExp(`^${NUMBER}\\s*[x×]?$`).exec(tidy(typed))?.[1]);
  return value > 0 && value < Infinity
    ? value
    : refuse(flag, 'a number above 0, such as 2 or 0.5', typed);
};

/** The flags that end the reading of any port. */
export const LIMIT_FLAGS = {
  duration: { help: 'Stop after TIME', value: ['TIME', duration] },
  count: { help: 'Stop after N packets have been read', value: ['N', integer(0, 2 ** 53 - 1)] },
} as const;
