// All that a reader has learnt of its file besides packets, for the writers that copy it.
import type { RawBlock } from '../format/blocks.js';
import type { CaptureInterface, TimedInterface } from '../format/interfaces.js';
import type { Dialect } from '../format/pcap.js';
import { newSource } from '../notes/log.js';

/** Bytes of blocks that are kept, each counted with what its objects take. */
const MOST_KEPT = 32 << 20;
const OVERHEAD = 256;

/** A writer that copies the blocks. */
export interface Follower {
  /** How many it has dealt with. */
  readonly place: number;
  /** Deals with all that have been read, though packets from before them may be yet to come. */
  catchUp(): Promise<void>;
}

export class Origin {
  /** What the notes of its packets have as Note.Source. */
  readonly source: number = newSource();
  readonly identity: string | undefined;
  readonly interfaces: CaptureInterface[] = [];
  readonly timed: TimedInterface[] = [];
  readonly followers: Set<Follower> = new Set();
  /** Of a pcap file. */
  dialect: Dialect | undefined;
  /** Whether the first section is big-endian. */
  big: boolean = false;
  /** How many blocks came before the first packet, or have come while there is none. */
  leading: number = 0;
  /** How many of the first blocks are no longer kept. */
  forgotten: number = 0;
  #blocks: RawBlock[] = [];
  #size = 0;

  constructor(identity: string | undefined) {
    this.identity = identity;
  }

  /** How many blocks other than packets have been read. */
  get count(): number {
    return this.forgotten + this.#blocks.length;
  }

  blockAt(place: number): RawBlock {
    return this.#blocks[place - this.forgotten];
  }

  add(block: RawBlock): void {
    this.#blocks.push(block);
    this.#size += block.bytes.length + OVERHEAD;
  }

  /** Makes room for another block. False if followers must catch up first. */
  makeRoom(): boolean {
    if (this.#size < MOST_KEPT) return true;
    const needed = Math.min(this.count, ...Array.from(this.followers, ({ place }) => place));
    let count = 0;
    for (; this.forgotten + count < needed; count++) {
      this.#size -= this.#blocks[count].bytes.length + OVERHEAD;
    }
    if (count > 0) this.#blocks = this.#blocks.slice(count);
    this.forgotten += count;
    return this.#size < MOST_KEPT;
  }

  async awaitFollowers(): Promise<void> {
    await Promise.all(Array.from(this.followers, (follower) => follower.catchUp()));
  }
}

/** By reader. */
export const origins: WeakMap<object, Origin> = new WeakMap();
