import { type Burst, DynamicField, type Mbuf, PktError } from '@pkt/mbuf';
import {
  burstHandle,
  checkChoice,
  checkOptions,
  type CounterField,
  disposalBy,
  HeapObject,
  liveHandle,
  mbufAt,
  notLiveError,
  show,
  showCounters,
  takeHandle,
  views,
  Weight,
} from '@pkt/mbuf/internal';
import { wasm } from './kernel.generated.js';
import { kernel } from './kernel.js';
import { Field, Slot } from './layout.js';
import { enter, leave, leaveClosed } from './lock.js';
import {
  checkOnGap,
  checkSequence,
  type Settings,
  settingsOf,
  SHARED_OPTIONS,
} from './settings.js';
import type { InsertResult, ReorderOptions, ReorderStats } from './types.js';
import { COUNTERS, NO_LIMIT, Window } from './window.js';

const { i32, u32 } = views;
const { insert, forget, drain, stamp, freePackets } = kernel;
const KIND = 'reorder buffer';
const TYPICAL_PACKETS = 32;
const SHOWN: readonly CounterField[] = [
  ...COUNTERS.map(([name, field]): CounterField => [name, field, 'f64']),
  ['length', Field.Length, 'u32', true],
];

let sequenceField: DynamicField | undefined;

/**
 * How to make a {@link ReorderBuffer}.
 * @public
 */
export interface ReorderBufferOptions extends ReorderOptions {
  /** The name by which other threads find it: up to 63 bytes. Made up if left out. */
  name?: string;
  /** `keep` stores packets that share a number, to leave in the order they came. Default `refuse`. */
  duplicates?: 'refuse' | 'keep';
}

export function bufferSettingsOf(options: ReorderBufferOptions): Settings {
  checkOptions('ReorderBuffer', options, ['name', 'duplicates', ...SHARED_OPTIONS]);
  checkOnGap(options);
  return settingsOf(options);
}

function create(options: ReorderBufferOptions): HeapObject {
  const settings = bufferSettingsOf(options);
  const duplicates = checkChoice('duplicates', options.duplicates ?? 'refuse', ['refuse', 'keep']);
  const link = duplicates === 'keep' ? new DynamicField({ name: 'reorder.link' }).offset : 0;
  const object = HeapObject.create(KIND, options.name, settings.bytes, (address) => {
    new Window(i32.buffer, address).initialize(settings);
    i32[(address + Field.Link) >> 2] = link;
  });
  showCounters(object.address, 'reorder', SHOWN);
  return object.collectable(disposalBy(wasm), TYPICAL_PACKETS * Weight.Packet);
}

/**
 * Puts packets back into the order of their {@link ReorderBuffer.sequenceField}. It owns the
 * packets in it. Any thread may use or close it, and their calls take turns.
 * @public
 */
export class ReorderBuffer {
  readonly #field = ReorderBuffer.sequenceField.offset;
  readonly #object: HeapObject;
  readonly #window: Window;

