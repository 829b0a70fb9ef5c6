// Lookups in a hash table, which may run while another thread writes to it.
import { Header, Max, Missed, Scratch, Table } from '../src/layout';
import {
  distanceToNext,
  distanceToOther,
  entryFor,
  lowestSet,
  otherBucket,
  primaryBucket,
} from './bucket';
import { markUsed } from './cache';
import { hashBatch } from './hash';
import { hashAt, keep, orderLoads, resultAt, scratch, setResultAt } from './scratch';

/** The lowest of a key's sets from `least` up, or 0. */
export function tableNextSet(table: i32, hash: u64, least: i32): i32 {
  const wanted = entryFor(hash, least);
  const primary = primaryBucket(table, hash);
  const secondary = otherBucket(table, primary, wanted);
  let moves: i32;
  let set: i32;
  // An entry that moves between the reads of the two buckets is seen in neither.
  do {
    moves = atomic.load<i32>(table, Table.Moves);
    set = min<u32>(lowestSet(primary, wanted) - 1, lowestSet(secondary, wanted) - 1) + 1;
    orderLoads();
  } while (moves != atomic.load<i32>(table, Table.Moves));
  if (set != 0 && load<i32>(table, Table.IsCache)) markUsed(table, hash, set);
  return set;
}

/** As lowestSet from set 1, but without its branch. @inline */
function firstSet(bucket: i32, wanted: u32): i32 {
  const distance = distanceToNext(bucket, wanted);
  return (distance + 1) & -i32(distance < u32(Max.Set));
}

/** Looks again for a key that may have moved between two searches, and stamps a cache's hit. */
function settle(table: i32, hash: u64, set: i32, moved: bool): i32 {
  if (set == 0) return moved ? tableNextSet(table, hash, 1) : 0;
  if (load<i32>(table, Table.IsCache)) markUsed(table, hash, set);
  return set;
}

/**
 * Reads both buckets at once. A branch on the first would wait for its cache miss, and a mix of hits
 * and misses would mispredict it. @inline */
export function tableLookup(table: i32, hash: u64): i32 {
  const wanted = entryFor(hash, 1);
  const primary = primaryBucket(table, hash);
  const moves = atomic.load<i32>(table, Table.Moves);
  const first = firstSet(primary, wanted);
  const set = first | (firstSet(otherBucket(table, primary, wanted), wanted) & -i32(first == 0));
  orderLoads();
  const moved = moves ^ atomic.load<i32>(table, Table.Moves);
  return moved | load<i32>(table, Table.IsCache) ? settle(table, hash, set, moved != 0) : set;
}

/** @inline */
function touchFour(buckets: i32, mask: u32, places: i32): i32 {
  return (
    load<i32>(buckets + (load<u32>(places, 4) & mask)) |
    load<i32>(buckets + (load<u32>(places, 12) & mask)) |
    load<i32>(buckets + (load<u32>(places, 20) & mask)) |
    load<i32>(buckets + (load<u32>(places, 28) & mask))
  );
}

/**
 * Loads from the buckets whose offsets are in the upper halves of a list of 64-bit items.
 * WebAssembly has no prefetch. The fewer instructions lie between loads, the more of their cache
 * misses overlap. It may run on into stale items, which are harmless. @inline */
function touchBuckets(table: i32, first: i32, end: i32): void {
  const buckets = table + Header.Body;
  const mask = load<u32>(table, Table.Mask);
  let touched = 0;
  for (let at = first; at < end; at += 64) {
    touched |= touchFour(buckets, mask, at) | touchFour(buckets, mask, at + 32);
  }
  keep(touched);
}

/** Searches the primary buckets, lists the keys that they lack, and returns the list's end. @inline */
function searchPrimaries(table: i32, count: i32): i32 {
  const buckets = table + Header.Body;
  const mask = load<u32>(table, Table.Mask);
  let missed = scratch + Scratch.Missed;
  let hashes = scratch + Scratch.Hashes;
  for (let index = 0, memory = scratch; index < count; index++, hashes += 8) {
    const wanted = entryFor(load<u32>(hashes), 1);
    const primary = load<u32>(hashes, 4) & mask;
    const set = firstSet(buckets + primary, wanted);
    store<u16>(memory + (index << 1), set, Scratch.Sets);
    store<u16>(missed, index, Missed.Index);
    store<u16>(missed, wanted >> 16, Missed.Signature);
    store<u32>(missed, primary ^ distanceToOther(wanted, mask), Missed.Bucket);
    missed += i32(set == 0) << 3;
  }
  return missed;
}

/** Searches the other buckets of the listed keys, and returns how many it finds. @inline */
function searchSecondaries(table: i32, first: i32, end: i32): i32 {
  const memory = scratch;
  let found = 0;
  for (let at = first; at < end; at += Missed.Size) {
    const bucket = table + Header.Body + load<i32>(at, Missed.Bucket);
    const set = firstSet(bucket, entryFor(load<u32>(at), 1));
    store<u16>(memory + (i32(load<u16>(at, Missed.Index)) << 1), set, Scratch.Sets);
    found += i32(set != 0);
  }
  return found;
}

function settleBatch(table: i32, count: i32, moved: bool): i32 {
  let found = 0;
  for (let index = 0; index < count; index++) {
    setResultAt(index, settle(table, hashAt(index), resultAt(index), moved));
    found += i32(resultAt(index) != 0);
  }
  return found;
}

export function tableLookupBatch(table: i32, count: i32, length: i32): i32 {
  const hashes = scratch + Scratch.Hashes;
  const missed = scratch + Scratch.Missed;
  hashBatch(table, count, length);
  const moves = atomic.load<i32>(table, Table.Moves);
  touchBuckets(table, hashes, hashes + (count << 3));
  const end = searchPrimaries(table, count);
  touchBuckets(table, missed, end);
  const found = count - ((end - missed) >> 3) + searchSecondaries(table, missed, end);
  orderLoads();
  const moved = moves != atomic.load<i32>(table, Table.Moves);
  return moved || load<i32>(table, Table.IsCache) ? settleBatch(table, count, moved) : found;
}
