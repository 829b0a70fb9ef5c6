// Lookups in a hash table, which may run while another thread writes to it.
import { Header, Max, Scratch, Table } from '../src/layout';
import { distanceToNext, entryFor, lowestSet, otherBucket, primaryBucket } from './bucket';
import { markUsed } from './cache';
import { hashBatch, upperHalf } from './hash';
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

/** Most keys are in their primary bucket, which spares the other one's cache miss. @inline */
export function tableLookup(table: i32, hash: u64): i32 {
  const set = lowestSet(primaryBucket(table, hash), entryFor(hash, 1));
  if (set == 0) return tableNextSet(table, hash, 1);
  if (load<i32>(table, Table.IsCache)) markUsed(table, hash, set);
  return set;
}

/** Loads from the primary buckets of four hashes, of which it reads the upper halves. @inline */
function touchFour(buckets: i32, mask: u32, hashes: i32): i32 {
  return (
    load<i32>(buckets + (load<u32>(hashes, 4) & mask)) |
    load<i32>(buckets + (load<u32>(hashes, 12) & mask)) |
    load<i32>(buckets + (load<u32>(hashes, 20) & mask)) |
    load<i32>(buckets + (load<u32>(hashes, 28) & mask))
  );
}

/**
 * WebAssembly has no prefetch. The fewer instructions lie between loads, the more of their cache
 * misses overlap. It may run on into stale hashes, which are harmless. @inline */
function touchPrimaries(table: i32, count: i32): void {
  const buckets = table + Header.Body;
  const mask = load<u32>(table, Table.Mask);
  const first = scratch + Scratch.Hashes;
  let touched = 0;
  for (let at = first; at < first + (count << 3); at += 64) {
    touched |= touchFour(buckets, mask, at) | touchFour(buckets, mask, at + 32);
  }
  keep(touched);
}

/** Finishes a batch: looks again for what the primary buckets lacked, and stamps a cache's hits. */
function finishBatch(table: i32, count: i32): i32 {
  let touched = 0;
  for (let index = 0; index < count; index++) {
    const primary = primaryBucket(table, hashAt(index));
    const secondary = otherBucket(table, primary, u32(hashAt(index)));
    touched |= load<i32>(select(primary, secondary, resultAt(index)));
  }
  keep(touched);
  let found = 0;
  for (let index = 0; index < count; index++) {
    const set = resultAt(index);
    if (set == 0) setResultAt(index, tableNextSet(table, hashAt(index), 1));
    else if (load<i32>(table, Table.IsCache)) markUsed(table, hashAt(index), set);
    found += i32(resultAt(index) != 0);
  }
  return found;
}

export function tableLookupBatch(table: i32, count: i32, length: i32): i32 {
  hashBatch(table, count, length);
  touchPrimaries(table, count);
  const buckets = table + Header.Body;
  const mask = load<u32>(table, Table.Mask);
  let found = 0;
  let result = scratch + Scratch.Sets;
  for (let at = scratch, end = at + (count << 3); at < end; at += 8, result += 2) {
    const hash = load<u64>(at, Scratch.Hashes);
    // As lowestSet, but without its branch, which a mix of hits and misses would mispredict.
    const distance = distanceToNext(buckets + (upperHalf(hash) & mask), entryFor(hash, 1));
    const hit = i32(distance < u32(Max.Set));
    store<u16>(result, (distance + 1) & -hit);
    found += hit;
  }
  return found == count && !load<i32>(table, Table.IsCache) ? found : finishBatch(table, count);
}
