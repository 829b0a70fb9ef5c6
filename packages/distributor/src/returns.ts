// The packets that wait to be collected.
import { Burst } from '@pkt/mbuf';
import { core, views } from '@pkt/mbuf/internal';
import { Header } from './layout.js';
import { kernel } from './shared.js';

const { i32 } = views;
const { collect, readReplies } = kernel;

export class Returns {
  readonly #header: number;
  readonly #capacity: number;
  /** Older returns, which made way in the ring for the last replies of workers that went. */
  readonly #overflow: Burst[] = [];
  #overflowed = 0;

  constructor(header: number, capacity: number) {
    this.#header = header;
    this.#capacity = capacity;
  }

  get length(): number {
    return this.#inRing + this.#overflowed;
  }

  /** How many the ring may hold before replies stay unread, which holds workers back. */
  get limit(): number {
    return this.#capacity - this.#overflowed;
  }

  get #inRing(): number {
    const header = this.#header;
    return (i32[(header + Header.ReturnsTail) >> 2] - i32[(header + Header.ReturnsHead) >> 2]) | 0;
  }

  /** Reads every reply of a worker, whatever the limit. */
  readAllOf(worker: number): void {
    do {
      while (this.#inRing >= this.#capacity) {
        const burst = new Burst(this.#capacity);
        this.#overflowed += collect(this.#header, burst.handle);
        this.#overflow.push(burst);
      }
    } while (readReplies(this.#header, worker, this.#capacity) !== 0);
  }

  /** Adds the oldest to a burst, and returns how many. */
  moveTo(burst: Burst): number {
    const older = this.#overflowed > 0 ? this.#moveOverflowTo(burst) : 0;
    return older + collect(this.#header, burst.handle);
  }

  /** Frees them all, and returns how many. */
  free(): number {
    const { length } = this;
    for (const burst of this.#overflow.splice(0)) burst.close();
    this.#overflowed = 0;
    const ring = i32[(this.#header + Header.Returns) >> 2] >> 2;
    const mask = i32[(this.#header + Header.ReturnsMask) >> 2];
    const head = (this.#header + Header.ReturnsHead) >> 2;
    while (this.#inRing > 0) core.free(i32[ring + (i32[head]++ & mask)]);
    return length;
  }

  #moveOverflowTo(burst: Burst): number {
    let moved = 0;
    while (this.#overflow.length > 0 && burst.room > 0) {
      moved += this.#overflow[0].moveTo(burst);
      if (this.#overflow[0].length === 0) this.#overflow.shift()?.close();
    }
    this.#overflowed -= moved;
    return moved;
  }
}
