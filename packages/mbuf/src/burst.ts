import { threadId } from 'node:worker_threads';
import { allocateBlock, freeBlock, headerField } from './heap/allocator.js';
import { checkInteger, invalid } from './check.js';
import { PktError } from './error.js';
import { views } from './heap/heap.js';
import { core } from './heap/kernel.js';
import { Block, Limit, List, Meta } from './layout.js';
import { type Mbuf, mbufAt } from './packet/mbuf.js';
import { liveHandle, notLiveError } from './packet/segments.js';

const { i32 } = views;
const { freeBurst, move } = core;

const abandoned = new FinalizationRegistry<number>(freeBlock);

/** The handle of an argument that must be an open Burst. */
export function burstHandle(burst: Burst): number {
  if (typeof burst?.room === 'number') return burst.handle;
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
  #address: number;

  /** Makes an empty burst for 1 to 65536 packets. */
  constructor(capacity: number = 32) {
    this.capacity = checkInteger('capacity', capacity, 1, Limit.BurstCapacity);
    this.#address = allocateBlock(List.Items + capacity * 4, 'a burst');
    i32[(this.#address + List.Capacity) >> 2] = capacity;
    i32[headerField(this.#address, Block.Thread) >> 2] = threadId + 1;
    abandoned.register(this, this.#address, this);
  }

  /** The integer by which libraries find the burst in the heap. */
  get handle(): number {
    if (this.#address === 0) throw new PktError('EBADF', 'the burst is closed');
    return this.#address;
  }

  /** Packets in the burst. */
  get length(): number {
    return i32[(this.handle + List.Length) >> 2];
  }

  /** How many more fit. */
  get room(): number {
    return this.capacity - this.length;
  }

  /** The sum of its packets' lengths. */
  get byteLength(): number {
    const first = (this.handle + List.Items) >> 2;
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
    return mbufAt(i32[this.#itemAt(index)]);
  }

  /** Takes a packet and adds it to the end. False if the burst is full: it is then still yours. */
  push(packet: Mbuf): boolean {
    const handle = liveHandle(packet);
    const length = this.length;
    if (length === this.capacity) return false;
    i32[((this.#address + List.Items) >> 2) + length] = handle;
    i32[(this.#address + List.Length) >> 2] = length + 1;
    return true;
  }

  /** Removes the packet at an index and gives it to you. Later packets move up. */
  take(index: number = 0): Mbuf {
    const end = ((this.handle + List.Items) >> 2) + this.length;
    const item = this.#itemAt(index);
    const packet = mbufAt(i32[item]);
    core.copy(item << 2, (item + 1) << 2, (end - item - 1) << 2);
    i32[(this.#address + List.Length) >> 2]--;
    return packet;
  }

  /** Frees the packets for which `keep` is false, and returns how many. The order is kept. */
  retain(keep: (packet: Mbuf, index: number) => boolean): number {
    const first = (this.handle + List.Items) >> 2;
    const length = this.length;
    let kept = 0;
    let index = 0;
    try {
      for (; index < length; index++) {
        const handle = i32[first + index];
        if (keep(mbufAt(handle), index)) i32[first + kept++] = handle;
        else mbufAt(handle).free();
      }
    } finally {
      // If `keep` threw, the packets that it hasn't judged stay.
      while (index < length) i32[first + kept++] = i32[first + index++];
      i32[(this.#address + List.Length) >> 2] = kept;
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
    const stale = freeBurst(this.handle);
    if (stale !== 0) throw notLiveError(stale);
  }

  /** Empties the burst without freeing: the packets are yours. */
  clear(): void {
    i32[(this.handle + List.Length) >> 2] = 0;
  }

  /** Frees the packets and the burst's own memory. Closing again does nothing. */
  close(): void {
    if (this.#address === 0) return;
    try {
      this.free();
    } finally {
      abandoned.unregister(this);
      freeBlock(this.#address);
      this.#address = 0;
    }
  }

  /** Closes the burst at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** Yields each packet in order. To remove some on the way, use `retain`. */
  [Symbol.iterator](): Iterator<Mbuf> {
    return new BurstIterator(this);
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): unknown {
    return this.#address === 0 ? 'Burst (closed)' : [...this];
  }

  #itemAt(index: number): number {
    const length = this.length;
    const position = index < 0 ? index + length : index;
    if (position >>> 0 === position && position < length) {
      return ((this.#address + List.Items) >> 2) + position;
    }
    throw new PktError('ERANGE', `a burst of ${length} packets has no index ${String(index)}`);
  }
}

// V8 inlines a plain iterator and removes its allocations, which it can't do for a generator.
class BurstIterator implements Iterator<Mbuf> {
  readonly #burst: Burst;
  #index = 0;

  constructor(burst: Burst) {
    this.#burst = burst;
  }

  next(): IteratorResult<Mbuf> {
    const done = this.#index >= this.#burst.length;
    return {
      done,
      value: done ? undefined : this.#burst.at(this.#index++),
    } as IteratorResult<Mbuf>;
  }
}
