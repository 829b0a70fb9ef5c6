// Waiting for the other side. Falling asleep and waking cost as much as some hundred packets, so a
// thread spins first; but spinning steals time where threads outnumber cores, so it spins less each
// time that it spun in vain.
import { setImmediate } from 'node:timers/promises';
import { now } from '@pkt/mbuf';
import { checkDuration, checkOptions, waitUntil, waitUntilSync } from '@pkt/mbuf/internal';

const LONGEST_SPIN = 50_000;
/** One wait in this many spins in full, to learn whether that pays again. */
const PROBE_INTERVAL = 32;
/** Promises that resolve at once would starve timers and I/O, so they get a turn this often. */
const TURN_INTERVAL = 1e6;

/**
 * How long to wait.
 * @public
 */
export interface WaitOptions {
  /** Nanoseconds after which to give up. Default: never. */
  timeout?: number;
}

export function timeoutOf(
  call: string,
  options: WaitOptions & { signal?: AbortSignal },
  known: readonly ('timeout' | 'signal')[],
): number {
  checkOptions(call, options, known);
  return checkDuration('timeout', options.timeout ?? Infinity);
}

export class Waiter {
  readonly #signal: number;
  readonly #nap: number;
  #spin = LONGEST_SPIN;
  #waits = 0;
  #lastTurn = 0;

  /** `nap` is the longest sleep, for a condition that can come true with no signal. */
  constructor(signal: number, nap: number) {
    this.#signal = signal;
    this.#nap = nap;
  }

  untilSync(ready: () => boolean, timeout: number): boolean {
    if (ready()) return true;
    const deadline = now() + timeout;
    if (this.#spinUntil(ready, timeout)) return true;
    for (let left; (left = deadline - now()) > 0;) {
      if (waitUntilSync(this.#signal, ready, Math.min(left, this.#nap))) return true;
    }
    return false;
  }

  async until(ready: () => boolean, timeout: number, abort?: AbortSignal): Promise<boolean> {
    const start = now();
    if (start - this.#lastTurn > TURN_INTERVAL) {
      await setImmediate();
      this.#lastTurn = now();
    }
    abort?.throwIfAborted();
    if (ready() || this.#spinUntil(ready, timeout)) return true;
    for (let left; (left = start + timeout - now()) > 0;) {
      if (await waitUntil(this.#signal, ready, Math.min(left, this.#nap), abort)) return true;
    }
    return false;
  }

  #spinUntil(ready: () => boolean, timeout: number): boolean {
    const probing = ++this.#waits % PROBE_INTERVAL === 0;
    const end = now() + Math.min(timeout, probing ? LONGEST_SPIN : this.#spin);
    while (now() < end) {
      if (!ready()) continue;
      this.#spin = LONGEST_SPIN;
      return true;
    }
    this.#spin >>= 1;
    return false;
  }
}
