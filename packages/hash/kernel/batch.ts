// Finds many keys at once.
//
// WebAssembly can't prefetch. So each load that may miss the cache has a short loop of its own with
// no branch in it, in which the processor runs ahead and the misses overlap. What a loop needs is
// read before it, because V8 reads again after each store.
import { Answer, Group, Mark, Record, Scratch, Slot, Table } from '../src/layout';
import { holds, search, touch } from './find';
import { hashAt, item, scratch, setItem } from './scratch';
import {
  hashKey,
  hashShort,
  homeOf,
  keySizeOf,
  matches,
  spillsOf,
  stagedKey,
  tagOf,
} from './table';

/** How many keys are on the lists Scratch.Likely and Scratch.Unsure. */
let likely = 0;
let unsure = 0;

/** Notes each key's hash, and its group in Scratch.Places. */
function hashAll(table: i32, count: i32): void {
  const memory = scratch;
  const keySize = keySizeOf(table);
  let key = memory + Scratch.Keys;
  for (let index = 0; index < count; index++, key += keySize) {
    const hash =
      keySize == Record.ShortKey
        ? hashShort(table, load<u32>(key), load<u32>(key, 4), load<u32>(key, 8), load<u32>(key, 12))
        : hashKey(table, key);
    store<u64>(memory + (index << 3), hash, Scratch.Hashes);
    store<i32>(memory + (index << 2), homeOf(table, hash), Scratch.Places);
  }
}

/** Lists the keys that a tag matches, with its place, and those that may have spilled. */
function matchTags(table: i32, count: i32): void {
  const memory = scratch;
  let unread = 0;
  for (let at = memory, end = at + (count << 2); at < end; at += 4) {
    unread |= spillsOf(table, load<i32>(at, Scratch.Places));
    store<i32>(at, Answer.None, Scratch.Entries);
  }
  store<i32>(memory, unread, Scratch.Unread);
  let nextLikely = memory;
  let nextUnsure = memory;
  for (let index = 0; index < count; index++) {
    if (load<u8>(memory + index, Scratch.Marks) == Mark.Flowless) continue;
    const group = load<i32>(memory + (index << 2), Scratch.Places);
    const found = matches(table, group, tagOf(load<u64>(memory + (index << 3), Scratch.Hashes)));
    const spills = spillsOf(table, group);
    store<i32>(nextLikely, index, Scratch.Likely);
    store<i32>(nextLikely, group + ctz(found | (1 << Group.Slots)), Scratch.Places);
    store<i32>(nextUnsure, index, Scratch.Unsure);
    nextLikely += (<i32>(found != 0)) << 2;
    nextUnsure += ((<i32>(found == 0)) & (<i32>(spills != 0))) << 2;
  }
  likely = (nextLikely - memory) >> 2;
  unsure = (nextUnsure - memory) >> 2;
}

/** Follows each likely key's slot to its record, and returns how many are the right one. */
function compareLikely(table: i32): i32 {
  const memory = scratch;
  const end = memory + (likely << 2);
  const slots = load<i32>(table, Table.Slots);
  for (let at = memory; at < end; at += 4) {
    const slot = load<i32>(slots + (load<i32>(at, Scratch.Places) << 2));
    store<i32>(at, slot & Slot.EntryMask, Scratch.Places);
  }
  const records = load<i32>(table, Table.Records);
  const size = load<i32>(table, Table.RecordSize);
  let unread = 0;
  for (let at = memory; at < end; at += 4) {
    const record = records + load<i32>(at, Scratch.Places) * size;
    unread |= load<i32>(record) | load<i32>(record + size - 4);
  }
  store<i32>(memory, unread, Scratch.Unread);
  const keySize = keySizeOf(table);
  const before = unsure;
  for (let at = memory; at < end; at += 4) {
    const index = load<i32>(at, Scratch.Likely);
    const entry = load<i32>(at, Scratch.Places);
    const key = memory + Scratch.Keys + index * keySize;
    const record = records + entry * size;
    const state = atomic.load<i32>(record, Record.State);
    const rest = keySize == Record.ShortKey ? 0 : key;
    if (holds(table, record, load<u64>(key), load<u64>(key, 8), rest, state)) {
      store<i32>(memory + (index << 2), entry, Scratch.Entries);
    } else setItem(Scratch.Unsure, unsure++, index);
  }
  return likely - (unsure - before);
}

/** Finds the staged keys, and returns how many are there. Unless `now` is NaN, it touches them. */
export function findBatch(table: i32, count: i32, now: f64): i32 {
  hashAll(table, count);
  matchTags(table, count);
  let hits = compareLikely(table);
  for (let at = 0; at < unsure; at++) {
    const index = item(Scratch.Unsure, at);
    const key = stagedKey(table, index);
    const entry = search(table, hashAt(index), load<u64>(key), load<u64>(key, 8), key);
    setItem(Scratch.Entries, index, entry);
    hits += <i32>(entry >= 0);
  }
  if (isNaN(now)) return hits;
  for (let index = 0; index < count; index++) {
    if (item(Scratch.Entries, index) >= 0) touch(table, item(Scratch.Entries, index), now);
  }
  return hits;
}
