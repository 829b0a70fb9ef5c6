// What the main thread and the workers of a run have in common.
import type { Mempool } from '@pkt/mbuf';
import type { Random } from '@pkt/testing/random';

export interface Run {
  readonly pool: Mempool;
  readonly workers: number;
  readonly packets: number;
  readonly random: Random;
}

/** What the main thread wants of a thread. */
export const enum Order {
  Work = 0,
  /** It is being terminated, and should go on as if it didn't know. */
  BeTerminated = 1,
  Throw = 2,
  Exit = 3,
  /** Hand back what it holds, and end. */
  Finish = 4,
}

/** A thread's workerData. */
export interface Job<Data = undefined> {
  /** Its place in the crew, which a new thread takes when it ends. */
  readonly place: number;
  /** A number above 0 that no other thread of the crew has had. */
  readonly serial: number;
  readonly seed: number;
  /** An Order for each serial. */
  readonly orders: Int32Array;
  readonly data: Data;
}

export const PLANNED_FAILURE = 'a planned failure';

export function check(condition: boolean, what: string): asserts condition {
  if (!condition) throw new Error(`stress failed: ${what}`);
}

export function sharedWords(length: number): Int32Array {
  return new Int32Array(new SharedArrayBuffer(length * Int32Array.BYTES_PER_ELEMENT));
}

const nap = sharedWords(1);

/** Now and then, blocks for up to 2 ms. */
export function dawdle(random: Random): void {
  if (random.chance(0.002)) Atomics.wait(nap, 0, 0, random.float() * 2);
}

/** Ends the thread here, if those are its orders. Returns whether it should go on working. */
export function obey({ orders, serial }: Job<unknown>): boolean {
  const order = Atomics.load(orders, serial);
  if (order === Order.Throw) throw new Error(PLANNED_FAILURE);
  if (order === Order.Exit) process.exit();
  return order !== Order.Finish;
}

/** Which packets have been accounted for, by number. */
export class Tally {
  readonly #bits: Uint8Array;
  count = 0;

  constructor(packets: number) {
    this.#bits = new Uint8Array(Math.ceil(packets / 8));
  }

  add(id: number): void {
    const bit = 1 << (id & 7);
    if ((this.#bits[id >>> 3] & bit) !== 0) check(false, `packet ${id} was accounted for twice`);
    this.#bits[id >>> 3] |= bit;
    this.count++;
  }
}
