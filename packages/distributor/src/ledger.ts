// The distributor's record of one lane: every packet that it gave and that isn't finished.
import { Ring } from '@pkt/mbuf';
import { core, Meta, reclaimThreadExcept, views, wake } from '@pkt/mbuf/internal';
import { Fifo } from './fifo.js';
import type { Flows } from './flows.js';
import { Lane, Limit, Owner, Reply } from './layout.js';
import { isLive, replyWord } from './shared.js';

const { i32 } = views;

const enum Entry {
  Generation = 0,
  Flow = 1,
  Id = 2,
  Size = 3,
}

/** What the lanes of a distributor have in common. */
export class Accounts {
  readonly flows: Flows;
  /** The offset of the id in a packet, or 0. */
  readonly idField: number;
  readonly returns = new Fifo();
  /** The ids of packets that didn't come back, until they are reported. */
  readonly droppedIds = new Fifo();
  readonly lostIds = new Fifo();
  inFlight = 0;
  added = 0;
  dropped = 0;
  lost = 0;

  constructor(flows: Flows, idField: number) {
    this.flows = flows;
    this.idField = idField;
  }
}

/** For each packet of a burst, whether something came back for it. */
const answered = new Uint8Array(Limit.BurstSize);

export class Ledger {
  readonly worker: number;
  readonly #lane: number;
  readonly #packets: number;
  readonly #mask: number;
  readonly #accounts: Accounts;
  readonly #entries: Int32Array;
  #given = 0;
  #finished = 0;
  /** Packets that the worker has finished with, since the distributor was made. */
  processed = 0;

  constructor(worker: number, lane: number, size: number, accounts: Accounts) {
    this.worker = worker;
    this.#lane = lane;
    this.#packets = (lane + Lane.Packets) >> 2;
    this.#mask = size - 1;
    this.#accounts = accounts;
    this.#entries = new Int32Array(size * Entry.Size);
  }

