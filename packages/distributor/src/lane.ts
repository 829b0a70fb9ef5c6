// One worker's lane, as the distributor sees it when workers come and go.
import { Ring } from '@pkt/mbuf';
import {
  core,
  HeapObject,
  Meta,
  reclaimThreadExcept,
  State,
  views,
  wake,
} from '@pkt/mbuf/internal';
import { Entry, Header, Lane, Owner } from './layout.js';
import { kernel, KIND, laneAt } from './shared.js';

const { i32, f64 } = views;

/** Whether an entry's packet is still the one that was given, and not freed or a later one. */
function isUnfreed(entry: number): boolean {
  const packet = i32[(entry + Entry.Packet) >> 2];
  return (
    i32[(packet + Meta.State) >> 2] === State.Live &&
    i32[(packet + Meta.Generation) >> 2] === i32[(entry + Entry.Generation) >> 2]
  );
}

export class WorkerLane {
  readonly worker: number;
  readonly #header: number;
  readonly #address: number;

  constructor(header: number, worker: number) {
    this.worker = worker;
    this.#header = header;
    this.#address = laneAt(header, worker);
  }

  /** Packets that wait in the lane or are with its worker. */
  get load(): number {
    return this.#countUpTo(Lane.Queued);
  }

  get processed(): number {
    return f64[(this.#address + Lane.Processed) >> 3];
  }

  /** The worker's thread, or a negative number. It may change at any moment. */
  get thread(): number {
    return i32[(this.#address + Lane.Owner) >> 2] - 1;
  }

  wake(): void {
    wake(this.#address + Lane.Signal);
    wake(this.#address + Lane.Doze);
  }

  /** Keeps workers from joining until `unlock`. False if one has joined. */
  lock(): boolean {
    const word = (this.#address + Lane.Owner) >> 2;
    return Atomics.compareExchange(i32, word, Owner.Nobody, Owner.Distributor) === Owner.Nobody;
  }

  unlock(): void {
    Atomics.store(i32, (this.#address + Lane.Owner) >> 2, Owner.Nobody);
    Atomics.notify(i32, (this.#address + Lane.Owner) >> 2);
  }

  /** Frees the backlog of a locked lane whose replies have been read, and returns its length. */
  discard(): number {
    const entries = this.#oldest(this.load);
    for (const entry of entries) core.free(i32[(entry + Entry.Packet) >> 2]);
    i32[(this.#address + Lane.Queued) >> 2] -= entries.length;
    i32[(this.#header + Header.InFlight) >> 2] -= entries.length;
    return entries.length;
  }

  /**
   * Frees what a worker held when its thread ended, and vacates the lane, whose replies have been
   * read. Returns how many packets it held.
   */
  recover(): number {
    const held = this.#oldest(this.#countUpTo(Lane.Taken));
    const packetOf = (entry: number): number => i32[(entry + Entry.Packet) >> 2];
    const unfreed = new Set(held.filter(isUnfreed).map(packetOf));
    const inBursts = new Set<number>();
    reclaimThreadExcept(this.thread, (packet) => {
      if (unfreed.has(packet)) inBursts.add(packet);
      return unfreed.has(packet);
    });
    // One that is in no burst may have been passed on, and a leak is better than a double free.
    const couldPassOn = Ring.list().length > 0 || HeapObject.list(KIND).length > 1;
    for (const entry of held) {
      const packet = packetOf(entry);
      if (isUnfreed(entry) && (inBursts.has(packet) || !couldPassOn)) core.free(packet);
    }
    kernel.lose(this.#header, this.worker, held.length);
    this.unlock();
    return held.length;
  }

  #countUpTo(position: Lane): number {
    const finished = i32[(this.#address + Lane.Finished) >> 2];
    return (i32[(this.#address + position) >> 2] - finished) | 0;
  }

  /** The entries of the oldest packets in flight. */
  #oldest(length: number): number[] {
    const mask = i32[(this.#header + Header.Mask) >> 2];
    const entries = this.#address + Lane.Packets + (mask + 1) * Int32Array.BYTES_PER_ELEMENT;
    const finished = i32[(this.#address + Lane.Finished) >> 2];
    return Array.from({ length }, (_, index) => entries + ((finished + index) & mask) * Entry.Size);
  }
}
