// Writing, which one thread does at a time.
//
// A thread can be terminated at any call or loop (see the core's sync.ts), and the next writer then
// takes its lock over, with nothing to repair. For that, each change takes effect in one run of
// stores with neither. The loops before and after it leave at worst a count of spills too high or a
// deadline too early, and either costs only a look.
import { Answer, Group, Mark, Record, Scratch, Status, Table, Timer } from '../src/layout';
import { findBatch } from './batch';
import { earliestLeaf, expectDeadline, setLeaf } from './deadlines';
import { find, findStaged, restoreKey, touch } from './find';
import { hashAt, item, markAt, order, scratch, self, setItem } from './scratch';
import {
  checkOf,
  hashKey,
  hashShort,
  homeOf,
  join,
  keySizeOf,
  matches,
  nextGroup,
  recordOf,
  slotAt,
  spillsOf,
  stagedKey,
  tagOf,
  timerOf,
} from './table';

/** True also if JavaScript has taken the lock for this call. @inline */
function lock(table: i32): bool {
  const holder = atomic.cmpxchg<i32>(table, 0, self, Table.Lock);
  return holder == 0 || holder == self;
}

/** @inline */
function unlock(table: i32): void {
  order();
  store<i32>(table, 0, Table.Lock);
}

/** @inline */
function adjust(field: i32, amount: i32): void {
  store<i32>(field, load<i32>(field) + amount);
}

/** @inline */
function tally(counter: i32): void {
  store<f64>(counter, load<f64>(counter) + 1);
}

/** @inline */
function setStatus(record: i32, flags: i32): void {
  order();
  store<i32>(record, ((load<i32>(record) & ~Status.Flags) + Status.Step) | flags, Record.State);
  order();
}

/** @inline */
function countSpill(table: i32, group: i32, amount: i32): void {
  const spills = spillsOf(table, group);
  if (spills == Group.MostSpills) return;
  store<u8>(table + group, spills + amount, Table.FirstGroup + Group.Spills);
}

/** The first group with room after one that is full. There are more slots than entries. */
function spill(table: i32, group: i32): i32 {
  do {
    countSpill(table, group, 1);
    group = nextGroup(table, group);
  } while (matches(table, group, 0) == 0);
  return group;
}

/**
 * Adds a key that isn't there, as hasKey takes it.
 * @param value - Its address, or 0 for zeros.
 * @inline */
function insert(
  table: i32,
  hash: u64,
  low: u64,
  high: u64,
  key: i32,
  mark: Mark,
  value: i32,
  now: f64,
): i32 {
  const length = load<i32>(table, Table.Length);
  const capacity = load<i32>(table, Table.Capacity);
  if (length == capacity) {
    tally(table + Table.Refused);
    return Answer.None;
  }
  // A number is reused as late as can be, since another thread or a peer may still know it.
  const used = load<i32>(table, Table.Used);
  const entry = used < capacity ? used : load<i32>(table, Table.FirstFree);
  const record = recordOf(table, entry);
  const keySize = keySizeOf(table);
  store<u64>(record, low, Record.Key);
  store<u64>(record, high, Record.Key + 8);
  if (key != 0) {
    for (let at: i32 = Record.ShortKey; at < keySize; at += 8) {
      store<u64>(record + at, load<u64>(key + at), Record.Key);
    }
  }
  for (let at = 0, end = load<i32>(table, Table.ValueLength); at < end; at += 8) {
    store<u64>(record + keySize + at, value != 0 ? load<u64>(value + at) : 0, Record.Key);
  }
  if (load<i32>(table, Table.TimerOffset) != 0) {
    const timeout = load<f64>(table, Table.Timeout);
    store<f64>(timerOf(table, record), now, Timer.Seen);
    store<f64>(timerOf(table, record), timeout, Timer.Timeout);
    expectDeadline(table, entry, now + timeout);
  }
  const home = homeOf(table, hash);
  const group = matches(table, home, 0) != 0 ? home : spill(table, home);
  const free = matches(table, group, 0);
  const place = group + ctz(free);

  if (used < capacity) store<i32>(table, used + 1, Table.Used);
  else store<i32>(table, load<i32>(record, Record.Link), Table.FirstFree);
  store<i32>(table, length + 1, Table.Length);
  tally(table + Table.Added);
  adjust(table + Table.Spilled, <i32>(group != home));
  store<i32>(record, place, Record.Link);
  store<i32>(slotAt(table, group, free), entry | checkOf(hash));
  store<u8>(table + place, tagOf(hash), Table.FirstGroup);
  // Only now may a reader find it, by whichever way it came to the record.
  setStatus(record, Status.Live | mark);
  return entry;
}

/** @inline */
function replaceValue(table: i32, record: i32, value: i32): void {
  const flags = load<i32>(record, Record.State) & Status.Flags;
  setStatus(record, flags | Status.Writing);
  memory.copy(record + Record.Key + keySizeOf(table), value, load<i32>(table, Table.ValueLength));
  setStatus(record, flags);
}

/** Finds or adds a staged key, and gives it the value at an address, unless that is 0. */
function put(table: i32, index: i32, hash: u64, value: i32, now: f64): i32 {
  const mark = markAt(index);
  if (mark == Mark.Flowless) {
    tally(table + Table.Flowless);
    return Answer.None;
  }
  const key = stagedKey(table, index);
  const low = load<u64>(key);
  const high = load<u64>(key, 8);
  const entry = find(table, hash, low, high, key);
  if (entry < 0) return insert(table, hash, low, high, key, mark, value, now);
  if (value != 0) replaceValue(table, recordOf(table, entry), value);
  if (!isNaN(now)) touch(table, entry, now);
  return entry;
}

