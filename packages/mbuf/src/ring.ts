import { type Burst, burstHandle } from './burst.js';
import { checkChoice, checkInteger, checkOptions, show } from './check.js';
import { checkTimeout, type Duration } from './duration.js';
import { Weight } from './heap/lifetime.js';
import { HeapObject } from './heap/heap-object.js';
import { views } from './heap/heap.js';
import { core } from './heap/kernel.js';
import { emit } from './watch/probes.js';
import { Block, Heap, Limit, List, Probe, Queue, Thread } from './layout.js';
import { type Mbuf, mbufAt } from './packet/mbuf.js';
import { takeHandle } from './packet/segments.js';
import { recordAt, threadIndex } from './heap/thread.js';
import { waitUntil, waitUntilSync, wake } from './time/wait.js';

const { i32, u8 } = views;
const { enqueue: put, dequeue: take } = core;
const KIND = 'ring';
const SINGLE = recordAt(threadIndex) + Thread.Single;
const SINGLE_LENGTH = (SINGLE + List.Length) >> 2;
const SINGLE_ITEM = (SINGLE + List.Items) >> 2;

/**
 * How to make a {@link Ring}.
 * @public
 */
export interface RingOptions {
  /** The name by which other threads find it: up to 63 bytes. Made up if left out. */
  name?: string;
  /** Exactly how many packets it holds, up to 2^24. Default 1024. */
  capacity?: number;
  /** `single` is faster, if only one thread at a time enqueues. Default `multi`. */
  producers?: 'single' | 'multi';
  /** `single` is faster, if only one thread at a time dequeues. Default `multi`. */
  consumers?: 'single' | 'multi';
}

/**
 * What a {@link Ring} waits for.
 * @public
 */
export interface RingWaitOptions {
  /** Packets, or places for them. Default 1. */
  count?: number;
  /** The time after which to give up. Default: never. */
  timeout?: Duration;
}

function enqueue(ring: number, burst: number, least: number): number {
  const count = put(ring, burst, least);
  if (u8[Heap.Probes + Probe.RingEnqueue] !== 0 && count > 0) emit(Probe.RingEnqueue, ring, count);
  return count;
}

function dequeue(ring: number, burst: number, least: number, most: number): number {
  const count = take(ring, burst, least, most);
  if (u8[Heap.Probes + Probe.RingDequeue] !== 0 && count > 0) emit(Probe.RingDequeue, ring, count);
  return count;
}

function create(options: RingOptions): HeapObject {
  checkOptions('Ring', options, ['name', 'capacity', 'producers', 'consumers']);
  const capacity = checkInteger('capacity', options.capacity ?? 1024, 1, 2 ** 24);
  const isMulti = (side: 'producers' | 'consumers'): number =>
    Number(checkChoice(side, options[side] ?? 'multi', ['single', 'multi']) === 'multi');
  const size = 2 ** (32 - Math.clz32(capacity - 1));
  const object = HeapObject.create(KIND, options.name, Queue.Items + size * 4, (ring) => {
    i32[(ring + Queue.Capacity) >> 2] = capacity;
    i32[(ring + Queue.Mask) >> 2] = size - 1;
    i32[(ring + Queue.MultiProducer) >> 2] = isMulti('producers');
    i32[(ring + Queue.MultiConsumer) >> 2] = isMulti('consumers');
  });
  emit(Probe.RingCreate, object.label, capacity, object.address);
  return object.collectable(Block.IsRing, Math.min(capacity, 128) * Weight.Packet);
}

/**
 * A first-in, first-out queue of packets between threads. It owns the packets in it.
 * @public
 */
export class Ring {
  readonly #object: HeapObject;

  /**
   * Makes an empty ring.
   * @throws `EEXIST` if the name is taken, `ENOMEM` if the heap is full.
   */
  constructor(options?: RingOptions);
  /** @internal */
  constructor(existing: HeapObject);
  constructor(source: RingOptions | HeapObject = {}) {
    this.#object = source instanceof HeapObject ? source : create(source);
  }

  /**
   * Finds a ring that any thread made.
   * @throws `ENOENT` if there is none.
   */
  static lookup(name: string): Ring {
    return new Ring(HeapObject.lookup(KIND, name));
  }

  /** All open rings, oldest first. */
  static list(): Ring[] {
    return HeapObject.list(KIND).map((object) => new Ring(object));
  }

  /** The name by which other threads find it. */
  get name(): string {
    return this.#object.name;
  }

  /** The most packets that it holds. */
  get capacity(): number {
    return this.#field(Queue.Capacity);
  }

  /** Whether several threads may enqueue at once. */
  get producers(): 'single' | 'multi' {
    return this.#field(Queue.MultiProducer) === 0 ? 'single' : 'multi';
  }

  /** Whether several threads may dequeue at once. */
  get consumers(): 'single' | 'multi' {
    return this.#field(Queue.MultiConsumer) === 0 ? 'single' : 'multi';
  }