  /**
   * Makes an empty buffer.
   * @throws `EEXIST` if the name is taken, `ENOMEM` if the heap is full.
   */
  constructor(options?: ReorderBufferOptions);
  /** @internal */
  constructor(options: ReorderBufferOptions, existing: HeapObject);
  constructor(options: ReorderBufferOptions = {}, existing?: HeapObject) {
    const object = (this.#object = existing instanceof HeapObject ? existing : create(options));
    const onGap = checkOnGap(options);
    // If the callback closes the buffer, the drain must not go on in memory that is another's.
    const report: typeof onGap =
      onGap && ((first, count) => (onGap(first, count), void object.address));
    this.#window = new Window(i32.buffer, object.address, report);
  }

  /** The sequence number of a packet: unsigned, and as wide as the buffer's `bits`. It is registered on first use. */
  static get sequenceField(): DynamicField {
    return (sequenceField ??= new DynamicField({ name: 'reorder.sequence' }));
  }

  /**
   * Finds a buffer that any thread made. A function can't be shared, so give `onGap` again.
   * @throws `ENOENT` if there is none.
   */
  static lookup(name: string, options: Pick<ReorderOptions, 'onGap'> = {}): ReorderBuffer {
    checkOptions('lookup', options, ['onGap']);
    return new ReorderBuffer(options, HeapObject.lookup(KIND, name));
  }

  /** All open buffers, oldest first. */
  static list(): ReorderBuffer[] {
    return HeapObject.list(KIND).map((object) => new ReorderBuffer({}, object));
  }

  /** The name by which other threads find it. */
  get name(): string {
    return this.#object.name;
  }

  /** How far past a gap a number must be for the gap to be given up. */
  get window(): number {
    return this.#open().get(Field.Window);
  }

  /** Packets in the buffer. */
  get length(): number {
    return this.#open().get(Field.Length);
  }

  /** The next number to leave, or undefined before the first came. */
  get next(): number | undefined {
    return this.#open().next;
  }

  /** Numbers that `stamp` gave out and no drain has passed. Within `window`, none is given up. */
  get outstanding(): number {
    return Math.max(0, (this.#open().get(Field.Stamp) - this.#window.get(Field.Next)) | 0);
  }

  /** The time from which `drain` makes progress: -Infinity if at once, Infinity if not by waiting. */
  get deadline(): number {
    return this.#open().deadline;
  }

  /** A snapshot of the counters. */
  get stats(): ReorderStats {
    return this.#open().stats;
  }

  /**
   * Gives a burst's packets consecutive numbers, which go on from the last call's and begin at the
   * buffer's start, or 0. The packets stay yours.
   */
  stamp(burst: Burst): void {
    const entered = enter(this.#object);
    try {
      const list = burstHandle(burst);
      if (this.#window.get(Field.Started) === 0) this.#window.startAt(0);
      const stale = stamp(this.#object.address, list, this.#field);
      if (stale !== 0) throw notLiveError(stale);
    } finally {
      leave(this.#object, entered);
    }
  }

  /** Takes a packet if the result is `stored`. Otherwise it is still yours. */
  insert(packet: Mbuf, now?: number): InsertResult {
    const entered = enter(this.#object);
    try {
      return this.#insert(packet, this.#window.timeOf(now));
    } finally {
      leave(this.#object, entered);
    }
  }

  /**
   * Takes a burst's packets until one is refused. The result is `stored` if it took all, or else
   * that of the packet which is now first in the burst.
   */
  insertBurst(burst: Burst, now?: number): InsertResult {
    const entered = enter(this.#object);
    try {
      const address = this.#object.address;
      const list = burstHandle(burst);
      const time = this.#window.timeOf(now);
      for (let index = 0; (index = insert(address, list, index, this.#field, time)) >= 0; index++) {
        let result: InsertResult | undefined;
        try {
          result = this.#insert(burst.at(index), time);
        } finally {
          if (result !== 'stored') forget(list, index);
        }
        if (result !== 'stored') return result;
      }
      return 'stored';
    } finally {
      leave(this.#object, entered);
    }
  }

  /** Says that no packet will come with this number, so that nothing waits for it. */
  markDropped(sequence: number, now?: number): InsertResult {
    const entered = enter(this.#object);
    try {
      return this.#window.place(sequence, Slot.Dropped, this.#window.timeOf(now));
    } finally {
      leave(this.#object, entered);
    }
  }

  /** Adds packets to a burst, in order, up to the first gap that is waited for. Returns how many. */
  drain(burst: Burst, now?: number): number {
    const entered = enter(this.#object);
    try {
      return this.#drain(burst, this.#window.timeOf(now), NO_LIMIT);
    } finally {
      leave(this.#object, entered);
    }
  }

  /** Gives up every gap, and drains. Call it until it returns 0 to empty the buffer. */
  flush(burst: Burst): number {
    const entered = enter(this.#object);
    try {
      burstHandle(burst);
      this.#window.releaseAll();
      return this.#drain(burst, -Infinity, NO_LIMIT);
    } finally {
      leave(this.#object, entered);
    }
  }

  /** Frees the packets, and returns how many. The next insert sets the start. */
  reset(): number {
    const entered = enter(this.#object);
    try {
      const length = this.length;
      freePackets(this.#object.address);
      this.#window.reset();
      return length;
    } finally {
      leave(this.#object, entered);
    }
  }

  /** Frees the buffer and its packets, once any call in another thread has ended. Closing again does nothing. */
  close(): void {
    try {
      enter(this.#object);
    } catch (error) {
      if ((error as PktError).code === 'EBADF') return;
      throw error;
    }
    this.reset();
    leaveClosed(this.#object);
  }

  /** Closes the buffer at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    const state = this.#object.closed ? 'closed' : `${this.length} packets`;
    return `ReorderBuffer ${show(this.#object.label)} (${state})`;
  }

  /** @internal */
  drainUpTo(burst: Burst, sequence: number): number {
    const entered = enter(this.#object);
    try {
      burstHandle(burst);
      const reach = Math.min(this.#window.offsetOf(sequence), 2 * this.window);
      if (reach <= 0 || this.next === undefined) return 0;
      this.#window.releaseNext(reach);
      return this.#drain(burst, -Infinity, reach);
    } finally {
      leave(this.#object, entered);
    }
  }

  /** @internal */
  setMinimum(sequence: number): void {
    const entered = enter(this.#object);
    try {
      checkSequence('the minimum', sequence, 32 - this.#window.get(Field.Shift));
      if (this.length > 0) {
        const what = `the reorder buffer ${show(this.#object.label)} holds ${this.length} packets`;
        throw new PktError('ENOTEMPTY', `${what}; flush or reset it first`);
      }
      this.#window.reset();
      this.#window.startAt(sequence);
    } finally {
      leave(this.#object, entered);
    }
  }

  /** Throws `EBADF` if the window's memory is gone. */
  #open(): Window {
    void this.#object.address;
    return this.#window;
  }

  #linkOf(item: number): number {
    return ((item & ~Slot.More) + this.#window.get(Field.Link)) >> 2;
  }

  /** The next item with the same number, or Slot.Empty. */
  #after(item: number): number {
    return (item & Slot.More) === 0 ? Slot.Empty : i32[this.#linkOf(item)];
  }

  #insert(mbuf: Mbuf, now: number): InsertResult {
    const packet = liveHandle(mbuf);
    const window = this.#window;
    const sequence = u32[(packet + this.#field) >> 2];
    const result = window.place(sequence, packet, now);
    const kept =
      result === 'duplicate' && window.get(Field.Link) !== 0 && this.#append(sequence, packet);
    if (kept || result === 'stored') takeHandle(mbuf);
    return window.count(kept ? 'stored' : result);
  }

  /** Links a packet after the others with its number. False if it is one of them. */
  #append(sequence: number, packet: number): boolean {
    let previous: number = Slot.Empty;
    let last = this.#window.itemAt(sequence);
    for (; (last & ~Slot.More) !== packet; last = this.#after(last)) {
      if ((last & Slot.More) === 0) {
        i32[this.#linkOf(last)] = packet;
        if (previous === Slot.Empty) this.#window.replace(sequence, last | Slot.More);
        else i32[this.#linkOf(previous)] = last | Slot.More;
        return true;
      }
      previous = last;
    }
    return false;
  }

  #drain(burst: Burst, now: number, reach: number): number {
    const address = this.#object.address;
    const list = burstHandle(burst);
    const window = this.#window;
    const stop = (window.get(Field.Next) + reach) | 0;
    let drained = drain(address, list, reach);
    while (window.span > 0) {
      const item = window.seek(now, (stop - window.get(Field.Next)) | 0);
      if (item === Slot.Empty || burst.room === 0) break;
      burst.push(mbufAt(item & ~Slot.More));
      window.remove(this.#after(item));
      drained += 1 + drain(address, list, (stop - window.get(Field.Next)) | 0);
    }
    return drained;
  }
}
