import { now } from '../time/clock.js';
import { views } from '../heap/heap.js';
import { epochAt } from '../time/time-of-day.js';
import { Flag, Meta } from '../layout.js';

const { i32 } = views;
const WORD = 2 ** 32;

/** Stamps packets with the time of day, in two halves because a BigInt would be allocated. */
export class Stamper {
  #high = 0;
  #low = 0;

  /** Takes the time that the next stamps have, from the clock unless it was read earlier. */
  read(at: number = now()): void {
    const epoch = epochAt(at);
    const time = epoch.low + at;
    const carry = Math.floor(time / WORD);
    this.#low = (time - carry * WORD) | 0;
    this.#high = (epoch.high + carry) | 0;
  }

  stamp(packet: number): void {
    i32[(packet + Meta.Timestamp) >> 2] = this.#low;
    i32[(packet + Meta.Timestamp + 4) >> 2] = this.#high;
    i32[(packet + Meta.Flags) >> 2] |= Flag.Timestamped;
  }
}
