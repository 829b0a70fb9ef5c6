import { type Burst, PktError } from '@pkt/mbuf';
import { checkOptions, invalid } from '@pkt/mbuf/internal';
import type { Stage, StageContext } from '../stage.js';

/** It makes up for this much lost time, as a late timer's. After a longer stall it starts afresh. */
const MOST_BEHIND = 100e6;
/** After a pause in its input, a rate has saved up no more than this. */
const MOST_SAVED = 2e6;

/**
 * How to {@link pace}. Give one of them.
 * @public
 */
export interface PaceOptions {
  /** Keeps the gaps between the packets' timestamps, divided by this. 1 is the capture's own pace. */
  speed?: number;
  /** Packets a second. */
  packetRate?: number;
  /** Bits a second, of the packets' own bytes. */
  bitRate?: number;
}

class Pace implements Stage {
  readonly name = 'pace';
  readonly passive = true;
  deadline = Infinity;
  readonly #speed: number | undefined;
  /** Nanoseconds that each packet and each byte take. */
  readonly #perPacket: number;
  readonly #perByte: number;
  /** When the next packet may go, but for its timestamp. */
  #due = -Infinity;
  /** The latest timestamp so far. */
  #latest: number | undefined;
  #ranDry = true;

  constructor({ speed, packetRate = Infinity, bitRate = Infinity }: PaceOptions) {
    this.#speed = speed;
    this.#perPacket = 1e9 / packetRate;
    this.#perByte = 8e9 / bitRate;
  }

  step(input: Burst, output: Burst, { now, state }: StageContext): void {
    this.deadline = Infinity;
    if (input.length === 0) this.#ranDry ||= state === 'idle';
    if (input.length === 0 || state === 'stopping') return;
    if (this.#due === -Infinity) this.#due = now;
    const most = Math.min(input.length, output.room);
    let count = 0;
    for (; count < most; count++) {
      const packet = input.at(count);
      const timed = this.#speed !== undefined && packet.hasFlag('timestamped');
      // A timestamp that goes back costs no time, and neither does catching up with it.
      const gap = timed ? Math.max(0, packet.time - (this.#latest ?? Infinity)) / this.#speed : 0;
      const due = Math.max(this.#due + gap, now - (this.#ranDry ? MOST_SAVED : MOST_BEHIND));
      if (due > now) {
        this.deadline = due;
        break;
      }
      if (timed) this.#latest = Math.max(packet.time, this.#latest ?? -Infinity);
      this.#due = due + this.#perPacket + packet.length * this.#perByte;
      this.#ranDry = false;
    }
    input.moveTo(output, count);
  }
}

/**
 * A stage that lets packets go at a rate, or at the pace of their timestamps. It drops none: the input
 * is slowed.
 * @public
 */
export function pace(options: PaceOptions = { speed: 1 }): Stage {
  checkOptions('pace', options, ['speed', 'packetRate', 'bitRate']);
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  if (given.length !== 1) throw new PktError('EINVAL', 'give one of speed, packetRate and bitRate');
  const [[name, value]] = given as [string, unknown][];
  if (typeof value !== 'number' || !(value > 0)) throw invalid(name, 'a number above 0', value);
  return new Pace(options);
}
