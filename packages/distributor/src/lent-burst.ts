// The burst that a worker is handed.
//
// A packet that is freed in place leaves its handle behind, and its slot may be another thread's
// packet by the time that the burst goes back. Afterwards nothing can tell that from a new packet
// that the worker put there, since a pool hands out the slot that was freed last. So the packets of
// this burst swap their handle for a tombstone as they go.
import { Burst, Mbuf, PktError } from '@pkt/mbuf';
import { List, liveHandle, views } from '@pkt/mbuf/internal';
import { Limit } from './layout.js';
import { kernel } from './shared.js';

const { i32 } = views;
const { bury, compact } = kernel;

const enum Page {
  Shift = 16,
  /** No two slots start within 128 bytes. */
  SlotShift = 7,
  Slots = 512,
}
const PAGES = (views.u8.length >> Page.Shift) + 1;

const MbufOfHandle: new (handle: number) => Mbuf = Mbuf;

class LentMbuf extends MbufOfHandle {
  readonly #burst: LentBurst;

  constructor(handle: number, burst: LentBurst) {
    super(handle);
    this.#burst = burst;
  }

  override free(): void {
    if (!this.#burst.bury(liveHandle(this), true)) super.free();
  }

  override chain(tail: Mbuf): void {
    super.chain(tail);
    this.#burst.bury(tail.handle, false);
  }
}

export class LentBurst extends Burst {
  readonly #tombstone: number;
  readonly #first = (this.handle + List.Items) >> 2;
  /** Its objects by address, in two levels, which is several times faster than a Map. */
  #pages = new Array<(Mbuf | undefined)[] | undefined>(PAGES).fill(undefined);

  constructor(tombstone: number) {
    super(Limit.Reply);
    this.#tombstone = tombstone;
  }

  override at(index: number): Mbuf {
    const plain = index >>> 0 === index && index < this.length;
    return this.#lend(plain ? i32[this.#first + index] : super.at(index).handle);
  }

  override take(index?: number): Mbuf {
    return this.#lend(super.take(index).handle);
  }

  /** Never holds a freed handle, or one twice, wherever the thread is terminated. */
  override retain(keep: (packet: Mbuf, index: number) => boolean): number {
    let freed = 0;
    try {
      for (let index = 0; index < this.length; index++) {
        const item = this.#first + index;
        if (i32[item] === this.#tombstone) continue;
        const packet = this.#lend(i32[item]);
        const verdict: unknown = keep(packet, index);
        if (verdict instanceof Promise) {
          throw new PktError('EINVAL', 'the callback of retain() must not be async');
        }
        if (verdict) continue;
        if (i32[item] !== this.#tombstone) packet.free();
        freed++;
      }
    } finally {
      compact(this.handle, this.#tombstone);
    }
    return freed;
  }

  override free(): void {
    compact(this.handle, this.#tombstone);
    super.free();
  }

  /** False, and nothing done, once the burst is closed: a packet may outlive it. */
  bury(packet: number, andFree: boolean): boolean {
    if (this.#pages.length === 0) return false;
    bury(this.handle, packet, this.#tombstone, Number(andFree));
    return true;
  }

  override close(): void {
    this.#pages = [];
    super.close();
  }

  #lend(handle: number): Mbuf {
    const page = (this.#pages[handle >> Page.Shift] ??= new Array<undefined>(Page.Slots).fill(
      undefined,
    ));
    const slot = (handle >> Page.SlotShift) & (Page.Slots - 1);
    const packet = page[slot];
    return packet?.handle === handle ? packet : (page[slot] = new LentMbuf(handle, this));
  }
}
