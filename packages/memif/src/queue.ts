// One thread's use of a pair of rings. Nothing here waits.
import { threadId } from 'node:worker_threads';
import { type BlockRequest, type Burst, now, PortCounters } from '@pkt/mbuf';
import {
  Flag,
  isClockFaked,
  loadKernel,
  Meta,
  notLiveError,
  realNow,
  Stamper,
} from '@pkt/mbuf/internal';
import { sweepEndedThreads, views, wake, withLock } from '@pkt/mbuf/internal';
import { EventCounter, type PollRequest, pollSync } from '@pkt/sys';
import { Client } from './client.js';
import type { Connection } from './connection.js';
import { attendIfDue, everyTick } from './control.js';
import { type Kernel, wasm } from './kernel.generated.js';
import { Most, Pair, Shared, Side } from './layout.js';
import { Link, tallyLeftovers } from './link.js';
import type { Settings } from './options.js';
import { field, setMasked, slotsUnconfirmed, slotsUnread, wantsInterrupt } from './rings.js';
import { Server } from './server.js';

const { i32, u16, f64 } = views;
const { receive, transmit } = loadKernel<Kernel>(wasm);

/** In the order of `Tally`, each with the standard counter that includes it. */
const TALLIES = Object.entries({
  ...{ rxBadDescriptor: 'rxErrors', rxTooLong: 'rxErrors', rxUnread: 'rxMissed' },
  ...{ txBadDescriptor: 'txErrors', txTooLong: 'txErrors', txUnsegmented: 'txErrors' },
  ...{ txTruncated: 'txErrors', txWrongLink: 'txErrors', txEmpty: 'txErrors' },
  ...{ txNoQueue: 'txErrors', txUnconfirmed: '', badIndexes: '', connections: '', refusals: '' },
});

export class Queue {
  readonly link: Link;
  readonly settings: Settings;
  readonly counters: PortCounters;
  /** Only the first queue has one. */
  readonly connection: Connection | undefined;
  /** What the peer signals, while there is one. */
  readable: (PollRequest & BlockRequest & { descriptor: EventCounter }) | undefined;
  /** Waits on `readable` that are under way. While there are any, interrupts stay on. */
  sleepers = 0;
  up = false;
  closed = false;
  /** The last transmit left packets behind. */
  full = false;
  /** When packets last came, and last left. */
  receivedAt = 0;
  sentAt = 0;
  /** Since when the peer has been asked for interrupts, if it is. */
  unmaskedAt: number | undefined;
  readonly #pair: number;
  readonly #stamper = new Stamper();
  readonly #stopTicking: () => void;
  #doorbell: EventCounter | undefined;
  #generation = -1;

  constructor(settings: Settings) {
    const { path, id, role, pool, queue } = (this.settings = settings);
    const link = (this.link = Link.join(settings));
    const pair = (this.#pair = link.pairs[queue]);
    let counters: PortCounters | undefined;
    try {
      const name = id === 0 ? path : `${path},id=${id}`;
      const extra = TALLIES.map(([each]) => each);
      counters = this.counters = new PortCounters({ name, driver: 'memif', extra });
      if (queue === 0) this.connection = new (role === 'client' ? Client : Server)(link, settings);
    } catch (error) {
      counters?.close();
      link.leave(queue);
      throw error;
    }
    const template = pair + Pair.Template;
    i32[(template + Meta.Flags) >> 2] = Flag.ChecksumUnverified;
    u16[(template + Meta.Port) >> 1] = counters.id;
    u16[(template + Meta.LinkType) >> 1] = link.get(Shared.LinkType);
    const room = Math.min(pool.count, 0xffff) * pool.dataRoom;
    i32[(pair + Pair.Longest) >> 2] = Math.min(room, Most.PacketBytes);
    this.#stopTicking = everyTick(() => this.#tick());
    this.refresh();
  }

  get ended(): boolean {
    return this.closed || this.link.get(Shared.Ended) !== 0;
  }

  /** The last receive found the pool empty. */
  get starved(): boolean {
    return i32[(this.#pair + Pair.Starved) >> 2] !== 0;
  }

  /** Whether the link has changed since the last call that looked. */
  get outdated(): boolean {
    return (
      this.closed || Atomics.load(i32, (this.#pair + Pair.Generation) >> 2) !== this.#generation
    );
  }

  /** Whether closing now would cut short the peer's reading, or a queue in another thread. */
  get needed(): boolean {
    const { link, connection } = this;
    const elsewhere = (_: number, index: number): boolean =>
      (link.holderOf(index) ?? threadId) !== threadId;
    const sending = this.#locked(() => slotsUnconfirmed(this.#pair + Pair.Sending) > 0);
    return this.up && (sending || (connection !== undefined && link.pairs.some(elsewhere)));
  }

  /** Brings the link's state and the tallies into this object and its counters. */
  refresh(): void {
    if (!this.closed) this.#locked(() => {});
  }

  receive(burst: Burst, most: number): number {
    const pair = this.#pair;
    const pool = this.settings.pool.handle;
    const time = realNow();
    attendIfDue(time);
    this.#stamper.read(isClockFaked() ? now() : time);
    this.#stamper.stamp(pair + Pair.Template);
    const count = this.#locked(() => {
      const added = receive(this.link.address, pair, pool, burst.handle, most);
      if (added > 0 && this.unmaskedAt !== undefined && this.sleepers === 0) {
        setMasked(pair + Pair.Receiving, true);
        this.unmaskedAt = undefined;
      }
      return added;
    });
    if (count > 0) {
      this.receivedAt = time;
      this.counters.received(count, f64[(pair + Pair.Bytes) >> 3]);
    }
    if (this.starved) {
      this.counters.add('rxNoBuffer');
      sweepEndedThreads();
    }
    return count;
  }

  transmit(burst: Burst): number {
    const pair = this.#pair;
    const time = realNow();
    attendIfDue(time);
    return this.#locked(() => {
      const { link } = this;
      this.full = true;
      // Packets wait for a peer, unless none can come.
      if (this.up ? link.get(Shared.Broken) !== 0 : !this.#released) return 0;
      const waiting = burst.length;
      const sent = transmit(link.address, pair, burst.handle);
      this.full = burst.length > 0;
      if (burst.length === waiting) return 0;
      this.sentAt = time;
      if (wantsInterrupt(pair + Pair.Sending)) this.#doorbell?.signal();
      this.counters.transmitted(sent, f64[(pair + Pair.Bytes) >> 3]);
      const stale = i32[(pair + Pair.Stale) >> 2];
      if (stale !== 0) throw notLiveError(stale);
      return sent;
    });
  }

  /** Whether there is something to receive. With `unmask`, the peer signals whatever comes later. */
  hasPackets(unmask: boolean): boolean {
    const side = this.#pair + Pair.Receiving;
    return this.#locked(() => {
      if (slotsUnread(side) > 0) return true;
      if (!unmask || this.readable === undefined) return false;
      this.readable.descriptor.clear();
      this.unmaskedAt ??= realNow();
      setMasked(side, false);
      return slotsUnread(side) > 0;
    });
  }

