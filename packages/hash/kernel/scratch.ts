import { Scratch } from '../src/layout';

/** The address of this thread's working memory. */
export let scratch: i32 = 0;
/** What this thread writes in a lock. */
export let self: i32 = 0;
/** Whether the processor may reorder two loads or two stores, which x86 doesn't. */
let reorders: bool = true;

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
  return load<u64>(scratch + (index << 3), Scratch.Hashes);
}
