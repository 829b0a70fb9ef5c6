import { Scratch } from '../src/layout';

/** The address of this thread's working memory. */
export let scratch: i32 = 0;

/** Whether the processor may run loads out of order, which x86 doesn't. */
let reordersLoads: bool = true;

export function start(memory: i32, reorders: bool): void {
  scratch = memory;
  reordersLoads = reorders;
}

/** Keeps earlier loads before the next atomic one, as an atomic store does. @inline */
export function orderLoads(): void {
  if (reordersLoads) atomic.store<i32>(scratch, 0, Scratch.Unread);
}

/** Uses a value, so that the loads that made it aren't optimized away. @inline */
export function keep(value: i32): void {
  store<i32>(scratch, value, Scratch.Unread);
}

/** @inline */
export function resultAt(index: i32): i32 {
  return load<u16>(scratch + (index << 1), Scratch.Sets);
}

/** @inline */
export function stagedKey(index: i32, length: i32): i32 {
  return scratch + Scratch.Keys + index * length;
}

/** @inline */
export function hashAt(index: i32): u64 {
  return load<u64>(scratch + (index << 3), Scratch.Hashes);
}

/** @inline */
export function setHashAt(index: i32, hash: u64): void {
  store<u64>(scratch + (index << 3), hash, Scratch.Hashes);
}

/** @inline */
export function setResultAt(index: i32, set: i32): void {
  store<u16>(scratch + (index << 1), set, Scratch.Sets);
}
