// Sleeping until another thread changes something.
//
// A signal is one word in the heap. Its low bit says that someone sleeps, and the rest counts
// wake-ups, so waking costs one load while nobody sleeps. A sleeper sets the bit before its last
// look at the condition and a waker publishes before it reads the bit: one sees the other.
import { PktError } from '../error.js';
import { LONGEST_TIMER_MS, realNow, setTimer } from './clock.js';
import { isClockFaked } from './fake-time.js';
import { views } from '../heap/heap.js';
import { CAN_BLOCK } from './pause.js';

const { i32 } = views;
/** How often a wait looks, in a browser that has no `Atomics.waitAsync`. */
const POLL_MS = 1;

/** Wakes all who sleep on a signal. Publish the change with an atomic store first. */
export function wake(signal: number): void {
  const state = Atomics.load(i32, signal >> 2);
  if ((state & 1) === 0) return;
  Atomics.compareExchange(i32, signal >> 2, state, state + 1);
  Atomics.notify(i32, signal >> 2);
}

/** Blocks until `ready()`, or for `timeout` nanoseconds. Returns whether it is ready. */
export function waitUntilSync(signal: number, ready: () => boolean, timeout: number): boolean {
  if (ready()) return true;
  if (!CAN_BLOCK && timeout > 0) {
    const remedy = 'await the call of the same name without "Sync", or make it in a Web Worker';
    throw new PktError('ENOTSUP', `a page's main thread may not block; ${remedy}`);
  }
  const deadline = realNow() + timeout;
  for (let left = timeout; left > 0; left = deadline - realNow()) {
    const state = Atomics.or(i32, signal >> 2, 1) | 1;
    if (ready()) return true;
    Atomics.wait(i32, signal >> 2, state, left / 1e6);
    if (ready()) return true;
  }
  return false;
}

/** Like `waitUntilSync`, but leaves the event loop free. Aborting rejects with the reason. */
export async function waitUntil(
  signal: number,
  ready: () => boolean,
  timeout: number,
  abort?: AbortSignal,
): Promise<boolean> {
  abort?.throwIfAborted();
  if (ready()) return true;
  let deadline = realNow() + timeout;
  const rouse = (): void => void Atomics.notify(i32, signal >> 2);
  // Atomics.waitAsync doesn't keep the event loop alive.
  const keepAlive = setInterval(rouse, LONGEST_TIMER_MS);
  // A test's clock ends the wait too, if it gets there first.
  const expire = (): void => {
    deadline = -Infinity;
    rouse();
  };
  const cancel = isClockFaked() && timeout < Infinity ? setTimer(expire, timeout) : undefined;
  abort?.addEventListener('abort', rouse);
  try {
    for (let left = timeout; left > 0; left = deadline - realNow()) {
      const state = Atomics.or(i32, signal >> 2, 1) | 1;
      if (ready()) return true;
      if (Atomics.waitAsync === undefined) await new Promise((go) => setTimeout(go, POLL_MS));
      else await Atomics.waitAsync(i32, signal >> 2, state, left / 1e6).value;
      abort?.throwIfAborted();
      if (ready()) return true;
    }
    return false;
  } finally {
    clearInterval(keepAlive);
    cancel?.();
    abort?.removeEventListener('abort', rouse);
  }
}
