// JSON in which 64-bit integers are bare, exact numbers, as DPDK writes them.
import { types } from 'node:util';
import { PktError } from '@pkt/mbuf';

const MOST_DEPTH = 64;
const STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;

/**
 * What a reply can hold. An integer that a number can't hold exactly is a bigint.
 * @public
 */
export type TelemetryValue =
  null | boolean | number | bigint | string | TelemetryValue[] | { [key: string]: TelemetryValue };

export function tooLarge(limit: number): PktError {
  const remedy = 'ask for less, or raise maxOutputLength';
  return new PktError('E2BIG', `the reply is too large: it has over ${limit} bytes; ${remedy}`);
}

/** JSON.stringify would round the digits of one above 2^53. */
function is64BitInteger(value: unknown): value is number {
  return Number.isInteger(value) && Math.abs(value as number) < 2 ** 64;
}

function isOmitted(value: unknown): boolean {
  return value === undefined || typeof value === 'function' || typeof value === 'symbol';
}

/**
 * As JSON.stringify, but it also takes bigints, maps, sets and typed arrays, and gives up as soon as
 * the text is longer than `limit`.
 */
export function encode(root: unknown, limit: number): string {
  let text = '';
  const put = (piece: string): void => {
    if ((text += piece).length > limit) throw tooLarge(limit);
  };
  const putString = (value: string): void => put(JSON.stringify(value.slice(0, limit)));

  function putItems(items: Iterable<unknown>, depth: number): void {
    let count = 0;
    put('[');
    for (const item of items) {
      if (count++ > 0) put(',');
      putValue(item, depth);
    }
    put(']');
  }

  function putEntries(entries: Iterable<[unknown, unknown]>, depth: number): void {
    let count = 0;
    put('{');
    for (const [key, item] of entries) {
      if (isOmitted(item)) continue;
      if (count++ > 0) put(',');
      putString(String(key));
      put(':');
      putValue(item, depth);
    }
    put('}');
  }

  function putValue(given: unknown, depth: number): void {
    if (depth > MOST_DEPTH) {
      throw new PktError(
        'ELOOP',
        `the reply contains itself, or is over ${MOST_DEPTH} levels deep`,
      );
    }
    const convertible = given as { toJSON?: () => unknown } | undefined;
    // Programs give BigInt a toJSON that makes a string, and a Buffer's wraps its bytes.
    const converts = typeof given === 'object' && !ArrayBuffer.isView(given);
    const value =
      converts && typeof convertible?.toJSON === 'function' ? convertible.toJSON() : given;
    if (typeof value === 'bigint' || is64BitInteger(value)) put(String(BigInt(value)));
    else if (typeof value === 'string') putString(value);
    else if (typeof value !== 'object' || value === null) put(JSON.stringify(value) ?? 'null');
    else if (types.isMap(value)) putEntries(value, depth + 1);
    else if (Symbol.iterator in value) putItems(value as Iterable<unknown>, depth + 1);
    else putEntries(Object.entries(value), depth + 1);
  }

  putValue(root, 0);
  return text;
}

export function decode(text: string): TelemetryValue {
  const rounded = JSON.parse(text) as TelemetryValue;
  if (!/\d{16}/.test(text)) return rounded;
  // A reviver doesn't get a number's text on Node 20, so each number gives way to its index here.
  const numbers: (number | bigint)[] = [];
  const indexed = text.replace(STRING_OR_NUMBER, (token) => {
    if (token.startsWith('"')) return token;
    const inexact = /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token));
    return String(numbers.push(inexact ? BigInt(token) : Number(token)) - 1);
  });
  return JSON.parse(indexed, (_, value: unknown) =>
    typeof value === 'number' ? numbers[value] : value,
  ) as TelemetryValue;
}
