// Adding to a table that never evicts, and deleting from either kind.
import { Added, Bucket, Table } from '../src/layout';
import { entryFor, findEntry, findIn, otherBucket, primaryBucket } from './bucket';

/** Two moves reach 544 buckets, enough to fill a table to over 99%. A third could undo the first. */
const MOST_MOVES = 2;

/**
 * An entry of the bucket that may be overwritten: an empty one, or one that has been copied to its
 * other bucket in up to `moves` moves. Nothing moves unless the whole path is free, so 0 means that
 * the table is as it was.
 */
function makeRoom(table: i32, bucket: i32, moves: i32): i32 {
  if (moves == 0) return findIn(bucket, 0);
  for (let slot = bucket; slot < bucket + Bucket.Size; slot += 4) {
    const entry = load<u32>(slot);
    const room = makeRoom(table, otherBucket(table, bucket, entry), moves - 1);
    if (room != 0) {
      atomic.store<u32>(room, entry);
      atomic.add<i32>(table, 1, Table.Moves);
      return slot;
    }
  }
  return 0;
}

/** @inline */
export function changeLength(table: i32, change: i32): void {
  store<i32>(table, load<i32>(table, Table.Length) + change, Table.Length);
}

export function cuckooAdd(table: i32, hash: u64, set: i32): i32 {
  const entry = entryFor(hash, set);
  const primary = primaryBucket(table, hash);
  for (let moves = 0; moves <= MOST_MOVES; moves++) {
    let room = makeRoom(table, primary, moves);
    if (room == 0) room = makeRoom(table, otherBucket(table, primary, entry), moves);
    if (room != 0) {
      atomic.store<u32>(room, entry);
      changeLength(table, 1);
      store<i32>(table, moves, Table.LastMoves);
      return Added.New;
    }
  }
  store<i32>(table, 0, Table.LastMoves);
  store<f64>(table, load<f64>(table, Table.Refusals) + 1, Table.Refusals);
  return Added.Full;
}

export function tableDelete(table: i32, hash: u64, set: i32): bool {
  const slot = findEntry(table, hash, entryFor(hash, set));
  if (slot == 0) return false;
  store<u32>(slot, 0);
  changeLength(table, -1);
  return true;
}
