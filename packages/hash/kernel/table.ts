// The parts of a table, and the hash that leads to them.
import { Group, Record, Scratch, Slot, Table } from '../src/layout';
import { scratch } from './scratch';

/** 2^64 over the golden ratio. */
const MIX: u64 = 0x9e3779b97f4a7c15;

/** @inline */
export function keySizeOf(table: i32): i32 {
  return load<i32>(table, Table.KeySize);
}

/** @inline */
export function stagedKey(table: i32, index: i32): i32 {
  return scratch + Scratch.Keys + index * keySizeOf(table);
}

/** @inline */
export function recordOf(table: i32, entry: i32): i32 {
  return load<i32>(table, Table.Records) + entry * load<i32>(table, Table.RecordSize);
}

/** @inline */
export function timerOf(table: i32, record: i32): i32 {
  return record + load<i32>(table, Table.TimerOffset);
}

/** The slot for the lowest bit from `matches`. A group is named by its offset from the first. @inline */
export function slotAt(table: i32, group: i32, found: i32): i32 {
  return table + Table.FirstGroup + group + (ctz(found) << 2);
}

/** @inline */
export function nextGroup(table: i32, group: i32): i32 {
  const next = group + Group.Size;
  return next == load<i32>(table, Table.Groups) * Group.Size ? 0 : next;
}

/** @inline */
export function spillsOf(table: i32, group: i32): i32 {
  return load<u8>(table + group, Table.FirstGroup + Group.Spills);
}

/** A bit for each slot of a group that has this tag. Free slots have 0. @inline */
export function matches(table: i32, group: i32, tag: i32): i32 {
  const same = i8x16.eq(v128.load(table + group, Table.FirstGroup), i8x16.splat(<i8>tag));
  return i8x16.bitmask(same) & Group.SlotMask;
}

/** @inline */
export function groupOf(groups: u32, hash: u64): i32 {
  return <i32>(((hash >> 32) * <u64>groups) >> 32) * Group.Size;
}

/** @inline */
export function homeOf(table: i32, hash: u64): i32 {
  return groupOf(load<u32>(table, Table.Groups), hash);
}

/** @inline */
export function tagOf(hash: u64): i32 {
  const tag = <i32>((<u32>hash) >> 24);
  return tag + <i32>(tag == 0);
}

/** The bits of the hash that a slot keeps. @inline */
export function checkOf(hash: u64): i32 {
  return ((<i32>hash) << 8) & ~Slot.EntryMask;
}

/** @inline */
export function join(low: u32, high: u32): u64 {
  return (<u64>low) | ((<u64>high) << 32);
}

/** @inline */
function product(seed: i32, a: u32, b: u32): u64 {
  return <u64>(a + load<u32>(seed, Table.Seed)) * <u64>(b + load<u32>(seed, Table.Seed + 4));
}

/** @inline */
function spread(sum: u64): u64 {
  // With one round, a seed in a thousand crowds keys that count up.
  sum = (sum ^ (sum >> 32)) * MIX;
  return (sum ^ (sum >> 32)) * MIX;
}

/**
 * The sum is NH, the universal hash of UMAC (RFC 4418): whichever two keys are chosen, at most one
 * seed in 2^32 gives them the same. A seeded CRC has collisions that hold for every seed. @inline */
export function hashShort(table: i32, a: u32, b: u32, c: u32, d: u32): u64 {
  return spread(product(table, a, b) + product(table + 8, c, d));
}

/** Reads 32 bits at a time, as JavaScript wrote them, which the store buffer can serve. @inline */
export function hashKey(table: i32, key: i32): u64 {
  let sum = product(table, load<u32>(key), load<u32>(key, 4));
  sum += product(table + 8, load<u32>(key, 8), load<u32>(key, 12));
  for (let at: i32 = Record.ShortKey, size = keySizeOf(table); at < size; at += 8) {
    sum += product(table + at, load<u32>(key + at), load<u32>(key + at, 4));
  }
  return spread(sum);
}

/** A key is its first 16 bytes, and the address of all of it, or 0 if there are no more. @inline */
export function hasKey(table: i32, record: i32, low: u64, high: u64, key: i32): bool {
  let difference =
    (load<u64>(record, Record.Key) ^ low) | (load<u64>(record, Record.Key + 8) ^ high);
  if (key != 0) {
    for (let at: i32 = Record.ShortKey, size = keySizeOf(table); at < size; at += 8) {
      difference |= load<u64>(record + at, Record.Key) ^ load<u64>(key + at);
    }
  }
  return difference == 0;
}
