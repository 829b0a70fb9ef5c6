// Short pauses, such as for a lock, in any thread.
import { Heap, Layout } from '../layout.js';
import { realNow } from './clock.js';
import { views } from '../heap/heap.js';

const { i32 } = views;
/** A word that never changes, and on which nobody is woken. */
const STILL = Heap.Version >> 2;

function tryBlocking(): boolean {
  try {
    return Atomics.wait(i32, STILL, ~Layout.Version, 0) === 'not-equal';
  } catch {
    return false;
  }
}

/** False in a browser's main thread. */
export const CAN_BLOCK: boolean = tryBlocking();

/**
 * Pauses while a word of `views.i32` has a value, and spins if the thread may not block. Returns
 * whether all the time passed.
 */
export function pauseWhile(word: number, value: number, milliseconds: number): boolean {
  if (CAN_BLOCK) return Atomics.wait(i32, word, value, milliseconds) === 'timed-out';
  for (const end = realNow() + milliseconds * 1e6; Atomics.load(i32, word) === value;) {
    if (realNow() >= end) return true;
  }
  return false;
}

export function pause(milliseconds: number): void {
  pauseWhile(STILL, Layout.Version, milliseconds);
}