  get load(): number {
    return (this.#given - this.#finished) | 0;
  }

  /** The worker's thread, or a negative number. It may change at any moment. */
  get thread(): number {
    return i32[(this.#lane + Lane.Owner) >> 2] - 1;
  }

  /** The worker sees the packet after `publish`. */
  give(packet: number, flow: number): void {
    const index = this.#given & this.#mask;
    const { idField } = this.#accounts;
    i32[this.#packets + index] = packet;
    this.#entries[index * Entry.Size + Entry.Generation] = i32[(packet + Meta.Generation) >> 2];
    this.#entries[index * Entry.Size + Entry.Flow] = flow;
    if (idField !== 0) this.#entries[index * Entry.Size + Entry.Id] = i32[(packet + idField) >> 2];
    this.#given = (this.#given + 1) | 0;
  }

  /** Wakes the worker, though not from a doze unless `urgent`. */
  publish(urgent: boolean): void {
    const word = (this.#lane + Lane.Given) >> 2;
    if (i32[word] === this.#given) return;
    Atomics.store(i32, word, this.#given);
    wake(this.#lane + Lane.Signal);
    if (urgent) wake(this.#lane + Lane.Doze);
  }

  wake(): void {
    wake(this.#lane + Lane.Signal);
    wake(this.#lane + Lane.Doze);
  }

  /** Reads replies while fewer than `limit` returns wait. Returns whether there was one. */
  readReplies(limit: number): boolean {
    const lane = this.#lane;
    const written = Atomics.load(i32, (lane + Lane.RepliesWritten) >> 2);
    const start = i32[(lane + Lane.RepliesRead) >> 2];
    let read = start;
    while (read !== written && this.#accounts.returns.length < limit) {
      const finished = i32[replyWord(lane, read + Reply.Finished)];
      const length = i32[replyWord(lane, read + Reply.Length)];
      this.#accept(read + Reply.Handles, length, finished);
      this.#finish(finished);
      this.processed += finished;
      read = (read + Reply.Handles + length) | 0;
    }
    if (read === start) return false;
    Atomics.store(i32, (lane + Lane.RepliesRead) >> 2, read);
    // With packets still waiting, the worker may be asleep for want of room to reply.
    if (this.load > 0) wake(lane + Lane.Signal);
    return true;
  }

  /** Keeps workers from joining until `unlock`. False if one has joined. */
  lock(): boolean {
    const word = (this.#lane + Lane.Owner) >> 2;
    return Atomics.compareExchange(i32, word, Owner.Nobody, Owner.Distributor) === Owner.Nobody;
  }

  unlock(): void {
    Atomics.store(i32, (this.#lane + Lane.Owner) >> 2, Owner.Nobody);
    Atomics.notify(i32, (this.#lane + Lane.Owner) >> 2);
  }

  /** Empties a locked lane, oldest packet first. The packets stay in flight. */
  takeBack(visit: (packet: number, flow: number) => void): void {
    this.readReplies(Infinity);
    for (let index = 0; index < this.load; index++) {
      visit(this.#packetAt(index), this.#entryAt(index, Entry.Flow));
    }
    this.#given = this.#finished;
    this.publish(false);
  }

  /** Frees what a worker held when its thread ended, and vacates the lane. Returns how many. */
  recover(): number {
    const accounts = this.#accounts;
    this.readReplies(Infinity);
    const held = (Atomics.load(i32, (this.#lane + Lane.Taken) >> 2) - this.#finished) | 0;
    const unfreed = new Set<number>();
    for (let index = 0; index < held; index++) {
      const packet = this.#packetAt(index);
      if (isLive(packet) && this.#isAt(index, packet)) unfreed.add(packet);
      if (accounts.idField !== 0) accounts.lostIds.push(this.#entryAt(index, Entry.Id));
    }
    const inBursts = new Set<number>();
    reclaimThreadExcept(this.thread, (packet) => {
      if (unfreed.has(packet)) inBursts.add(packet);
      return unfreed.has(packet);
    });
    // One that is in no burst may have gone into a ring, and a leak is better than a double free.
    for (const packet of Ring.list().length === 0 ? unfreed : inBursts) core.free(packet);
    accounts.lost += held;
    this.#finish(held);
    this.unlock();
    return held;
  }

  /** `index` counts from the oldest packet that isn't finished, here and below. */
  #packetAt(index: number): number {
    return i32[this.#packets + ((this.#finished + index) & this.#mask)];
  }

  #entryAt(index: number, field: Entry): number {
    return this.#entries[((this.#finished + index) & this.#mask) * Entry.Size + field];
  }

  /** Whether this is the very packet that was given, and not a later one in its slot. */
  #isAt(index: number, packet: number): boolean {
    return (
      this.#packetAt(index) === packet &&
      this.#entryAt(index, Entry.Generation) === i32[(packet + Meta.Generation) >> 2]
    );
  }

  #finish(count: number): void {
    const { flows } = this.#accounts;
    for (let index = 0; index < count; index++) flows.release(this.#entryAt(index, Entry.Flow));
    this.#finished = (this.#finished + count) | 0;
    this.#accounts.inFlight -= count;
  }

  /** Queues the packets of a reply, and accounts for how they differ from those given. */
  #accept(position: number, length: number, given: number): void {
    const accounts = this.#accounts;
    const { idField, returns } = accounts;
    let count = 0;
    let source = -1;
    answered.fill(0, 0, given);
    for (let item = 0; item < length; item++) {
      const packet = i32[replyWord(this.#lane, position + item)];
      const expected = source + 1 < given && this.#isAt(source + 1, packet);
      source = expected ? source + 1 : this.#sourceOf(packet, source, given);
      if (idField !== 0) {
        source = Math.max(source, 0);
        const id = this.#entryAt(source, Entry.Id);
        if (i32[(packet + idField) >> 2] !== id) i32[(packet + idField) >> 2] = id;
      }
      if (source >= 0 && answered[source] === 0) {
        answered[source] = 1;
        count++;
      }
      returns.push(packet);
    }
    accounts.added += length - count;
    accounts.dropped += given - count;
    if (idField === 0 || count === given) return;
    for (let index = 0; index < given; index++) {
      if (answered[index] === 0) accounts.droppedIds.push(this.#entryAt(index, Entry.Id));
    }
  }

  /** The given packet that one stands for: itself, one with its id, or else the one before it. */
  #sourceOf(packet: number, previous: number, given: number): number {
    for (let step = 1; step <= given; step++) {
      const index = (previous + step) % given;
      if (this.#isAt(index, packet)) return index;
    }
    const { idField } = this.#accounts;
    for (let index = 0; idField !== 0 && index < given; index++) {
      if (this.#entryAt(index, Entry.Id) === i32[(packet + idField) >> 2]) return index;
    }
    return previous;
  }
}
