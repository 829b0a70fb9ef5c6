import { now } from '@pkt/mbuf';
import { clockEpoch, Flag, Meta, views } from '@pkt/mbuf/internal';

const { i32 } = views;
const WORD = 2 ** 32;

/** Stamps packets with the time of day, in two halves because a BigInt would be allocated. */
export class Stamper {
  readonly #high: number;
  readonly #low: number;

  constructor() {
    const epoch = clockEpoch();
    this.#high = Number(epoch >> 32n);
    this.#low = Number(epoch & 0xffff_ffffn);
  }

  stamp(packet: number): void {
    const time = this.#low + now();
    const carry = Math.floor(time / WORD);
    i32[(packet + Meta.Timestamp) >> 2] = time - carry * WORD;
    i32[(packet + Meta.Timestamp + 4) >> 2] = this.#high + carry;
    i32[(packet + Meta.Flags) >> 2] |= Flag.Timestamped;
  }
}