  close(): void {
    const { link, connection } = this;
    this.#stopTicking();
    connection?.close();
    if (connection !== undefined) link.release();
    else this.#locked(() => tallyLeftovers(this.#pair));
    this.refresh();
    this.closed = true;
    this.up = this.counters.linkUp = false;
    this.#dropInterrupts();
    this.counters.close();
    wake(link.address + Shared.Signal);
    link.leave(this.settings.queue);
  }

  get #released(): boolean {
    return this.ended && field(this.#pair + Pair.Sending, Side.Ring) === 0;
  }

  #tick(): void {
    if (this.connection !== undefined) this.connection.tick();
    else if (!this.ended && this.link.holderOf(0) === undefined) Link.sweep();
    this.refresh();
  }

  /** Runs an action while the first queue's thread can't take the rings away. */
  #locked<T>(action: () => T): T {
    if (this.connection !== undefined) return this.#run(action);
    return withLock(this.#pair + Pair.Lock, () => this.#run(action));
  }

  #run<T>(action: () => T): T {
    if (this.outdated) this.#follow();
    const result = action();
    if (i32[(this.#pair + Pair.Tallied) >> 2] !== 0) this.#collect();
    return result;
  }

  #follow(): void {
    const pair = this.#pair;
    const copy = (side: number): EventCounter | undefined =>
      field(side, Side.Ring) === 0
        ? undefined
        : EventCounter.duplicate(field(side, Side.Interrupt));
    this.#dropInterrupts();
    this.full = false;
    this.up = i32[(pair + Pair.Up) >> 2] !== 0;
    try {
      const descriptor = this.up ? copy(pair + Pair.Receiving) : undefined;
      this.readable = descriptor && { descriptor, event: 'read', block: pollSync };
      if (this.up) this.#doorbell = copy(pair + Pair.Sending);
      this.#generation = i32[(pair + Pair.Generation) >> 2];
    } catch {
      // There are no descriptors to spare, or the first queue's thread took its own with it.
      this.#dropInterrupts();
      this.up = false;
    }
    this.counters.linkUp = this.up;
  }

  #dropInterrupts(): void {
    this.readable?.descriptor.close();
    this.#doorbell?.close();
    this.readable = this.#doorbell = this.unmaskedAt = undefined;
  }

  #collect(): void {
    i32[(this.#pair + Pair.Tallied) >> 2] = 0;
    TALLIES.forEach(([name, total], index) => {
      const amount = Atomics.exchange(i32, ((this.#pair + Pair.Tallies) >> 2) + index, 0);
      if (amount > 0) this.counters.add(name, amount);
      if (amount > 0 && total !== '') this.counters.add(total, amount);
    });
  }
}
