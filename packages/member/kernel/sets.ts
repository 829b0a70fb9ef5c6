// The calls that hash tables and Bloom vectors share. Keys are in the scratch memory.
import { Added, Header, Kind, Max, Table } from '../src/layout';
import { bloomAdd, bloomLookup, bloomLookupBatch, bloomNextSet } from './bloom';
import { cacheAdd } from './cache';
import { cuckooAdd, tableDelete } from './cuckoo';
import { hashStaged, hashWords } from './hash';
import { tableLookup, tableLookupBatch, tableNextSet } from './table';

/** @inline */
function isTable(summary: i32): bool {
  return load<i32>(summary, Header.Kind) == Kind.Table;
}

/** @inline */
function lookupHash(summary: i32, hash: u64): i32 {
  return isTable(summary) ? tableLookup(summary, hash) : bloomLookup(summary, hash);
}

export function lookup(summary: i32, length: i32): i32 {
  return lookupHash(summary, hashStaged(summary, 0, length));
}

export function lookupWords(summary: i32, a: u32, b: u32, c: u32, d: u32): i32 {
  return lookupHash(summary, hashWords(summary, a, b, c, d));
}

/** Leaves each key's set in Scratch.Sets, and returns how many have one. */
export function lookupBatch(summary: i32, count: i32, length: i32): i32 {
  if (isTable(summary)) return tableLookupBatch(summary, count, length);
  return bloomLookupBatch(summary, count, length);
}

/** The lowest of a key's sets above `previous`, or 0. */
export function nextSet(summary: i32, index: i32, length: i32, previous: i32): i32 {
  if (previous == Max.Set) return 0;
  const hash = hashStaged(summary, index, length);
  if (isTable(summary)) return tableNextSet(summary, hash, previous + 1);
  return bloomNextSet(summary, hash, previous + 1);
}

/** Returns an Added. */
export function add(summary: i32, index: i32, length: i32, set: i32): i32 {
  const hash = hashStaged(summary, index, length);
  if (!isTable(summary)) {
    bloomAdd(summary, hash, set);
    return Added.New;
  }
  if (load<i32>(summary, Table.IsCache)) return cacheAdd(summary, hash, set);
  return cuckooAdd(summary, hash, set);
}

export function remove(table: i32, length: i32, set: i32): bool {
  return tableDelete(table, hashStaged(table, 0, length), set);
}
