import { clockEpoch, now } from '../heap/clock.js';
import { views } from '../heap/heap.js';
import { Flag, Meta } from '../layout.js';

const { i32 } = views;
const WORD = 2 ** 32;

/** Stamps packets with the time of day, in two halves because a BigInt would be allocated. */
export class Stamper {
  readonly #epochHigh: number;
  readonly #epochLow: number;
  #high = 0;
  #low = 0;

  constructor() {
    const epoch = clockEpoch();
    this.#epochHigh = Number(epoch >> 32n);
    this.#epochLow = Number(epoch & 0xffff_ffffn);
  }

  /** Takes the time that the next stamps have, from the clock unless it was read earlier. */
  read(at: number = now()): void {
    const time = this.#epochLow + at;
    const carry = Math.floor(time / WORD);
    this.#low = (time - carry * WORD) | 0;
    this.#high = (this.#epochHigh + carry) | 0;
  }

  stamp(packet: number): void {
    i32[(packet + Meta.Timestamp) >> 2] = this.#low;
    i32[(packet + Meta.Timestamp + 4) >> 2] = this.#high;
    i32[(packet + Meta.Flags) >> 2] |= Flag.Timestamped;
  }
}
