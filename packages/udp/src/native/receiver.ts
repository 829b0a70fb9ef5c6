// From a socket to bursts. No call waits.
import { type Burst, type Mempool, PktError, type PortCounters } from '@pkt/mbuf';
import { core, List, Meta, Stamper, views } from '@pkt/mbuf/internal';
import type { NetworkSocket } from '@pkt/sys';
import { allocateDatagram, countDrops, type FixedPeer, isFromPeer } from '../backend.js';
import type { Settings } from '../options.js';
import { Word } from '../route.js';
import { takeErrors } from './error-queue.js';
import { Inbox, MOST_MESSAGES, SPILL_BYTES } from './inbox.js';
import { Merging } from './merging.js';

const { i32, u16 } = views;
const { scatter } = core;

/** Preparing a message costs something, so a quiet socket asks for few. */
const FEWEST_MESSAGES = 4;
/** Reads that give nothing to keep, so that a flood from other senders can't hold the thread. */
const MOST_IDLE_READS = 8;
/** The filter "keep no bytes". */
const KEEP_NOTHING = Uint8Array.of(6, 0, 0, 0, 0, 0, 0, 0);

function datagramsIn(bytes: number, segmentSize: number): number {
  return bytes === 0 ? 1 : Math.ceil(bytes / segmentSize);
}

export class Receiver {
  /** The last receive found the pool empty. */
  starved = false;
  readonly merging: Merging;
  readonly #socket: NetworkSocket;
  readonly #counters: PortCounters;
  readonly #pool: Mempool;
  readonly #linkType: number;
  readonly #peer: FixedPeer | undefined;
  /** The longest datagram that the whole pool could hold. */
  readonly #longest: number;
  readonly #stamper = new Stamper();
  /** Between calls, there is one only while it has datagrams that didn't fit the burst or the pool. */
  #inbox: Inbox | undefined;
  /** The message to go on with, and how far into it. */
  #next = 0;
  #offset = 0;
  #batch = FEWEST_MESSAGES;
  /** Datagrams in the last message. */
  #run = 1;
  #bytes = 0;

  constructor(
    socket: NetworkSocket,
    counters: PortCounters,
    settings: Settings,
    peer: FixedPeer | undefined,
  ) {
    this.#socket = socket;
    this.#counters = counters;
    this.#pool = settings.pool;
    this.#linkType = settings.linkType;
    this.#peer = peer;
    this.#longest = settings.pool.count * settings.pool.dataRoom;
    this.merging = new Merging(socket, counters, settings.offloads.includes('gro'));
  }

  /** Whether datagrams have been read that the kernel no longer knows of. */
  get pending(): boolean {
    return this.#inbox !== undefined;
  }

