// Locks and signals.
//
// Worker.terminate() stops a thread only where V8 polls for interrupts: at calls, returns and loop
// heads. Code with none of these, inlined functions and memory.copy aside, happens whole or not
// at all. All code under these locks is like that, so no thread can die holding one.
import { nap } from './env';

const SPINS = 200;

/** Spins briefly, then naps so that a holder that lost its core gets it back. @inline */
export function lock(address: i32): void {
  let spins = 0;
  while (atomic.cmpxchg<i32>(address, 0, 1) != 0) {
    while (atomic.load<i32>(address) != 0) {
      if (++spins > SPINS) nap(address);
    }
  }
}

/** @inline */
export function unlock(address: i32): void {
  atomic.store<i32>(address, 0);
}

/** Wakes all who sleep on a signal. Publish the change with an atomic store first. @inline */
export function wake(signal: i32): void {
  const state = atomic.load<i32>(signal);
  if (state & 1) {
    atomic.cmpxchg<i32>(signal, state, state + 1);
    atomic.notify(signal, i32.MAX_VALUE);
  }
}
