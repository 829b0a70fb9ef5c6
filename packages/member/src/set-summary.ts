import { PktError } from '@pkt/mbuf';
import { checkInteger, checkOptions, type HeapObject, invalid, views } from '@pkt/mbuf/internal';
import { kernel, scratch } from './kernel.js';
import type { Key, Keys } from './keys.js';
import { Added, Max, Scratch } from './layout.js';
import { Summary } from './summary.js';

const { u16 } = views;
const { add, lookup, lookupBatch, lookupWords, nextSet } = kernel;
const SETS = (scratch + Scratch.Sets) >> 1;

/**
 * What an add did. A cache has `replaced` an entry with the key's signature, or `evicted` another
 * key. Any other hash table may be `full`, and is then as it was.
 * @public
 */
export type AddResult = 'added' | 'replaced' | 'evicted' | 'full';

/**
 * Which of a key's sets {@link SetSummary.lookupMulti} gives.
 * @public
 */
export interface LookupMultiOptions {
  /** The most to give. Default: all. */
  limit?: number;
  /** Where the key lies in a larger array. */
  offset?: number;
}

/** In the order of Added. */
const ADD_RESULTS: readonly AddResult[] = ['added', 'replaced', 'evicted', 'full'];

/** From this many results on, `set` beats a loop. */
const MANY_RESULTS = 16;
/** Views of the first results, by their number, so that each is made once. */
const resultViews = new Array<Uint16Array | undefined>(Max.BatchKeys + 1);

function copyResults(sets: Uint16Array, first: number, count: number): void {
  if (count >= MANY_RESULTS) {
    sets.set((resultViews[count] ??= u16.subarray(SETS, SETS + count)), first);
  } else {
    for (let index = 0; index < count; index++) sets[first + index] = u16[SETS + index];
  }
}

function checkResults(sets: Uint16Array, needed: number, name: string = 'sets'): void {
  if (!ArrayBuffer.isView(sets) || sets[Symbol.toStringTag] !== 'Uint16Array') {
    throw invalid(name, 'a Uint16Array', sets);
  }
  if (sets.length < needed) {
    throw new PktError('ERANGE', `${name} has room for ${sets.length} results, not ${needed}`);
  }
}

/**
 * Tells which set a key is in, without storing keys. It may name a set for a key that was never
 * added. Set ids start at 1, and 0 means no match.
 *
 * Calls with an `offset` read a key of `keyLength` bytes from that place in a larger array.
 * @public
 */
export abstract class SetSummary extends Summary {
  /** The highest set id. */
  readonly sets: number;

  /** @internal */
  protected constructor(object: HeapObject, sets: number) {
    super(object);
    this.sets = sets;
  }

  /** Puts a key in a set. */
  add(key: Key, set: number, offset?: number): AddResult {
    const summary = this.object.address;
    checkInteger('set', set, 1, this.sets);
    return ADD_RESULTS[add(summary, 0, this.keys.stage(key, offset), set)];
  }

  /**
   * Puts keys in one set, in order, and passes over packets that belong to no flow.
   * @returns How many keys it got through, which is all unless a hash table was full.
   */
  addBulk(keys: Keys, set: number): number {
    const summary = this.object.address;
    const total = this.keys.count(keys);
    checkInteger('set', set, 1, this.sets);
    this.keys.checkEach(keys);
    for (let first = 0; first < total;) {
      const count = this.keys.stageBatch(keys, first, total);
      const length = this.keys.batchKeyLength;
      for (let index = 0; index < count; index++) {
        if (add(summary, index, length, set) === Added.Full) return first + index;
      }
      first += count || 1;
    }
    return total;
  }

  /** Takes a key out of a set, and is false if it wasn't there. */
  abstract delete(key: Key, set: number, offset?: number): boolean;

  /** A set that the key is in, or 0. */
  lookup(key: Key, offset?: number): number {
    const summary = this.object.address;
    const view = this.keys.viewOfShortKey(key, offset);
    if (view === undefined || offset === undefined) {
      return lookup(summary, this.keys.stage(key, offset));
    }
    // The key travels in registers, and never touches the heap.
    return lookupWords(
      summary,
      view.getInt32(offset, true),
      view.getInt32(offset + 4, true),
      view.getInt32(offset + 8, true),
      view.getInt32(offset + 12, true),
    );
  }

  /** Every set that the key is in, lowest first. A number as `options` is the `offset`. */
  lookupMulti(key: Key, options: number | LookupMultiOptions = {}): number[] {
    const summary = this.object.address;
    if (typeof options === 'number') options = { offset: options };
    checkOptions('lookupMulti', options, ['limit', 'offset']);
    const limit = checkInteger('limit', options.limit ?? Max.Set, 0, 2 ** 32 - 1);
    const length = this.keys.stage(key, options.offset);
    const sets: number[] = [];
    for (let set = 0; sets.length < limit && (set = nextSet(summary, 0, length, set)) !== 0;)
      sets.push(set);
    return sets;
  }

  /**
   * Writes to `sets` what `lookup` gives for each key. A packet that belongs to no flow gets 0.
   * @returns How many keys are in a set.
   */
  lookupBulk(keys: Keys, sets: Uint16Array): number {
    const summary = this.object.address;
    const total = this.keys.count(keys);
    checkResults(sets, total);
    let found = 0;
    for (let first = 0; first < total;) {
      const count = this.keys.stageBatch(keys, first, total);
      if (count === 0) sets[first++] = 0;
      found += lookupBatch(summary, count, this.keys.batchKeyLength);
      copyResults(sets, first, count);
      first += count;
    }
    return found;
  }

  /**
   * Writes to `sets` a row of `perKey` ids for each key: its lowest sets in order, and then zeros.
   * @param counts - Gets how many sets each row has, which is at most `perKey`.
   * @returns How many keys are in a set.
   */
  lookupMultiBulk(keys: Keys, sets: Uint16Array, perKey: number, counts?: Uint16Array): number {
    const summary = this.object.address;
    const total = this.keys.count(keys);
    checkResults(sets, total * checkInteger('perKey', perKey, 1, Max.Set));
    if (counts !== undefined) checkResults(counts, total, 'counts');
    sets.fill(0, 0, total * perKey);
    counts?.fill(0, 0, total);
    let found = 0;
    for (let first = 0; first < total;) {
      const count = this.keys.stageBatch(keys, first, total);
      const length = this.keys.batchKeyLength;
      for (let index = 0; index < count; index++) {
        const row = (first + index) * perKey;
        for (let column = 0, set = 0; column < perKey; column++) {
          if ((set = nextSet(summary, index, length, set)) === 0) break;
          sets[row + column] = set;
          if (counts !== undefined) counts[first + index]++;
        }
        if (sets[row] !== 0) found++;
      }
      first += count || 1;
    }
    return found;
  }
}