  /** Packets in the ring. */
  get length(): number {
    // Reading the head first keeps the difference from going negative.
    const head = this.#field(Queue.Head);
    return Math.min((this.#field(Queue.Tail) - head) | 0, this.capacity);
  }

  /** How many more fit. */
  get room(): number {
    return this.capacity - this.length;
  }

  /** Takes one packet. False if the ring is full: the packet is then still yours. */
  enqueue(packet: Mbuf): boolean {
    const ring = this.#object.address;
    i32[SINGLE_ITEM] = takeHandle(packet);
    i32[SINGLE_LENGTH] = 1;
    const taken = enqueue(ring, SINGLE, 1) === 1;
    i32[SINGLE_LENGTH] = 0;
    return taken;
  }

  /** Takes as many of a burst's packets as fit, and returns how many. The rest stay in it. */
  enqueueBurst(burst: Burst): number {
    return enqueue(this.#object.address, burstHandle(burst), 1);
  }

  /** Takes all of a burst's packets; or none, and is false. */
  enqueueBulk(burst: Burst): boolean {
    const ring = this.#object.address;
    const list = burstHandle(burst);
    return burst.length === 0 || enqueue(ring, list, burst.length) > 0;
  }

  /** Gives you the oldest packet, or undefined if there is none. */
  dequeue(): Mbuf | undefined {
    const ring = this.#object.address;
    if (take(ring, SINGLE, 1, 1) === 0) return undefined;
    i32[SINGLE_LENGTH] = 0;
    const packet = mbufAt(i32[SINGLE_ITEM]);
    if (u8[Heap.Probes + Probe.RingDequeue] !== 0) emit(Probe.RingDequeue, ring, 1);
    return packet;
  }

  /** Adds up to `count` packets to a burst, by default all that fit, and returns how many. */
  dequeueBurst(burst: Burst, count?: number): number {
    const most =
      count === undefined ? Limit.BurstCapacity : checkInteger('count', count, 0, 2 ** 24);
    return dequeue(this.#object.address, burstHandle(burst), 1, most);
  }

  /** Adds `count` packets to a burst, which by default fills it; or none, and is false. */
  dequeueBulk(burst: Burst, count?: number): boolean {
    const ring = this.#object.address;
    const list = burstHandle(burst);
    const wanted = count === undefined ? burst.room : checkInteger('count', count, 0, burst.room);
    return wanted === 0 || dequeue(ring, list, wanted, wanted) > 0;
  }

  /** The oldest packet, which stays in the ring. Use it only while no other thread dequeues. */
  peek(): Mbuf | undefined {
    if (this.length === 0) return undefined;
    const index = this.#field(Queue.Head) & this.#field(Queue.Mask);
    return mbufAt(i32[((this.#object.address + Queue.Items) >> 2) + index]);
  }

  /**
   * Resolves to true once there are packets, or to false at the timeout. Another consumer may still
   * get them first. Rejects with `EBADF` if the ring is closed meanwhile.
   */
  async waitForPackets(options: RingWaitOptions & { signal?: AbortSignal } = {}): Promise<boolean> {
    checkOptions('waitForPackets', options, ['count', 'timeout', 'signal']);
    return waitUntil(...this.#condition('length', options), options.signal);
  }

  /** As `waitForPackets`, but blocks the thread. */
  waitForPacketsSync(options: RingWaitOptions = {}): boolean {
    checkOptions('waitForPacketsSync', options, ['count', 'timeout']);
    return waitUntilSync(...this.#condition('length', options));
  }

  /** As `waitForPackets`, but for room. */
  async waitForRoom(options: RingWaitOptions & { signal?: AbortSignal } = {}): Promise<boolean> {
    checkOptions('waitForRoom', options, ['count', 'timeout', 'signal']);
    return waitUntil(...this.#condition('room', options), options.signal);
  }

  /** As `waitForRoom`, but blocks the thread. */
  waitForRoomSync(options: RingWaitOptions = {}): boolean {
    checkOptions('waitForRoomSync', options, ['count', 'timeout']);
    return waitUntilSync(...this.#condition('room', options));
  }

  /** Frees the packets in the ring, and returns how many. This counts as dequeuing. */
  reset(): number {
    let freed = 0;
    for (let packet; (packet = this.dequeue()) !== undefined; freed++) packet.free();
    return freed;
  }

  /**
   * Frees the ring and its packets. A call in another thread either completes first or throws `EBADF`.
   * Closing again does nothing.
   */
  close(): void {
    if (this.#object.closed) return;
    const ring = this.#object.address;
    emit(Probe.RingFree, ring, this.#object.label);
    core.closeRing(ring);
    this.#object.close();
    wake(ring + Queue.HasPackets);
    wake(ring + Queue.HasRoom);
  }

  /** Closes the ring at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    const state = this.#object.closed ? 'closed' : `${this.length} of ${this.capacity} packets`;
    return `Ring ${show(this.#object.label)} (${state})`;
  }

  #field(field: Queue): number {
    return Atomics.load(i32, (this.#object.address + field) >> 2);
  }

  #condition(
    amount: 'length' | 'room',
    options: RingWaitOptions,
  ): [signal: number, ready: () => boolean, timeout: number] {
    const count = checkInteger('count', options.count ?? 1, 0, this.capacity);
    return [
      this.#object.address + (amount === 'length' ? Queue.HasPackets : Queue.HasRoom),
      () => this[amount] >= count,
      checkTimeout('timeout', options.timeout ?? Infinity),
    ];
  }
}
