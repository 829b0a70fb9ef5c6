// Waiting for the other side, in three stages, each cheaper to stay in and dearer to wake from.
//
// A thread spins first; but spinning steals time where threads outnumber cores, so it spins less
// each time that it spun in vain. Then it dozes: it blocks for a moment, even in a promise-based
// call, since a wake-up through the event loop takes several system calls more. Then it sleeps.
import type { Duration } from '@pkt/mbuf';
import {
  CAN_BLOCK,
  checkOptions,
  checkTimeout,
  realNow,
  turn,
  views,
  waitUntil,
  waitUntilSync,
} from '@pkt/mbuf/internal';

const LONGEST_SPIN = 50_000;
/** One wait in this many spins in full, to learn whether that pays again. */
const PROBE_INTERVAL = 32;
/** Promises that resolve at once would starve timers and I/O, so they get a turn this often. */
const TURN_INTERVAL = 1e6;

/**
 * How long to wait.
 * @public
 */
export interface DistributorWaitOptions {
  /** When to give up. Default: never. */
  timeout?: Duration;
}

export function timeoutOf(
  call: string,
  options: DistributorWaitOptions & { signal?: AbortSignal },
  known: readonly ('timeout' | 'signal')[],
): number {
  checkOptions(call, options, known);
  return checkTimeout('timeout', options.timeout ?? Infinity);
}

/** Unlike `wake` it writes nothing, so the signal may have been freed. */
function notify(signal: number): void {
  Atomics.notify(views.i32, signal >> 2);
}

/** How a thread waits. Times are nanoseconds. */
export interface Habits {
  /** The signals to sleep on and to doze on. */
  readonly signal: number;
  readonly dozeSignal: number;
  readonly doze: () => number;
  /** False if spinning is sure to take time from those that it waits for. */
  readonly maySpin: () => boolean;
  /** The longest sleep, for a condition that can come true with no signal. */
  readonly nap: number;
  /** False if the wait is sure to be long, so that the thread should sleep at once. */
  readonly mayBeShort: () => boolean;
}

export class Waiter {
  readonly #habits: Habits;
  #spin = LONGEST_SPIN;
  #waits = 0;
  #lastTurn = 0;

  constructor(habits: Habits) {
    this.#habits = habits;
  }

  untilSync(ready: () => boolean, timeout: number): boolean {
    if (ready()) return true;
    const { signal, nap } = this.#habits;
    const deadline = realNow() + timeout;
    if (this.#linger(ready, timeout)) return true;
    for (let left; (left = deadline - realNow()) > 0;) {
      if (waitUntilSync(signal, ready, Math.min(left, nap))) return true;
    }
    return false;
  }

  async until(ready: () => boolean, timeout: number, abort?: AbortSignal): Promise<boolean> {
    const start = realNow();
    if (start - this.#lastTurn > TURN_INTERVAL) {
      await turn();
      this.#lastTurn = realNow();
    }
    abort?.throwIfAborted();
    if (ready() || this.#linger(ready, timeout)) return true;
    const { signal, nap } = this.#habits;
    // A timer costs no system call, unlike a timeout on Atomics.waitAsync.
    const alarm = nap === Infinity ? undefined : setInterval(notify, nap / 1e6, signal);
    try {
      return await waitUntil(signal, ready, start + timeout - realNow(), abort);
    } finally {
      clearInterval(alarm);
    }
  }

  #linger(ready: () => boolean, timeout: number): boolean {
    const { dozeSignal, doze, mayBeShort, maySpin } = this.#habits;
    if (!CAN_BLOCK || !mayBeShort()) return false;
    if (maySpin() && this.#spinUntil(ready, timeout)) return true;
    return waitUntilSync(dozeSignal, ready, Math.min(timeout, doze()));
  }

  #spinUntil(ready: () => boolean, timeout: number): boolean {
    const probing = ++this.#waits % PROBE_INTERVAL === 0;
    const end = realNow() + Math.min(timeout, probing ? LONGEST_SPIN : this.#spin);
    while (realNow() < end) {
      if (!ready()) continue;
      // Past the end, the thread had lost its core, and the spin was no use.
      this.#spin = realNow() < end ? LONGEST_SPIN : 0;
      return true;
    }
    this.#spin >>= 1;
    return false;
  }
}
