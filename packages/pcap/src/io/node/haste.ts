// Whether a regular file is read or written by this thread itself, or by libuv's.
//
// With the file in the page cache a call is only a copy. Handing it to another thread costs two
// wake-ups and moves the bytes between the cores' caches, which takes longer than the copy does.
import { now } from '@pkt/mbuf';
import { afterTurn } from '@pkt/mbuf/internal';

/** Nanoseconds for which the event loop may be kept from turning. */
const LONGEST_STRETCH = 20e6;
/** A call that only copies takes far less than this, unless the thread loses its core meanwhile. */
const ALLOWANCE = 1e6;
/** Calls that are so far past their allowances wait for a device, and some are then left to libuv. */
const MOST_OVERDUE = 20e6;
const CALLS_LEFT_TO_LIBUV = 64;

export class Haste {
  /** When the first call was made since the event loop last turned. */
  #since: number | undefined;
  #overdue = 0;
  #toDecline = 0;
  readonly #onTurn = (): void => (this.#since = undefined);

  /** Makes a blocking call, or returns undefined if the asynchronous one should be made. */
  attempt<T>(call: () => T): T | undefined {
    if (this.#toDecline > 0) return void this.#toDecline--;
    const start = now();
    if (this.#since === undefined) afterTurn(this.#onTurn);
    if (start - (this.#since ??= start) > LONGEST_STRETCH) return undefined;
    const result = call();
    const overdue = this.#overdue + now() - start - ALLOWANCE;
    if (overdue > MOST_OVERDUE) this.#toDecline = CALLS_LEFT_TO_LIBUV;
    this.#overdue = Math.max(0, Math.min(overdue, MOST_OVERDUE));
    return result;
  }
}
