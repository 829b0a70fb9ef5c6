// What the queues of an interface share between threads: its regions, its rings and its state.
//
// A region is mapped over a heap block, which must be private memory again before it is freed. So
// neither goes with a thread by itself: `sweep` lets go of those whose first queue's thread has ended.
import { threadId } from 'node:worker_threads';
import { PktError } from '@pkt/mbuf';
import {
  allocateBlock,
  freeBlock,
  HeapObject,
  isThreadAlive,
  readText,
  show,
  views,
  wake,
  withLock,
  writeText,
} from '@pkt/mbuf/internal';
import { type Descriptor, mapMemoryFileAt, unmapFileAt } from '@pkt/sys';
import { LinkType, Most, Pair, Region, Shared, Side, Tally } from './layout.js';
import type { Settings } from './options.js';
import { adoptRing, openForReceiving, packetsIn, type RingPlan } from './rings.js';
import { slotsUnconfirmed, slotsUnread, tally } from './rings.js';

const { i32, u8 } = views;
const KIND = 'memif';
const PAGE = 65536;

export type Text = Shared.Key | Shared.Peer | Shared.Reason;

const roundToPage = (bytes: number): number => Math.ceil(bytes / PAGE) * PAGE;
const keyOf = ({ role, id, path }: Settings): string => `${role} ${id} ${path}`;

/** Guards who holds which queue. */
function withLinks<T>(action: (links: Link[]) => T): T {
  return withLock(HeapObject.obtain('lock', KIND, 4).address, () =>
    action(HeapObject.list(KIND).map((object) => new Link(object))),
  );
}

/** Counts what is left in a queue's rings. Its lock must be held. */
export function tallyLeftovers(pair: number): void {
  const unconfirmed = slotsUnconfirmed(pair + Pair.Sending);
  const unread = slotsUnread(pair + Pair.Receiving);
  tally(pair, Tally.TxUnconfirmed, packetsIn(pair + Pair.Sending, -unconfirmed, unconfirmed));
  tally(pair, Tally.RxUnread, packetsIn(pair + Pair.Receiving, 0, unread));
}

export class Link {
  readonly address: number;
  /** The address of each queue's part. */
  readonly pairs: readonly number[];
  readonly #object: HeapObject;

  constructor(object: HeapObject) {
    this.#object = object;
    const address = (this.address = object.address);
    const length = this.get(Shared.QueueCount);
    this.pairs = Array.from({ length }, (_, index) => address + Shared.Queues + index * Pair.Size);
  }

  /** Makes a link for queue 0, or finds that one for another queue. `leave` gives the queue up. */
  static join(settings: Settings): Link {
    Link.sweep();
    return withLinks((links) => {
      const link = settings.queue === 0 ? Link.#create(settings) : Link.#find(links, settings);
      i32[(link.pairs[settings.queue] + Pair.Holder) >> 2] = threadId + 1;
      return link;
    });
  }

  /** Ends the links that have lost their first queue, and frees those that have lost all. */
  static sweep(): void {
    withLinks((links) => {
      for (const link of links) {
        if (link.holderOf(0) !== undefined) continue;
        if (link.get(Shared.Ended) === 0) {
          link.set(Shared.Ended, 1);
          link.down('queue 0 is closed');
        }
        link.release();
        if (link.pairs.every((_, index) => link.holderOf(index) === undefined))
          link.#object.close();
      }
    });
  }

