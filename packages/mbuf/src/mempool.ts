import { alignToCacheLine } from './heap/allocator.js';
import { type Burst, burstHandle } from './burst.js';
import { checkBytes, checkInteger, checkOptions, show } from './check.js';
import { PktError } from './error.js';
import { cachedIn } from './heap/blocks.js';
import { CHECKED, checkFreeSlots } from './heap/checks.js';
import { provokeCollection } from './heap/lifetime.js';
import { HeapObject } from './heap/heap-object.js';
import { views } from './heap/heap.js';
import { core } from './heap/kernel.js';
import { emit } from './watch/probes.js';
import { Block, Heap, Limit, List, Meta, Pool, Probe } from './layout.js';
import { forgetMbufs, type Mbuf, mbufAt } from './packet/mbuf.js';
import { POOL_KIND, sweepEndedThreads } from './heap/reclaim.js';
import { allocateSized, writeBytes } from './packet/segments.js';
import { threadIndex } from './heap/thread.js';

const { i32, u8, u32 } = views;
const { allocate, allocateBulk } = core;
/** Enough for merging, which holds up to 8192 segments, in both directions and with room to spare. */
const DEFAULT_COUNT = 24576;
export const DEFAULT_POOL = '@pkt default';

let defaultPool: Mempool | undefined;

/**
 * How to make a {@link Mempool}.
 * @public
 */
export interface MempoolOptions {
  /** The name by which other threads find it: up to 63 bytes. Made up if left out. */
  name?: string;
  /** Segments in the pool, up to 2^24. Default 8192. */
  count?: number;
  /** Bytes of data in each segment, after the headroom, up to 16 MiB. Default 2048. */
  dataRoom?: number;
  /** Bytes kept free before the data for `prepend`, up to 65535. Default 128. */
  headroom?: number;
  /** Free segments that each thread may keep to itself, up to 512. Default `count / 16`, up to 256. */
  cacheSize?: number;
}

/** For a pool that has run dry: looks for packets that were left, and tells if it found any. */
function scavenge(): boolean {
  provokeCollection();
  return sweepEndedThreads();
}

function create(options: MempoolOptions): HeapObject {
  checkOptions('Mempool', options, ['name', 'count', 'dataRoom', 'headroom', 'cacheSize']);
  const count = checkInteger('count', options.count ?? 8192, 1, 2 ** 24);
  const dataRoom = checkInteger('dataRoom', options.dataRoom ?? 2048, 0, 2 ** 24);
  const headroom = checkInteger('headroom', options.headroom ?? 128, 0, 0xffff);
  const wanted = options.cacheSize ?? Math.min(256, count >> 4);
  const cacheSize = checkInteger('cacheSize', wanted, 0, Math.min(512, count));

  // An odd number of cache lines spreads the slots over all of the CPU's cache sets.
  const stride = alignToCacheLine(Meta.Prefix + Meta.Size + headroom + dataRoom) | 64;
  // A cache takes a segment before it spills, and a terminated thread may leave it so.
  const cacheStride = alignToCacheLine(List.Items + (cacheSize + 8) * 4);
  const caches = alignToCacheLine(Pool.Stack + count * 4);
  const first = caches + Limit.Threads * cacheStride + alignToCacheLine(Meta.Prefix);
  // Kernels may read a little past the end of a buffer.
  const bytes = first + count * stride + 64;

  const object = HeapObject.create(POOL_KIND, options.name, bytes, (pool) => {
    const set = (field: Pool, value: number): void => void (i32[(pool + field) >> 2] = value);
    set(Pool.Count, count);
    set(Pool.First, pool + first);
    set(Pool.Stride, stride);
    set(Pool.Headroom, headroom);
    set(Pool.DataRoom, dataRoom);
    set(Pool.CacheSize, CHECKED ? 0 : cacheSize);
    set(Pool.NominalCacheSize, cacheSize);
    set(Pool.Caches, pool + caches);
    set(Pool.CacheStride, cacheStride);
    set(Pool.Top, count);
    const stack = (pool + Pool.Stack) >> 2;
    for (let slot = 0; slot < count; slot++) i32[stack + slot] = pool + first + slot * stride;
  });
  emit(Probe.PoolCreate, object.label, count, headroom + dataRoom, object.address);
  return object.collectable(Block.IsPool);
}

/**
 * A fixed number of packet buffers in the shared heap. Any thread may allocate and free.
 * @public
 */
export class Mempool {
  readonly #object: HeapObject;

  /**
   * Makes a pool. Its buffers cost no memory until they are used.
   * @throws `EEXIST` if the name is taken, `ENOMEM` if the heap is full.
   */
  constructor(options?: MempoolOptions);
  /** @internal */
  constructor(existing: HeapObject);
  constructor(source: MempoolOptions | HeapObject = {}) {
    this.#object = source instanceof HeapObject ? source : create(source);
  }

