// A sketch's candidates as objects, and as they follow its cells when it is saved.
import { views } from '@pkt/mbuf/internal';
import { damaged, viewOf } from './format.js';
import { kernel, scratch } from './kernel.js';
import { Cell, Counting, Max, Scratch } from './layout.js';

const { u8, i32, f64 } = views;

/**
 * What a {@link Sketch} has counted.
 * @beta
 */
export interface Counts {
  /** How many times a key was added. */
  packets: number;
  /** The sum of the sizes that it was added with. */
  bytes: number;
}

/**
 * One of a {@link Sketch}'s heaviest keys.
 * @beta
 */
export interface HeavyHitter extends Counts {
  /** A copy of the key. A string comes back as UTF-8. */
  key: Uint8Array;
}

/** A record starts with a cell. */
const enum Record {
  /** 16 bits. */
  KeyLength = 16,
  Key = 18,
}

/** @internal */
export function countsAt(cell: number): Counts {
  return { packets: f64[(cell + Cell.Packets) >> 3], bytes: f64[(cell + Cell.Bytes) >> 3] };
}

/** The counts of the key that is staged. @internal */
export function stagedCounts(sketch: number, length: number): Counts {
  kernel.query(sketch, length);
  return countsAt(scratch + Scratch.Counts);
}

/** Every candidate, in no order. @internal */
export function candidatesOf(sketch: number): HeavyHitter[] {
  const staged = scratch + Scratch.Keys;
  // While another thread writes, a key can leave one place and be met again in a later one.
  const found = new Map<string, HeavyHitter>();
  for (let index = 0; index < i32[(sketch + Counting.Candidates) >> 2]; index++) {
    const length = kernel.copyCandidateKey(sketch, index, staged);
    if (length < 0) continue;
    const key = u8.slice(staged, staged + length);
    found.set(String.fromCharCode(...key), { key, ...stagedCounts(sketch, length) });
  }
  return [...found.values()];
}

/** Offers keys of a length that the sketch takes as its candidates. @internal */
export function nominateAll(sketch: number, hitters: readonly HeavyHitter[]): void {
  for (const { key, packets, bytes } of hitters) {
    u8.set(key, scratch + Scratch.Keys);
    kernel.nominate(sketch, key.length, packets, bytes);
  }
}

/** @internal */
export function encodeRecord({ key, packets, bytes }: HeavyHitter): Uint8Array {
  const record = new Uint8Array(Record.Key + key.length);
  const view = viewOf(record);
  view.setFloat64(Cell.Packets, packets, true);
  view.setFloat64(Cell.Bytes, bytes, true);
  view.setUint16(Record.KeyLength, key.length, true);
  record.set(key, Record.Key);
  return record;
}

/** @internal */
export function checkSavedCount(count: number): number {
  if (count >= 0 && count < Infinity) return count;
  throw damaged(`it has a count of ${count}`);
}

/** `keyLength` is 0 for keys of any length. @internal */
export function decodeRecords(records: Uint8Array, keyLength: number, most: number): HeavyHitter[] {
  const hitters: HeavyHitter[] = [];
  const view = viewOf(records);
  for (let at = 0; at < records.length;) {
    if (hitters.length === most) throw damaged(`it has more than ${most} keys`);
    const start = at + Record.Key;
    const length = start > records.length ? 0 : view.getUint16(at + Record.KeyLength, true);
    if (start + length > records.length) throw damaged('it ends in a key');
    if (keyLength === 0 ? length > Max.KeyBytes : length !== keyLength) {
      throw damaged(`it has a key of ${length} bytes`);
    }
    hitters.push({
      key: records.subarray(start, start + length),
      packets: checkSavedCount(view.getFloat64(at + Cell.Packets, true)),
      bytes: checkSavedCount(view.getFloat64(at + Cell.Bytes, true)),
    });
    at = start + length;
  }
  return hitters;
}

/** Orders keys by their bytes. @internal */
export function compareKeys(a: Uint8Array, b: Uint8Array): number {
  const at = a.findIndex((byte, index) => byte !== b[index]);
  return at < 0 || at >= b.length ? a.length - b.length : a[at] - b[at];
}
