// A table in cache mode, which evicts the least recently used entry of a key's two buckets.
import { Added, Bucket, Table } from '../src/layout';
import { entryFor, findEntry, lowestSet, otherBucket, primaryBucket, SET } from './bucket';
import { changeLength } from './cuckoo';

/** @inline */
function stampOf(table: i32, slot: i32): i32 {
  return slot + load<i32>(table, Table.Mask) + Bucket.Size;
}

/** @inline */
function ageOf(table: i32, slot: i32): u32 {
  return load<u32>(table, Table.Clock) - load<u32>(stampOf(table, slot));
}

/** Readers do this too. A race can only misjudge an entry's age. */
export function markUsed(table: i32, hash: u64, set: i32): void {
  const slot = findEntry(table, hash, entryFor(hash, set));
  if (slot != 0) store<u32>(stampOf(table, slot), load<u32>(table, Table.Clock));
}

/** The oldest of `oldest` and the bucket's entries. */
function oldestOf(table: i32, bucket: i32, oldest: i32): i32 {
  for (let slot = bucket; slot < bucket + Bucket.Size; slot += 4) {
    if (ageOf(table, slot) > ageOf(table, oldest)) oldest = slot;
  }
  return oldest;
}

export function cacheAdd(table: i32, hash: u64, set: i32): i32 {
  const primary = primaryBucket(table, hash);
  const least = entryFor(hash, 1);
  const secondary = otherBucket(table, primary, least);
  const earlier = max(lowestSet(primary, least), lowestSet(secondary, least));
  let slot = findEntry(table, hash, earlier != 0 ? entryFor(hash, earlier) : 0);
  let outcome = Added.Replaced;
  if (slot == 0) {
    slot = oldestOf(table, secondary, oldestOf(table, primary, primary));
    store<u32>(table, load<u32>(slot) & SET, Table.EvictedSet);
    store<f64>(table, load<f64>(table, Table.Evictions) + 1, Table.Evictions);
    outcome = Added.Evicted;
  } else if (earlier == 0) {
    changeLength(table, 1);
    outcome = Added.New;
  }
  store<u32>(slot, entryFor(hash, set));
  store<u32>(stampOf(table, slot), load<u32>(table, Table.Clock));
  // Lookups from now on count as later than this add.
  store<u32>(table, load<u32>(table, Table.Clock) + 1, Table.Clock);
  return outcome;
}