  /**
   * The pool that ports and stages use when they are given none: one for the process, made when it
   * is first asked for. It has 24576 segments, or as many as fill a quarter of a small heap.
   */
  static get default(): Mempool {
    if (defaultPool !== undefined && !defaultPool.#object.closed) return defaultPool;
    const name = DEFAULT_POOL;
    try {
      const count = Math.min(DEFAULT_COUNT, Math.floor(u8.length / 10_000));
      defaultPool = new Mempool(HeapObject.find(POOL_KIND, name) ?? create({ name, count }));
    } catch (error) {
      if (!(error instanceof PktError) || error.code !== 'EEXIST') throw error;
      defaultPool = Mempool.lookup(name);
    }
    return defaultPool;
  }

  /**
   * Finds a pool that any thread made.
   * @throws `ENOENT` if there is none.
   */
  static lookup(name: string): Mempool {
    return new Mempool(HeapObject.lookup(POOL_KIND, name));
  }

  /** All open pools, oldest first. */
  static list(): Mempool[] {
    return HeapObject.list(POOL_KIND).map((object) => new Mempool(object));
  }

  /** The name by which other threads find it. */
  get name(): string {
    return this.#object.name;
  }

  /** The integer by which libraries find the pool in the heap. */
  get handle(): number {
    return this.#object.address;
  }

  /** Segments in the pool, free or not. */
  get count(): number {
    return this.#field(Pool.Count);
  }

  /** Bytes of data that a segment holds. */
  get dataRoom(): number {
    return this.#field(Pool.DataRoom);
  }

  /** Bytes before the data of a new packet. */
  get headroom(): number {
    return this.#field(Pool.Headroom);
  }

  /** Free segments that each thread may keep to itself. */
  get cacheSize(): number {
    return this.#field(Pool.NominalCacheSize);
  }

  /**
   * Free segments, those in other threads' caches included: allocation can fail while this is above
   * 0. It is exact only while no other thread uses the pool.
   */
  get available(): number {
    sweepEndedThreads();
    return Math.min(this.count, this.#field(Pool.Top) + cachedIn(this.handle));
  }

  /** Segments that are allocated. */
  get inUse(): number {
    return this.count - this.available;
  }

  /** Free segments in threads' caches, and allocations that were refused (modulo 2^32). */
  get stats(): { cached: number; failures: number } {
    return { cached: cachedIn(this.handle), failures: u32[(this.handle + Pool.Failures) >> 2] };
  }

  /**
   * A packet that is yours to free, or undefined if the pool is empty.
   * @param length - Bytes in it, for you to fill. More than `dataRoom` makes a chain.
   */
  allocate(length: number = 0): Mbuf | undefined {
    const pool = this.handle;
    const fits =
      Number.isInteger(length) && length >= 0 && length <= i32[(pool + Pool.DataRoom) >> 2];
    const packet = fits ? allocate(pool) : 0;
    if (packet === 0) return this.#allocateWithCare(length);
    i32[(packet + Meta.DataLength) >> 2] = length;
    i32[(packet + Meta.Length) >> 2] = length;
    if (u8[Heap.Probes + Probe.PoolGet] !== 0) emit(Probe.PoolGet, pool, 1);
    return mbufAt(packet);
  }

  /** A packet with a copy of `bytes`, chained if need be, or undefined if the pool is empty. */
  fromBytes(bytes: Uint8Array): Mbuf | undefined {
    const packet = this.allocate(checkBytes('bytes', bytes).length);
    if (packet !== undefined) writeBytes(packet.handle, 0, bytes);
    return packet;
  }

  /** Adds `count` empty packets to a burst, which by default fills it; or none, and is false. */
  allocateBulk(burst: Burst, count?: number): boolean {
    const pool = this.handle;
    const list = burstHandle(burst);
    const wanted = count === undefined ? burst.room : checkInteger('count', count, 0, burst.room);
    if (allocateBulk(pool, list, wanted) === 0) {
      if (!scavenge() || allocateBulk(pool, list, wanted) === 0) return false;
    }
    if (u8[Heap.Probes + Probe.PoolGet] !== 0) emit(Probe.PoolGet, pool, wanted);
    return true;
  }

  /** Gives this thread's cached segments back, so that other threads can allocate them. */
  flushCache(): void {
    core.flushCache(this.handle, threadIndex);
  }

  /**
   * Frees the pool for all threads. A packet that another allocates meanwhile stays good. Closing again does nothing.
   * @throws `EBUSY` while packets are allocated.
   */
  close(): void {
    if (this.#object.closed) return;
    if (this.inUse > 0) {
      const what = `${this.inUse} segments of the mempool ${show(this.#object.label)}`;
      throw new PktError('EBUSY', `${what} are in use; free them before closing it`);
    }
    if (CHECKED) checkFreeSlots(this.handle);
    emit(Probe.PoolFree, this.handle, this.#object.label);
    const first = this.#field(Pool.First);
    forgetMbufs(first, first + this.count * this.#field(Pool.Stride));
    this.#object.close();
  }

  /** Closes the pool at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    const state = this.#object.closed ? 'closed' : `${this.available} of ${this.count} available`;
    return `Mempool ${show(this.#object.label)} (${state})`;
  }

  #field(field: Pool): number {
    return i32[(this.handle + field) >> 2];
  }

  #allocateWithCare(length: number): Mbuf | undefined {
    const pool = this.handle;
    checkInteger('length', length, 0, Math.min(Limit.Length, this.dataRoom * Limit.Segments));
    let packet = length > this.dataRoom ? allocateSized(pool, length) : 0;
    if (packet === 0 && scavenge()) packet = allocateSized(pool, length);
    if (packet === 0) return undefined;
    emit(Probe.PoolGet, pool, i32[(packet + Meta.Segments) >> 2]);
    return mbufAt(packet);
  }
}
