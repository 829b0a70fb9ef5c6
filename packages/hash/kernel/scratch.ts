import { Mark, Scratch } from '../src/layout';

/** The address of this thread's working memory. */
export let scratch: i32 = 0;
/** What this thread writes in a lock. */
export let self: i32 = 0;
/** Whether the processor may reorder two loads or two stores, which x86 doesn't. */
let reorders: bool = true;

/** Whether any staged key is marked Flowless. */
export let flowless: bool = false;

/** Marks the first `count` keys Plain, 16 at a time. @inline */
export function clearMarks(count: i32): void {
  flowless = false;
  for (let at = 0; at < count; at += 16) v128.store(scratch + at, i8x16.splat(0), Scratch.Marks);
}

/** @inline */
export function setMark(index: i32, mark: Mark): void {
  if (mark == Mark.Flowless) flowless = true;
  store<u8>(scratch + index, mark, Scratch.Marks);
}

export function start(memory: i32, id: i32, weaklyOrdered: bool): void {
  scratch = memory;
  self = id;
  reorders = weaklyOrdered;
}

/** Keeps loads in order, and stores. An atomic store would also wait for each cache miss. @inline */
export function order(): void {
  if (reorders) atomic.fence();
}

/** An item of one of the lists of 32-bit numbers. @inline */
export function item(list: i32, index: i32): i32 {
  return load<i32>(scratch + list + (index << 2));
}

/** @inline */
export function setItem(list: i32, index: i32, value: i32): void {
  store<i32>(scratch + list + (index << 2), value);
}

/** @inline */
export function markAt(index: i32): i32 {
  return load<u8>(scratch + index, Scratch.Marks);
}

/** @inline */
export function hashAt(index: i32): u64 {
  const at = scratch + (index << 2);
  const high: u64 = load<u32>(at, Scratch.HighHashes);
  const low: u64 = load<u32>(at, Scratch.LowHashes);
  return (high << 32) | low;
}
