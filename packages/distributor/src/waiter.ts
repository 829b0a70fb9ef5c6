// Waiting for the other side. Falling asleep and waking cost as much as some hundred packets, so a
// thread spins first; but spinning steals time where threads outnumber cores, so it spins less each
// time that it spun in vain.
//
// A worker then dozes for a moment before it sleeps. Where threads outnumber cores, a dozing worker
// is left to wake by itself unless the distributor waits for it: it then finds whole bursts, instead
// of taking the distributor's core for every few packets.
import { setImmediate } from 'node:timers/promises';
import { now } from '@pkt/mbuf';
import { checkDuration, checkOptions, waitUntil, waitUntilSync } from '@pkt/mbuf/internal';

const LONGEST_SPIN = 50_000;
const DOZE = 500_000;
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
  readonly #doze: number;
  #spin = LONGEST_SPIN;
  #waits = 0;
  #lastTurn = 0;

  /**
   * @param nap - The longest sleep, for a condition that can come true with no signal.
   * @param doze - The signal to doze on, or 0 for a thread that must not block.
   */
  constructor(signal: number, nap: number, doze: number) {
    this.#doze = doze;
    this.#signal = signal;
    this.#nap = nap;
  }

  untilSync(ready: () => boolean, timeout: number): boolean {
    if (ready()) return true;
    const deadline = now() + timeout;
    if (this.#linger(ready, timeout)) return true;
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
    if (ready() || this.#linger(ready, timeout)) return true;
    for (let left; (left = start + timeout - now()) > 0;) {
      if (await waitUntil(this.#signal, ready, Math.min(left, this.#nap), abort)) return true;
    }
    return false;
  }

  #linger(ready: () => boolean, timeout: number): boolean {
    const probing = ++this.#waits % PROBE_INTERVAL === 0;
    const end = now() + Math.min(timeout, probing ? LONGEST_SPIN : this.#spin);
    while (now() < end) {
      if (!ready()) continue;
      // Past the end, the thread had lost its core, and the spin was no use.
      this.#spin = now() < end ? LONGEST_SPIN : 0;
      return true;
    }
    this.#spin >>= 1;
    return this.#doze !== 0 && waitUntilSync(this.#doze, ready, Math.min(timeout, DOZE));
  }
}
