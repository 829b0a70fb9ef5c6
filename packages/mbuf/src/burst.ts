import { checkInteger, invalid, show } from './check.js';
import { PktError } from './error.js';
import { freeBlock, headerWord } from './heap/blocks.js';
import { CHECKED, noteFreeCall } from './heap/checks.js';
import { views } from './heap/heap.js';
import { core } from './heap/kernel.js';
import { Lifetime, Weight } from './heap/lifetime.js';
import { isStillHeld, Loan, loansOf, noteHolder, sortPackets } from './heap/loans.js';
import { allocateOwnedBlock } from './heap/owned-block.js';
import { Block, Heap, Limit, List, Meta, Probe, State } from './layout.js';
import { type Mbuf, mbufAt, whenDropped } from './packet/mbuf.js';
import { liveHandle, notLiveError, tracePuts } from './packet/segments.js';

const { i32, u8 } = views;
const { freeBurst, move } = core;
const TYPICAL_PACKETS = 32;

/** A packet that the program was lent stays good for as long as it keeps the Mbuf. */
function releaserOf(burst: number): () => void {
  return () => {
    const { unseen, lent } = sortPackets(burst);
    const serial = i32[headerWord(burst, Block.Serial)];
    for (const packet of unseen) core.free(packet);
    for (const packet of lent) freeWhenDropped(packet, serial);
    freeBlock(burst);
  };
}

function freeWhenDropped(packet: number, serial: number): void {
  const generation = i32[(packet + Meta.Generation) >> 2];
  whenDropped(packet, () => isStillHeld(packet, generation, serial) && core.free(packet));
}

function itemsOf(burst: number): Int32Array {
  const first = (burst + List.Items) >> 2;
  return i32.subarray(first, first + i32[(burst + List.Length) >> 2]);
}

function isPromise(value: unknown): boolean {
  return typeof (value as Promise<unknown> | undefined)?.then === 'function';
}

/** The handle of an argument that must be an open Burst. */
export function burstHandle(burst: Burst): number {
  // A ring has a room and a capacity too, and a pool a handle.
  if (typeof burst?.room === 'number') {
    const { handle } = burst;
    if (i32[(handle + List.Capacity) >> 2] === burst.capacity) return handle;
  }
  throw invalid('burst', 'a Burst', burst);
}

/**
 * A reusable list of packets, which libraries take and fill. A call that fills it adds to the end.
 * A call that takes packets takes them from the front, and what it didn't take stays.
 *
 * A burst owns the packets in it, and belongs to the thread that made it.
 * @public
 */
export class Burst implements Iterable<Mbuf> {
  /** The most packets that it holds. */
  readonly capacity: number;
  readonly #loans: number;
  readonly #serial: number;
  readonly #lifetime: Lifetime;
  /** 0 once it is closed. */
  #address: number;
  /** The same, but also 0 during `retain`. */
  #handle: number;

  /** Makes an empty burst for 1 to 65536 packets. */
  constructor(capacity: number = TYPICAL_PACKETS) {
    this.capacity = checkInteger('capacity', capacity, 1, Limit.BurstCapacity);
    const bytes = List.Items + capacity * (4 + Loan.Size);
    const address = allocateOwnedBlock(bytes, 'a burst', Block.IsBurst);
    i32[(address + List.Capacity) >> 2] = capacity;
    this.#address = this.#handle = address;
    this.#loans = loansOf(address);
    this.#serial = i32[headerWord(address, Block.Serial)];
    const weight = bytes + Math.min(capacity, TYPICAL_PACKETS) * Weight.Packet;
    this.#lifetime = new Lifetime(weight, releaserOf(address));
  }