  static #create(settings: Settings): Link {
    const bytes = Shared.Queues + settings.queues * Pair.Size;
    const linkType = settings.mode === 'ip' ? LinkType.RawIp : LinkType.Ethernet;
    return new Link(
      HeapObject.create(KIND, undefined, bytes, (address) => {
        i32[(address + Shared.QueueCount) >> 2] = settings.queues;
        i32[(address + Shared.LinkType) >> 2] = linkType;
        writeText(address + Shared.Key, Shared.TextSize, keyOf(settings));
      }),
    );
  }

  static #find(links: Link[], settings: Settings): Link {
    const { queue, queues, path, id, role } = settings;
    const what = `the memif ${role} ${show(path)} with id ${id}`;
    const link = links
      .filter((each) => each.text(Shared.Key) === keyOf(settings) && each.get(Shared.Ended) === 0)
      .at(-1);
    if (link === undefined) throw new PktError('ENOENT', `open queue 0 of ${what} first`);
    if (link.pairs.length !== queues) {
      throw new PktError('EINVAL', `${what} has ${link.pairs.length} queues, not ${queues}`);
    }
    if (link.holderOf(queue) === undefined) return link;
    throw new PktError('EBUSY', `queue ${queue} of ${what} is open; close it or choose another`);
  }

  get(which: Shared): number {
    return Atomics.load(i32, (this.address + which) >> 2);
  }

  set(which: Shared, value: number): void {
    Atomics.store(i32, (this.address + which) >> 2, value);
  }

  text(which: Text): string {
    return readText(this.address + which);
  }

  /** Records why there is no connection. */
  explain(reason: string, refused: boolean = false): void {
    writeText(this.address + Shared.Reason, Shared.TextSize, reason);
    this.set(Shared.Refused, Number(refused));
    if (refused) withLock(this.pairs[0], () => tally(this.pairs[0], Tally.Refusals));
  }

  /** The id of the living thread that has a queue open. */
  holderOf(queue: number): number | undefined {
    const id = Atomics.load(i32, (this.pairs[queue] + Pair.Holder) >> 2) - 1;
    return id === threadId || (id >= 0 && isThreadAlive(id)) ? id : undefined;
  }

  /** The link must not be used afterwards. */
  leave(queue: number): void {
    withLinks(() => Atomics.store(i32, (this.pairs[queue] + Pair.Holder) >> 2, 0));
    Link.sweep();
  }

  /** Maps the next region, while no queue has rings, and returns its address. */
  addRegion(file: Descriptor, bytes: number): number {
    const count = this.get(Shared.RegionCount);
    let total = bytes;
    for (let index = 0; index < count; index++) total += this.region(index)!.bytes;
    if (count === Most.Regions || bytes === 0 || total > Most.RegionBytes) {
      throw new Error(`the limit is ${Most.Regions} regions, of 1 byte to 512 MiB in all`);
    }
    const block = allocateBlock(roundToPage(bytes) + PAGE, 'a memif region');
    const start = roundToPage(block);
    const entry = this.#entry(count);
    i32[(entry + Region.Start) >> 2] = start;
    i32[(entry + Region.Bytes) >> 2] = bytes;
    i32[(entry + Region.Block) >> 2] = block;
    this.set(Shared.RegionCount, count + 1);
    mapMemoryFileAt(file, u8.subarray(start, start + roundToPage(bytes)), bytes);
    return start;
  }

  region(index: number): { start: number; bytes: number } | undefined {
    if (index >= this.get(Shared.RegionCount)) return undefined;
    const entry = this.#entry(index);
    return { start: i32[(entry + Region.Start) >> 2], bytes: i32[(entry + Region.Bytes) >> 2] };
  }

  /** Gives each queue its rings. The peer may have had too few for all. */
  up(peer: string, receiving: readonly RingPlan[], sending: readonly RingPlan[]): void {
    writeText(this.address + Shared.Peer, Shared.TextSize, peer);
    this.explain('');
    this.#change((pair, index) => {
      if (index < sending.length) adoptRing(pair + Pair.Sending, sending[index]);
      if (index < receiving.length) {
        adoptRing(pair + Pair.Receiving, receiving[index]);
        openForReceiving(pair + Pair.Receiving);
      }
      if (index === 0) tally(pair, Tally.Connections);
      i32[(pair + Pair.Up) >> 2] = 1;
    });
  }

  /** Stops sending. What the peer sent can be received until `release`. */
  down(reason: string, refused: boolean = false): void {
    this.explain(reason, refused);
    this.#change((pair) => (i32[(pair + Pair.Up) >> 2] = 0));
    this.set(Shared.Broken, 0);
  }

  /** Releases a link that is down, once there is nothing more to receive from it. */
  releaseIfRead(): void {
    const unread = (pair: number): number =>
      withLock(pair, () => slotsUnread(pair + Pair.Receiving));
    if (this.pairs.every((pair) => unread(pair) === 0)) this.release();
  }

  /** Takes the rings from the queues, and then the regions from under them. */
  release(): void {
    if (this.get(Shared.RegionCount) === 0) return;
    this.#change((pair) => {
      tallyLeftovers(pair);
      i32[(pair + Pair.Receiving + Side.Ring) >> 2] = 0;
      i32[(pair + Pair.Sending + Side.Ring) >> 2] = 0;
    });
    for (let index = this.get(Shared.RegionCount) - 1; index >= 0; index--) {
      const { start, bytes } = this.region(index)!;
      unmapFileAt(u8.subarray(start, start + roundToPage(bytes)));
      this.set(Shared.RegionCount, index);
      freeBlock(i32[(this.#entry(index) + Region.Block) >> 2]);
    }
    this.set(Shared.Broken, 0);
  }

  #entry(region: number): number {
    return this.address + Shared.Regions + region * Region.Size;
  }

  #change(change: (pair: number, index: number) => unknown): void {
    this.pairs.forEach((pair, index) =>
      withLock(pair + Pair.Lock, () => {
        change(pair, index);
        Atomics.add(i32, (pair + Pair.Generation) >> 2, 1);
      }),
    );
    wake(this.address + Shared.Signal);
  }
}