/** Here and below, `now` is NaN for a table with no timeout. */
export function addShort(table: i32, a: u32, b: u32, c: u32, d: u32, now: f64): i32 {
  const hash = hashShort(table, a, b, c, d);
  if (!lock(table)) return Answer.Busy;
  let entry = find(table, hash, join(a, b), join(c, d), 0);
  if (entry < 0) entry = insert(table, hash, join(a, b), join(c, d), 0, Mark.Plain, 0, now);
  else if (!isNaN(now)) touch(table, entry, now);
  unlock(table);
  return entry;
}

export function addStaged(table: i32, value: i32, now: f64): i32 {
  const hash = hashKey(table, stagedKey(table, 0));
  if (!lock(table)) return Answer.Busy;
  const entry = put(table, 0, hash, value, now);
  unlock(table);
  return entry;
}

/** Returns how many keys have an entry. Without values, known keys need no lock. */
export function addBatch(table: i32, count: i32, values: i32, now: f64): i32 {
  if (findBatch(table, count, now) == count && values == 0) return count;
  if (!lock(table)) return Answer.Busy;
  const stride = values == 0 ? 0 : load<i32>(table, Table.ValueLength);
  let placed = 0;
  for (let index = 0; index < count; index++) {
    if (values != 0 || item(Scratch.Entries, index) < 0) {
      const entry = put(table, index, hashAt(index), values + index * stride, now);
      setItem(Scratch.Entries, index, entry);
    }
    placed += <i32>(item(Scratch.Entries, index) >= 0);
  }
  unlock(table);
  return placed;
}

/** Removes a live entry. Its key and value stay in the record until that is used again. */
function remove(table: i32, entry: i32, counter: i32): void {
  const record = recordOf(table, entry);
  const place = load<i32>(record, Record.Link);
  const group = place & -Group.Size;
  const home = homeOf(table, hashKey(table, record + Record.Key));
  const length = load<i32>(table, Table.Length);

  setStatus(record, 0);
  store<u8>(table + place, 0, Table.FirstGroup);
  if (length == load<i32>(table, Table.Used)) store<i32>(table, entry, Table.FirstFree);
  else store<i32>(recordOf(table, load<i32>(table, Table.LastFree)), entry, Record.Link);
  store<i32>(table, entry, Table.LastFree);
  store<i32>(table, length - 1, Table.Length);
  adjust(table + Table.Spilled, -(<i32>(group != home)));
  tally(table + counter);

  for (let at = home; at != group; at = nextGroup(table, at)) countSpill(table, at, -1);
}

/** @inline */
function isLive(table: i32, entry: i32): bool {
  return (load<i32>(recordOf(table, entry), Record.State) & Status.Live) != 0;
}

/** Returns 1 if it was live, or 0. */
export function deleteEntry(table: i32, entry: i32): i32 {
  if (!lock(table)) return Answer.Busy;
  const live = isLive(table, entry);
  if (live) remove(table, entry, Table.Deleted);
  unlock(table);
  return <i32>live;
}

export function deleteStaged(table: i32): i32 {
  if (!lock(table)) return Answer.Busy;
  const entry = findStaged(table);
  if (entry >= 0) remove(table, entry, Table.Deleted);
  unlock(table);
  return entry;
}

export function deleteBatch(table: i32, count: i32): i32 {
  if (!lock(table)) return Answer.Busy;
  let deleted = findBatch(table, count, NaN);
  for (let index = 0; index < count; index++) {
    const entry = item(Scratch.Entries, index);
    if (entry < 0) continue;
    if (isLive(table, entry)) remove(table, entry, Table.Deleted);
    else {
      // The key came twice.
      setItem(Scratch.Entries, index, Answer.None);
      deleted--;
    }
  }
  unlock(table);
  return deleted;
}

export function clear(table: i32): i32 {
  if (!lock(table)) return Answer.Busy;
  for (let entry = 0; entry < load<i32>(table, Table.Used); entry++) {
    if (isLive(table, entry)) remove(table, entry, Table.Deleted);
  }
  store<i32>(table, 0, Table.Used);
  unlock(table);
  return 0;
}

export function setTimeout(table: i32, entry: i32, timeout: f64): i32 {
  if (!lock(table)) return Answer.Busy;
  const timer = timerOf(table, recordOf(table, entry));
  if (isLive(table, entry)) {
    expectDeadline(table, entry, load<f64>(timer, Timer.Seen) + timeout);
    store<f64>(timer, timeout, Timer.Timeout);
  }
  unlock(table);
  return 0;
}

/**
 * Removes up to `most` entries that are due from the earliest leaf, and returns how many. Their
 * numbers go to Scratch.Entries, and copies of their records to Scratch.Data.
 */
export function expireLeaf(table: i32, now: f64, most: i32): i32 {
  if (!lock(table)) return Answer.Busy;
  const first = earliestLeaf(table);
  const end = min(first + Timer.LeafEntries, load<i32>(table, Table.Used));
  const size = load<i32>(table, Table.RecordSize);
  let earliest: f64 = Infinity;
  let count = 0;
  for (let entry = first; entry < end; entry++) {
    if (!isLive(table, entry)) continue;
    const record = recordOf(table, entry);
    const timer = timerOf(table, record);
    const deadline = load<f64>(timer, Timer.Seen) + load<f64>(timer, Timer.Timeout);
    if (deadline > now || count == most) {
      earliest = min(earliest, deadline);
      continue;
    }
    const copy = scratch + Scratch.Data + count * size;
    memory.copy(copy, record, size);
    restoreKey(copy);
    setItem(Scratch.Entries, count++, entry);
    remove(table, entry, Table.Expired);
  }
  setLeaf(table, first, earliest);
  unlock(table);
  return count;
}
