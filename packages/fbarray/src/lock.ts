// A lock between processes that costs no system call and survives its holder.
//
// Each attachment takes a ticket, and locks the byte of the file at that offset for as long as it
// is attached. The kernel ends that lock however the process or thread ends. The array's own lock
// is a word that holds a ticket: whoever finds that ticket's byte unlocked takes over and repairs.
import { type Descriptor, isRangeLocked, tryLockRange, unlockRange } from '@pkt/sys';
import { Header } from './layout.js';
import type { Mask } from './mask.js';

/** Tickets run from 1 to below this. Byte 0 is locked only to destroy the array. */
const TICKETS = 2 ** 31 - 1;
const SPINS = 200;
const SHORTEST_NAP_MS = 0.02;
const LONGEST_NAP_MS = 2;

export class Lock {
  readonly #file: Descriptor;
  readonly #words: Int32Array;
  readonly #mask: Mask;
  readonly #ticket: number;

  private constructor(file: Descriptor, words: Int32Array, mask: Mask, ticket: number) {
    this.#file = file;
    this.#words = words;
    this.#mask = mask;
    this.#ticket = ticket;
  }

  /** Becomes one of the attached, unless the array is being destroyed. */
  static join(file: Descriptor, words: Int32Array, mask: Mask): Lock | undefined {
    while (!isRangeLocked(file, 0, 1)) {
      const ticket = (((Atomics.add(words, Header.Tickets, 1) >>> 0) % (TICKETS - 1)) + 1) | 0;
      // A dead holder's ticket must stay dead.
      if (ticket !== Atomics.load(words, Header.Lock) && tryLockRange(file, ticket, 1)) {
        return new Lock(file, words, mask, ticket);
      }
    }
    return undefined;
  }

  acquire(): void {
    if (Atomics.compareExchange(this.#words, Header.Lock, 0, this.#ticket) !== 0) this.#contend();
  }

  release(): void {
    Atomics.store(this.#words, Header.Lock, 0);
  }

  /** Runs `action` while nobody can attach. False, and nothing done, if another is attached. */
  whileAlone(action: () => void): boolean {
    if (!tryLockRange(this.#file, 0, TICKETS + 1)) return false;
    try {
      action();
    } finally {
      unlockRange(this.#file, this.#ticket + 1, TICKETS);
      unlockRange(this.#file, 0, this.#ticket);
    }
    return true;
  }

  /** Closing the file would do, but a child that is being started has it open for a moment. */
  leave(): void {
    unlockRange(this.#file, this.#ticket, 1);
  }

  #contend(): void {
    for (let spins = 0, nap = SHORTEST_NAP_MS; ; spins++) {
      const holder = Atomics.load(this.#words, Header.Lock);
      if (holder === 0) {
        if (this.#takeFrom(0)) return;
      } else if (spins < SPINS) {
        continue;
      } else if (isRangeLocked(this.#file, holder >>> 0, 1)) {
        Atomics.wait(this.#words, Header.Lock, holder, nap);
        nap = Math.min(LONGEST_NAP_MS, nap * 2);
      } else if (this.#takeFrom(holder)) {
        return this.#mask.repair();
      }
    }
  }

  #takeFrom(holder: number): boolean {
    return Atomics.compareExchange(this.#words, Header.Lock, holder, this.#ticket) === holder;
  }
}
