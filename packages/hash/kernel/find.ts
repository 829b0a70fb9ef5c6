// Reading, which takes no lock.
import { Answer, Mark, Record, Scratch, Slot, Status, Table, Timer } from '../src/layout';
import { turn } from './keys';
import { markAt, order, scratch } from './scratch';
import {
  checkOf,
  hashKey,
  hashShort,
  hasKey,
  homeOf,
  join,
  matches,
  nextGroup,
  recordOf,
  slotAt,
  spillsOf,
  tagOf,
  timerOf,
} from './table';

/** Whether the record is live with this key. False also if it changed meanwhile. @inline */
export function holds(table: i32, record: i32, low: u64, high: u64, key: i32, state: i32): bool {
  if (!hasKey(table, record, low, high, key)) return false;
  order();
  return (state & Status.Live) != 0 && atomic.load<i32>(record, Record.State) == state;
}

/** The entry with a key, as hasKey takes it, or Answer.None. */
export function search(table: i32, hash: u64, low: u64, high: u64, key: i32): i32 {
  const home = homeOf(table, hash);
  let group = home;
  do {
    for (let found = matches(table, group, tagOf(hash)); found != 0; found &= found - 1) {
      order();
      const entry = load<i32>(slotAt(table, group, found)) ^ checkOf(hash);
      if (<u32>entry > <u32>Slot.EntryMask) continue;
      const record = recordOf(table, entry);
      let state: i32;
      do {
        state = atomic.load<i32>(record, Record.State);
        if (holds(table, record, low, high, key, state)) return entry;
      } while (atomic.load<i32>(record, Record.State) != state);
    }
    if (spillsOf(table, group) == 0) break;
    group = nextGroup(table, group);
  } while (group != home);
  return Answer.None;
}

/** Settles the usual cases with no loop or call, for which V8 would spill registers. @inline */
export function find(table: i32, hash: u64, low: u64, high: u64, key: i32): i32 {
  const group = homeOf(table, hash);
  const found = matches(table, group, tagOf(hash));
  if (found != 0) {
    const entry = load<i32>(slotAt(table, group, found)) & Slot.EntryMask;
    const record = recordOf(table, entry);
    if (holds(table, record, low, high, key, atomic.load<i32>(record, Record.State))) return entry;
  } else if (spillsOf(table, group) == 0) return Answer.None;
  return search(table, hash, low, high, key);
}

export function findShort(table: i32, a: u32, b: u32, c: u32, d: u32): i32 {
  return find(table, hashShort(table, a, b, c, d), join(a, b), join(c, d), 0);
}

/** Finds the first staged key. */
export function findStaged(table: i32): i32 {
  if (markAt(0) == Mark.Flowless) return Answer.None;
  const key = scratch + Scratch.Keys;
  return find(table, hashKey(table, key), load<u64>(key), load<u64>(key, 8), key);
}

/** A timer never goes back, which keeps the tree of deadlines true without a lock. @inline */
export function touch(table: i32, entry: i32, now: f64): void {
  const timer = timerOf(table, recordOf(table, entry));
  if (now > load<f64>(timer, Timer.Seen)) store<f64>(timer, now, Timer.Seen);
}

/** Gives the key in a copy of a record the direction of the flow's first packet. @inline */
export function restoreKey(copy: i32): void {
  if (load<i32>(copy, Record.State) & Status.Turned) turn(copy + Record.Key);
}

/** Copies one version of a record to Scratch.Data. False if it isn't live. */
function copyRecord(table: i32, entry: i32): bool {
  const record = recordOf(table, entry);
  while (true) {
    const state = atomic.load<i32>(record, Record.State);
    if (!(state & Status.Live)) return false;
    memory.copy(scratch + Scratch.Data, record, load<i32>(table, Table.RecordSize));
    order();
    if (!(state & Status.Writing) && atomic.load<i32>(record, Record.State) == state) return true;
  }
}

/** Copies an entry to Scratch.Data. False if it isn't live. */
export function copyEntry(table: i32, entry: i32): bool {
  if (!copyRecord(table, entry)) return false;
  restoreKey(scratch + Scratch.Data);
  return true;
}

/** Copies the record of the first staged key to Scratch.Data. False if there is none. */
export function copyStaged(table: i32): bool {
  const entry = findStaged(table);
  if (entry < 0 || !copyRecord(table, entry)) return false;
  // Since it was found, the key may have been deleted and its entry given to another.
  const key = scratch + Scratch.Keys;
  return hasKey(table, scratch + Scratch.Data, load<u64>(key), load<u64>(key, 8), key);
}
