// Finds many keys at once.
//
// WebAssembly can't prefetch. So each load that may miss the cache is in a short loop with no branch,
// in which the processor runs ahead and the misses overlap. What a loop needs is read before it,
// because V8 reads again after each store, and `at` steps through all the lists of scratch at once.
import { Answer, Group, Mark, Record, Scratch, Slot, Table } from '../src/layout';
import { holds, search, touch } from './find';
import { flowless, hashAt, item, markAt, scratch, setItem } from './scratch';
import { groupOf, hashKey, hashShort, keySizeOf, stagedKey } from './table';

const CACHE_LINE = 64;

/** Notes a key's hash and its group. @inline */
function note(table: i32, groups: u32, at: i32, hash: u64): void {
  store<u32>(at, <u32>hash, Scratch.LowHashes);
  store<u32>(at, <u32>(hash >> 32), Scratch.HighHashes);
  store<i32>(at, table + groupOf(groups, hash), Scratch.Places);
  store<i32>(at, Answer.None, Scratch.Entries);
}

/** @inline */
function hashAll(table: i32, memory: i32, end: i32): void {
  const groups = load<u32>(table, Table.Groups);
  const keySize = keySizeOf(table);
  let key = memory + Scratch.Keys;
  if (keySize == Record.ShortKey) {
    for (let at = memory; at < end; at += 4, key += Record.ShortKey) {
      const hash = hashShort(
        table,
        load<u32>(key),
        load<u32>(key, 4),
        load<u32>(key, 8),
        load<u32>(key, 12),
      );
      note(table, groups, at, hash);
    }
  } else {
    for (let at = memory; at < end; at += 4, key += keySize) {
      note(table, groups, at, hashKey(table, key));
    }
  }
}

/** @inline */
function readEnds(at: i32, first: i32, last: i32): i32 {
  const address = load<i32>(at, Scratch.Places);
  return load<i32>(address + first) | (last == first ? 0 : load<i32>(address + last));
}

/**
 * Brings two words after each address in Scratch.Places into the cache. It takes four at a time,
 * so the list is padded with an address that is always good. @inline
 */
function fetch(memory: i32, end: i32, first: i32, last: i32): void {
  v128.store(end, i32x4.splat(memory), Scratch.Places);
  let unread = 0;
  for (let at = memory; at < end; at += 16) {
    unread |= readEnds(at, first, last) | readEnds(at + 4, first, last);
    unread |= readEnds(at + 8, first, last) | readEnds(at + 12, first, last);
  }
  store<i32>(memory, unread, Scratch.Unread);
}

/**
 * Lists the keys that may be there, each with the last slot whose tag matches, and returns the end
 * of the list. The count of spills, cut down to 1, acts as a tag that every key matches. @inline
 */
function matchTags(memory: i32, end: i32): i32 {
  const ones = i8x16.splat(1);
  const cut = i8x16.replace_lane(i8x16.splat(-1), <u8>Group.Spills, 1);
  let next = memory;
  for (let at = memory; at < end; at += 4) {
    const group = load<i32>(at, Scratch.Places);
    const tag = i8x16.max_u(v128.load8_splat(at, Scratch.LowHashes + 3), ones);
    const tags = v128.load(group, Table.FirstGroup);
    const found = i8x16.bitmask(i8x16.eq(i8x16.min_u(tags, cut), i8x16.min_u(tag, cut)));
    store<i32>(next, at, Scratch.Likely);
    store<i32>(next, group + ((31 ^ clz(found)) << 2), Scratch.Places);
    next += (<i32>(found != 0)) << 2;
  }
  return next;
}

/** Turns each listed slot into its entry and its record, and fetches that. @inline */
function fetchRecords(table: i32, memory: i32, end: i32): void {
  // The count of spills has no slot, and its own word may be past the last entry.
  const last = load<i32>(table, Table.Capacity) - 1;
  const records = load<i32>(table, Table.Records);
  const size = load<i32>(table, Table.RecordSize);
  for (let at = memory; at < end; at += 4) {
    const slot = load<i32>(load<i32>(at, Scratch.Places), Table.FirstGroup);
    const entry = min(slot & Slot.EntryMask, last);
    store<i32>(at, entry, Scratch.Candidates);
    store<i32>(at, records + entry * size, Scratch.Places);
  }
  if (CACHE_LINE % size == 0) fetch(memory, end, 0, 0);
  else fetch(memory, end, 0, size - 4);
}

/** Answers the listed keys whose entry is the right one, and keeps the others on the list. @inline */
function compareKeys(table: i32, memory: i32, end: i32, keySize: i32): i32 {
  let next = memory;
  for (let at = memory; at < end; at += 4) {
    const origin = load<i32>(at, Scratch.Likely);
    const key = memory + Scratch.Keys + (origin - memory) * (keySize >> 2);
    const record = load<i32>(at, Scratch.Places);
    const state = atomic.load<i32>(record, Record.State);
    const rest = keySize == Record.ShortKey ? 0 : key;
    if (holds(table, record, load<u64>(key), load<u64>(key, 8), rest, state)) {
      store<i32>(origin, load<i32>(at, Scratch.Candidates), Scratch.Entries);
    } else {
      store<i32>(next, origin, Scratch.Likely);
      next += 4;
    }
  }
  return next;
}

/** Finds the staged keys, and returns how many are there. Unless `now` is NaN, it touches them. */
export function findBatch(table: i32, count: i32, now: f64): i32 {
  const memory = scratch;
  hashAll(table, memory, memory + (count << 2));
  fetch(memory, memory + (count << 2), Table.FirstGroup, Table.FirstGroup);
  const likely = matchTags(memory, memory + (count << 2));
  fetchRecords(table, memory, likely);
  const unsure =
    keySizeOf(table) == Record.ShortKey
      ? compareKeys(table, memory, likely, Record.ShortKey)
      : compareKeys(table, memory, likely, keySizeOf(table));
  let hits = (likely - unsure) >> 2;
  for (let at = memory; at < unsure; at += 4) {
    const index = (load<i32>(at, Scratch.Likely) - memory) >> 2;
    const key = stagedKey(table, index);
    const entry = search(table, hashAt(index), load<u64>(key), load<u64>(key, 8), key);
    setItem(Scratch.Entries, index, entry);
    hits += <i32>(entry >= 0);
  }
  for (let index = 0; flowless && index < count; index++) {
    if (markAt(index) != Mark.Flowless) continue;
    hits -= <i32>(item(Scratch.Entries, index) >= 0);
    setItem(Scratch.Entries, index, Answer.None);
  }
  for (let index = 0; !isNaN(now) && index < count; index++) {
    if (item(Scratch.Entries, index) >= 0) touch(table, item(Scratch.Entries, index), now);
  }
  return hits;
}
