// Spans of time, as programs and people write them.
import { invalid } from './check.js';
import { realNow } from './time/clock.js';
import { warn } from './platform/host.js';

/**
 * A span of time: text with its unit, such as `'50ms'` or `'1.5 s'`, or a number of nanoseconds.
 * @public
 */
export type Duration =
  number | `${number}${'' | ' '}${'ns' | 'us' | 'µs' | 'ms' | 's' | 'min' | 'h'}`;

const UNITS: readonly (readonly [RegExp, number])[] = [
  [/^(ns|nsecs?|nanoseconds?)$/, 1],
  [/^([uμ]s|[uμ]secs?|microseconds?)$/, 1e3],
  [/^(ms|msecs?|milliseconds?)$/, 1e6],
  [/^(s|secs?|seconds?)$/, 1e9],
  [/^(m|mins?|minutes?)$/, 60e9],
  [/^(h|hrs?|hours?)$/, 3600e9],
];

/** A timeout below this is over before a thread could sleep, so milliseconds were likely meant. */
const SHORTEST_MEANT = 10_000;

/**
 * Reads a time as people type it, and gives nanoseconds: `50ms`, `1.5 s`, `2 minutes`. A number
 * needs its unit, unless it is 0.
 * @param name - What to call the value in an error.
 * @throws `EINVAL` for anything else.
 * @public
 */
export function parseDuration(text: string, name: string = 'a time'): number {
  const tidy = typeof text === 'string' ? text.normalize('NFKC').trim().toLowerCase() : '';
  const [, number, unit] = /^(\d+(?:\.\d+)?(?:e[+-]?\d+)?|\.\d+)\s*(\S*)$/.exec(tidy) ?? [];
  if (Number(number) === 0 && unit === '') return 0;
  const scale = UNITS.find(([pattern]) => pattern.test(unit))?.[1];
  if (scale !== undefined) return Math.round(Number(number) * scale);
  throw invalid(name, 'a time with its unit, such as 10ms or 1.5s', text);
}

// A wait in a loop is given the same text each time.
let lastText = '0';
let lastValue = 0;

/** A span of time in nanoseconds. Infinity is allowed. */
export function checkDuration(name: string, value: Duration): number {
  if (typeof value === 'number' && value >= 0) return value;
  if (typeof value !== 'string') {
    throw invalid(name, `a number of nanoseconds, 0 or more, or a time such as "50ms"`, value);
  }
  if (value !== lastText) [lastValue, lastText] = [parseDuration(value, name), value];
  return lastValue;
}

const warned = new Set<string>();

/** As `checkDuration`, but warns once of a bare number that is too small to be meant. */
export function checkTimeout(name: string, value: Duration): number {
  const time = checkDuration(name, value);
  if (time === value && time > 0 && time < SHORTEST_MEANT && !warned.has(name)) {
    warned.add(name);
    warn(
      `${name}: ${time} means ${time} nanoseconds; write '${time}ms' for milliseconds, ` +
        `or '${time}ns' if you mean it`,
      'PKT_SHORT_TIMEOUT',
    );
  }
  return time;
}

/** The time until a deadline on `realNow()`: 0 once it has passed, and never so short as to warn. */
export function timeLeft(deadline: number): number {
  if (deadline === Infinity) return deadline;
  const left = deadline - realNow();
  return left > 0 ? Math.max(left, SHORTEST_MEANT) : 0;
}