  receive(burst: Burst, most: number): number {
    const list = burst.handle;
    const before = i32[(list + List.Length) >> 2];
    const inbox = (this.#inbox ??= Inbox.borrow());
    let added = 0;
    this.starved = false;
    try {
      for (let more = true, idle = 0; added < most && !this.starved && idle < MOST_IDLE_READS;) {
        if (this.#next === inbox.count) {
          if (!more) break;
          more = this.#read(inbox, most - added);
        }
        const count = this.#deliver(inbox, list, most - added);
        if (count === 0) idle++;
        added += count;
      }
    } finally {
      inbox.release(this.#next);
      if (this.#next === inbox.count) this.#giveBack();
      added = i32[(list + List.Length) >> 2] - before;
      if (added > 0) this.#counters.received(added, this.#bytes);
      this.#bytes = 0;
    }
    if (this.starved) this.#counters.add('rxNoBuffer');
    this.merging.progress(added);
    return added;
  }

  /** Counts what has arrived and will now never be received. */
  close(): void {
    const inbox = (this.#inbox ??= Inbox.borrow());
    let unread = 0;
    const add = (first: number, end: number): void => {
      for (let index = first; index < end; index++, this.#offset = 0) {
        inbox.describe(index);
        unread += datagramsIn(inbox.length - this.#offset, inbox.segmentSize);
      }
    };
    try {
      add(this.#next, inbox.count);
      this.#socket.attachFilter(KEEP_NOTHING);
      do {
        for (let count; typeof (count = inbox.skim(this.#socket)) === 'number';) add(0, count);
      } while (takeErrors(this.#socket, this.#counters) > 0);
    } catch {
      // A sandbox may have no filters, and without one a flood would never end.
    }
    this.#giveBack();
    countDrops(this.#counters, 'rxUnread', unread);
    this.merging.countDrops();
  }

  #giveBack(): void {
    this.#inbox?.giveBack();
    this.#inbox = undefined;
    this.#next = 0;
  }

  /** Returns whether another read might give more. */
  #read(inbox: Inbox, room: number): boolean {
    inbox.release(this.#next);
    this.#next = 0;
    const most = Math.min(this.#batch, Math.ceil(room / this.#run));
    const asked = inbox.read(this.#socket, this.#pool, most);
    if (asked === 'EAGAIN') return false;
    if (asked === 'ENOSYS' || asked === 'EFAULT') {
      throw new PktError(asked, `cannot receive on ${this.#counters.name}: ${asked}`);
    }
    if (typeof asked === 'string') {
      takeErrors(this.#socket, this.#counters);
      return true;
    }
    this.starved = asked === 0;
    this.#stamper.read();
    if (inbox.count < asked) this.#batch = Math.max(FEWEST_MESSAGES, inbox.count * 2);
    else if (asked === this.#batch) this.#batch *= 4;
    this.#batch = Math.min(MOST_MESSAGES, this.#batch);
    return inbox.count === asked;
  }

  #deliver(inbox: Inbox, list: number, room: number): number {
    const peer = this.#peer;
    let added = 0;
    while (this.#next < inbox.count && added < room && !this.starved) {
      inbox.describe(this.#next);
      if (peer?.exclusive) {
        if (!isFromPeer(peer, inbox.route)) {
          this.#dropRest(inbox, 'rxOtherSender');
          continue;
        }
        peer.route.words[Word.Near] = inbox.route.words[Word.Near];
      } else if (peer?.follows) {
        peer.route.words.set(inbox.route.words);
      }
      if (inbox.nearEndLost) this.#counters.add('rxNoLocalAddress');
      const packet = inbox.takeWhole(this.#next);
      if (packet === 0) {
        added += this.#split(inbox, list, room - added);
      } else {
        this.#add(inbox, list, packet, inbox.length);
        this.#run = 1;
        this.#next++;
        added++;
      }
    }
    return added;
  }

  /** Copies out the datagrams of a message that is a run, or is longer than a segment. */
  #split(inbox: Inbox, list: number, room: number): number {
    const { length, segmentSize } = inbox;
    const pool = this.#pool.handle;
    const start = inbox.spill(this.#next);
    let added = 0;
    this.#run = datagramsIn(length, segmentSize);
    for (let done = false; !done && added < room;) {
      const size = Math.min(segmentSize, length - this.#offset);
      if (size > this.#longest || this.#offset + size > SPILL_BYTES) {
        this.#dropRest(inbox, 'rxTooLong');
        break;
      }
      const packet = allocateDatagram(pool, size) || this.#allocateAtLast(inbox, size);
      if (packet === 0) break;
      this.#add(inbox, list, packet, size);
      scatter(packet, 0, size, start + this.#offset);
      added++;
      this.#offset += size;
      if ((done = this.#offset === length)) this.#advance();
    }
    if (segmentSize < length) this.#counters.add('rxOffloaded', added);
    return added;
  }

  #allocateAtLast(inbox: Inbox, size: number): number {
    inbox.release(this.#next);
    const packet = this.#pool.allocate(size)?.handle ?? 0;
    this.starved = packet === 0;
    return packet;
  }

  #add(inbox: Inbox, list: number, packet: number, length: number): void {
    i32[((list + List.Items) >> 2) + i32[(list + List.Length) >> 2]] = packet;
    i32[(list + List.Length) >> 2]++;
    u16[(packet + Meta.Port) >> 1] = this.#counters.id;
    u16[(packet + Meta.LinkType) >> 1] = this.#linkType;
    inbox.route.store(packet);
    this.#stamper.stamp(packet);
    this.#bytes += length;
  }

  #dropRest(inbox: Inbox, reason: string): void {
    countDrops(this.#counters, reason, datagramsIn(inbox.length - this.#offset, inbox.segmentSize));
    this.#advance();
  }

  #advance(): void {
    this.#next++;
    this.#offset = 0;
  }
}
