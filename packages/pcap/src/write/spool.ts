// Output on its way to a sink. The kernel fills one buffer, from Job.Position to Job.End, while
// libuv writes the other. A write that needs no wait leaves the kernel the same buffer.
import { afterTurn, allocateOwnedBlock, copyIn, core, freeBlock, views } from '@pkt/mbuf/internal';
import { Job, Writing } from '../layout.js';
import { HASTY_CHUNK, type Sink } from '../io/chunks.js';

const { i32, u8 } = views;
const CHUNK = 1024 * 1024;
/** Writes that end on such a boundary of the file fill whole folios, and cost Linux less. */
const ALIGNMENT = 64 * 1024;
/** What a spool usually takes of the heap. */
export const SPOOL_BYTES: number = 2 * CHUNK;

interface Space {
  address: number;
  size: number;
}

export class Spool {
  /** The address of the kernel's state. */
  readonly job: number;
  readonly #sink: Sink;
  readonly #onError: (error: unknown) => void;
  #filling: Space = { address: 0, size: 0 };
  #other: Space = { address: 0, size: 0 };
  #writing: Promise<void> | undefined;
  #flushing = false;
  #stopped = false;
  #flushed = 0;
  #hasty = false;

  constructor(sink: Sink, onError: (error: unknown) => void) {
    this.#sink = sink;
    this.#onError = onError;
    this.job = allocateOwnedBlock(Writing.Size, "a capture's state");
  }

  /** The offset in the output of the next byte. */
  get offset(): number {
    return this.#flushed + this.#used;
  }

  /** Whether some bytes haven't reached the sink. */
  get pending(): boolean {
    return this.#used > 0 || this.#writing !== undefined;
  }

  /** Whether it should be flushed before more is appended. */
  get full(): boolean {
    return this.#used >= this.#chunk / 2;
  }

  /** Lets this thread write by itself from now on, if the sink allows. */
  hasten(): void {
    this.#hasty = this.#sink.writeNow !== undefined;
  }

  /** Makes room for `count` more bytes, in a larger buffer if need be. */
  reserve(count: number): void {
    const used = this.#used;
    const { address, size } = this.#filling;
    if (used + count <= size) return;
    const larger = Math.max(this.#chunk, 2 * used + count);
    const space = { address: allocateOwnedBlock(larger, "a capture's buffer"), size: larger };
    core.copy(space.address, address, used);
    if (address !== 0) freeBlock(address);
    this.#fill(space, used);
  }

  append(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    copyIn(i32[(this.job + Job.Position) >> 2], bytes);
    i32[(this.job + Job.Position) >> 2] += bytes.length;
  }

  /** The write in progress, which never rejects. */
  get writing(): Promise<void> | undefined {
    return this.#writing;
  }

  /** Makes room, by starting a write of all or most that has gathered. False if it must wait for the one in progress. */
  tryFlush(): boolean {
    if (this.#writing !== undefined) return false;
    const odd = this.#hasty ? this.offset % ALIGNMENT : 0;
    this.#start(odd < this.#used ? odd : 0);
    return true;
  }

  /** Waits for the write in progress, and starts one of what has gathered since. */
  async flush(): Promise<void> {
    while (this.#writing !== undefined) await this.#writing;
    this.#start();
  }

  /** If someone may be waiting for the output, writes it as soon as the thread has nothing to do. */
  flushSoon(): void {
    if (!this.#sink.live || this.#flushing || this.#stopped) return;
    this.#flushing = true;
    afterTurn(() => {
      this.#flushing = false;
      if (this.#writing === undefined) this.#start();
    });
  }

  /** Waits until all is written, or a write has failed. */
  async drain(): Promise<void> {
    await this.flush();
    await this.#writing;
  }

  /** Writes no more. */
  stop(): void {
    this.#stopped = true;
  }

  async close(): Promise<void> {
    this.stop();
    await this.#writing;
    for (const { address } of [this.#filling, this.#other]) if (address !== 0) freeBlock(address);
    freeBlock(this.job);
  }

  get #chunk(): number {
    return this.#hasty ? HASTY_CHUNK + ALIGNMENT : CHUNK;
  }

  get #used(): number {
    return i32[(this.job + Job.Position) >> 2] - this.#filling.address;
  }

  #fill(space: Space, used: number): void {
    this.#filling = space;
    i32[(this.job + Job.Position) >> 2] = space.address + used;
    i32[(this.job + Job.End) >> 2] = space.address + space.size;
  }

  /** @param kept - How many of the last bytes may wait for the next write. */
  #start(kept: number = 0): void {
    if (this.#stopped || this.#used === 0) return;
    const full = this.#filling;
    const end = full.address + this.#used;
    let writing: Promise<void>;
    try {
      if (this.#hasty && this.#sink.writeNow?.(u8.subarray(full.address, end - kept))) {
        this.#flushed += this.#used - kept;
        core.copy(full.address, end - kept, kept);
        return this.#fill(full, kept);
      }
      writing = this.#sink.write(u8.subarray(full.address, end));
    } catch (error) {
      writing = Promise.reject(error as Error);
    }
    this.#flushed += this.#used;
    this.#fill(this.#other, 0);
    this.#other = full;
    this.#writing = this.#settle(writing);
  }

  async #settle(writing: Promise<void>): Promise<void> {
    try {
      await writing;
      this.flushSoon();
    } catch (error) {
      this.stop();
      this.#onError(error);
    }
    this.#writing = undefined;
  }
}