  /** The integer by which libraries find the burst in the heap. */
  get handle(): number {
    if (this.#handle === 0) throw this.#unusableError();
    return this.#handle;
  }

  /** Packets in the burst. */
  get length(): number {
    if (this.#address === 0) throw this.#unusableError();
    return i32[(this.#address + List.Length) >> 2];
  }

  /** How many more fit. */
  get room(): number {
    return this.capacity - this.length;
  }

  /** The sum of its packets' lengths. */
  get byteLength(): number {
    const first = (this.#address + List.Items) >> 2;
    let bytes = 0;
    for (let item = first + this.length - 1; item >= first; item--) {
      bytes += i32[(i32[item] + Meta.Length) >> 2];
    }
    return bytes;
  }

  /**
   * The packet at an index, which stays in the burst. A negative index counts from the end.
   * @throws `ERANGE` if there is none.
   */
  at(index: number): Mbuf {
    // V8 inlines only so much bytecode into a user's loop, so this takes as little as it can. A
    // closed burst's address is 0, where the heap holds a length of 0.
    const words = i32;
    const list = this.#address >> 2;
    if (index >>> 0 !== index || index >= words[list]) return this.#atOddIndex(index);
    const packet = words[list + index + (List.Items >> 2)];
    const note = this.#loans + Loan.Words * index;
    words[note] = packet;
    words[note + 1] = words[(packet + Meta.Generation) >> 2];
    return mbufAt(packet);
  }

  /** Takes a packet and adds it to the end. False if the burst is full: it is then still yours. */
  push(packet: Mbuf): boolean {
    const handle = liveHandle(packet);
    const burst = this.handle;
    const length = i32[(burst + List.Length) >> 2];
    if (length === this.capacity) return false;
    this.#lend(length, handle);
    noteHolder(handle, this.#serial);
    i32[((burst + List.Items) >> 2) + length] = handle;
    i32[(burst + List.Length) >> 2] = length + 1;
    return true;
  }

  /** Removes the packet at an index and gives it to you. Later packets move up. */
  take(index: number = 0): Mbuf {
    const end = ((this.handle + List.Items) >> 2) + this.length;
    const item = ((this.#address + List.Items) >> 2) + this.#positionOf(index);
    const packet = mbufAt(i32[item]);
    core.copy(item << 2, (item + 1) << 2, (end - item - 1) << 2);
    i32[(this.#address + List.Length) >> 2]--;
    return packet;
  }

  /**
   * Frees the packets for which `keep` is false, and returns how many. The order is kept.
   * @throws `EBUSY` if `keep` changes the burst, `EINVAL` if it is async. No packet is lost.
   */
  retain(keep: (packet: Mbuf, index: number) => boolean): number {
    const burst = this.handle;
    const first = (burst + List.Items) >> 2;
    const length = this.length;
    let kept = 0;
    let index = 0;
    this.#handle = 0;
    try {
      for (; index < length; index++) {
        const handle = i32[first + index];
        const packet = mbufAt(handle);
        this.#lend(kept, handle);
        const verdict = keep(packet, index);
        if (verdict !== true && isPromise(verdict)) {
          const remedy = 'await in a for…of loop, and take() what you drop';
          throw new PktError('EINVAL', `the callback of retain() must not be async; ${remedy}`);
        }
        if (verdict) i32[first + kept++] = handle;
        else packet.free();
      }
    } finally {
      // If it threw, the packets that weren't judged stay, unless the last was freed.
      if (index < length && i32[(i32[first + index] + Meta.State) >> 2] !== State.Live) index++;
      while (index < length) i32[first + kept++] = i32[first + index++];
      i32[(burst + List.Length) >> 2] = kept;
      this.#handle = burst;
    }
    return length - kept;
  }

  /** Moves up to `count` packets from the front to the end of `target`, and returns how many. */
  moveTo(target: Burst, count: number = Limit.BurstCapacity): number {
    if (target === this) throw new PktError('EINVAL', 'a burst cannot be moved to itself');
    return move(this.handle, burstHandle(target), checkInteger('count', count, 0, 2 ** 31 - 1));
  }

  /**
   * Frees every packet and empties the burst.
   * @throws `EFAULT`, after freeing the others, if one was free already.
   */
  free(): void {
    const burst = this.handle;
    if (CHECKED) noteFreeCall(itemsOf(burst));
    if (u8[Heap.Probes + Probe.PoolPut] !== 0) tracePuts(itemsOf(burst));
    const stale = freeBurst(burst);
    if (stale !== 0) throw notLiveError(stale);
  }

  /** Empties the burst without freeing: the packets are yours. */
  clear(): void {
    i32[(this.handle + List.Length) >> 2] = 0;
  }

  /** Frees the packets and the burst's own memory. Closing again does nothing. */
  close(): void {
    if (this.#address === 0) return;
    const burst = this.handle;
    try {
      this.free();
    } finally {
      this.#lifetime.cancel();
      freeBlock(burst);
      this.#address = this.#handle = 0;
    }
  }

  /** Closes the burst at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** Yields each packet in order, also if some are taken or added on the way. */
  [Symbol.iterator](): Iterator<Mbuf> {
    return new BurstIterator(this, (this.#address + List.Items) >> 2);
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): unknown {
    return this.#address === 0 ? 'Burst (closed)' : [...this];
  }

  #atOddIndex(index: number): Mbuf {
    return this.at(this.#positionOf(index));
  }

  #positionOf(index: number): number {
    const length = this.length;
    if (Number.isInteger(index) && index < length && index >= -length) {
      return index < 0 ? index + length : index;
    }
    throw new PktError('ERANGE', `a burst of ${length} packets has no index ${show(index)}`);
  }

  #lend(position: number, packet: number): void {
    const note = this.#loans + Loan.Words * position;
    i32[note] = packet;
    i32[note + 1] = i32[(packet + Meta.Generation) >> 2];
  }

  #unusableError(): PktError {
    if (this.#address === 0) return new PktError('EBADF', 'the burst is closed');
    const remedy = 'use a for…of loop, in which take() and push() work, or a second burst';
    return new PktError(
      'EBUSY',
      `a burst cannot be changed or passed on in its retain(); ${remedy}`,
    );
  }
}

/** Where to go on in a list from which packets were removed, by whichever neighbour is left, or -1. */
function resumeAt(items: Int32Array, before: number, last: number, next: number): number {
  if (items.includes(next)) return items.lastIndexOf(next);
  return items.lastIndexOf(last) + 1 || items.lastIndexOf(before) + 1 || -1;
}

// V8 inlines a plain iterator and removes its allocations, which it can't do for a generator.
class BurstIterator implements Iterator<Mbuf> {
  readonly #burst: Burst;
  readonly #first: number;
  #index = 0;
  /** At the last step: the burst's length, and the packet that was yielded with its neighbours. */
  #length = 0;
  #before = 0;
  #last = 0;
  #next = 0;

  constructor(burst: Burst, first: number) {
    this.#burst = burst;
    this.#first = first;
  }

  next(): IteratorResult<Mbuf> {
    const length = this.#burst.length;
    let index = this.#index;
    if (index > 0 && (index > length || i32[this.#first + index - 1] !== this.#last)) {
      const next = index < this.#length ? this.#next : 0;
      // Packets only ever move to the front.
      const items = i32.subarray(this.#first, this.#first + Math.min(index + 1, length));
      const found = resumeAt(items, this.#before, this.#last, next);
      index = found >= 0 ? found : Math.max(0, index - Math.max(1, this.#length - length));
    }
    const done = index >= length;
    if (!done) {
      this.#index = index + 1;
      this.#length = length;
      this.#before = i32[this.#first + index - 1];
      this.#last = i32[this.#first + index];
      this.#next = i32[this.#first + index + 1];
    }
    return { done, value: done ? undefined : this.#burst.at(index) } as IteratorResult<Mbuf>;
  }
}
