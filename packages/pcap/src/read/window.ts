// The part of a capture that is in the heap: the bytes from Job.Position to Job.End.
//
// Reads go to two buffers in turn, so that libuv can fill one while the kernel parses the other.
// Each has room in front, to which the unfinished record at the end of the other is moved.
import { PktError } from '@pkt/mbuf';
import { allocateOwnedBlock, copyOut, core, freeBlock, views } from '@pkt/mbuf/internal';
import {
  type CaptureCompression,
  compressionOf,
  decompress,
  MAGIC_SIZE,
} from '../compression/detect.js';
import { Fault } from '../compression/input.js';
import { HASTY_CHUNK, ignore, type OpenSource, type Source } from '../io/chunks.js';
import { codeOf, failure } from '../io/errors.js';
import { Job, Reading } from '../layout.js';

const { i32, u8 } = views;
const CHUNK = 1024 * 1024;
const SMALLEST_CHUNK = 16 * 1024;
const MOST_CARRIED = 128 * 1024;
const DONE = Promise.resolve();

export class Window {
  /** The address of the kernel's state. */
  readonly job: number;
  /** The bytes that it takes of the heap. */
  readonly size: number;
  readonly label: string;
  readonly path: string | undefined;
  compression: CaptureCompression | undefined;
  #source: Source;
  readonly #chunk: number;
  readonly #carry: number;
  #target: number;
  #other: number;
  #pending: Promise<void> | undefined;
  /** What the read ahead came to: a count of bytes, or an error. */
  #outcome: number | { error: unknown } | undefined;
  /** For a record that is too long to be carried. */
  #spill = { address: 0, end: 0 };
  #fetched = 0;
  #arrived = 0;
  #closing: Promise<void> | undefined;

  constructor({ source, label, path, size = CHUNK }: OpenSource) {
    this.path = path;
    this.label = label;
    this.#chunk = Math.min(CHUNK, Math.ceil((size + 1) / SMALLEST_CHUNK) * SMALLEST_CHUNK);
    this.#carry = Math.min(MOST_CARRIED, this.#chunk);
    const half = this.#carry + this.#chunk;
    this.size = Reading.Size + 2 * half;
    this.job = allocateOwnedBlock(this.size, "a capture's buffers");
    this.#target = this.job + Reading.Size + this.#carry;
    this.#other = this.#target + half;
    this.#source = {
      read: async (into) => {
        const count = await source.read(into);
        this.#fetched += count;
        return count;
      },
      readNow: (into) => {
        const count = source.readNow?.(into);
        this.#fetched += count ?? 0;
        return count;
      },
      close: () => source.close(),
    };
  }

  /** The bytes that have arrived and aren't parsed yet. */
  get bytes(): Uint8Array {
    return u8.subarray(i32[(this.job + Job.Position) >> 2], i32[(this.job + Job.End) >> 2]);
  }

  get length(): number {
    return i32[(this.job + Job.End) >> 2] - i32[(this.job + Job.Position) >> 2];
  }

  /** Bytes that have been taken from the source, before any decompression. */
  get fetched(): number {
    return this.#fetched;
  }

  skip(count: number): void {
    i32[(this.job + Job.Position) >> 2] += count;
  }

  /** An error about the record that is next. */
  error(code: string, problem: string, cause?: unknown): PktError {
    const offset = `${this.#arrived - this.length}${this.compression ? ' after decompression' : ''}`;
    const message = `${this.label}, offset ${offset}: ${problem}`;
    return new PktError(code, message, cause === undefined ? undefined : { cause });
  }

  /** Looks at the first bytes, and from then on decompresses if they ask for it. */
  async detectCompression(): Promise<void> {
    while (this.length < MAGIC_SIZE && (await this.more()));
    const compression = this.#closing ? undefined : compressionOf(this.bytes);
    if (compression === undefined) return;
    this.compression = compression;
    const head = new Uint8Array(this.length);
    copyOut(head, 0, this.bytes.byteOffset, head.length);
    this.#source = decompress(compression, this.#source, head);
    this.#pending = this.#outcome = undefined;
    this.skip(this.length);
    this.#arrived = 0;
  }

  /** Whether the source has given its last byte. */
  get exhausted(): boolean {
    return this.#outcome === 0;
  }

  /** Starts the next read, unless it is under way. The promise settles with it, and never rejects. */
  readAhead(): Promise<void> {
    return (this.#pending ??= this.#readNow() ? DONE : this.#read());
  }

  /** Adds the bytes that the read ahead has brought. False if there are none, yet or any more. */
  take(): boolean {
    const outcome = this.#outcome;
    if (outcome === undefined || outcome === 0 || this.#closing !== undefined) return false;
    if (typeof outcome !== 'number') throw this.#readError(outcome.error);
    this.#join(outcome);
    this.#pending = this.#outcome = undefined;
    this.#arrived += outcome;
    [this.#target, this.#other] = [this.#other, this.#target];
    return true;
  }

  /** Waits for more bytes. False at the end, and once it is closed. */
  async more(): Promise<boolean> {
    if (this.#closing === undefined) await this.readAhead();
    return this.take();
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#release());
  }

  #room(size: number): Uint8Array {
    return u8.subarray(this.#target, this.#target + Math.min(size, this.#chunk));
  }

  #readNow(): boolean {
    try {
      this.#outcome = this.#source.readNow?.(this.#room(HASTY_CHUNK));
    } catch (error) {
      this.#outcome = { error };
    }
    return this.#outcome !== undefined;
  }

  #read(): Promise<void> {
    return this.#source.read(this.#room(CHUNK)).then(
      (count) => void (this.#outcome = count),
      (error: unknown) => void (this.#outcome = { error }),
    );
  }

  async #release(): Promise<void> {
    await this.#source.close().catch(ignore);
    await this.#pending;
    // This lets the page of notes be collected.
    i32[(this.job + Reading.Page) >> 2] = 0;
    const links = i32[(this.job + Reading.Links) >> 2];
    for (const block of [this.#spill.address, links, this.job]) if (block !== 0) freeBlock(block);
  }

  /** Makes the bytes that are left and `count` new ones one range. */
  #join(count: number): void {
    const left = this.length;
    let start = i32[(this.job + Job.Position) >> 2];
    const spill = this.#spill;
    if (left <= this.#carry) {
      core.copy(this.#target - left, start, left);
      start = this.#target - left;
    } else {
      if (start < spill.address || start + left + count > spill.end) {
        const size = 2 * (left + count);
        const fits = left + count <= spill.end - spill.address;
        const address = fits ? spill.address : allocateOwnedBlock(size, 'a long record');
        core.copy(address, start, left);
        start = address;
        if (!fits && spill.address !== 0) freeBlock(spill.address);
        if (!fits) this.#spill = { address, end: address + size };
      }
      core.copy(start + left, this.#target, count);
    }
    i32[(this.job + Job.Position) >> 2] = start;
    i32[(this.job + Job.End) >> 2] = start + left + count;
  }

  #readError(error: unknown): PktError {
    if (error instanceof Fault) return this.error(error.code, error.message, error.cause);
    const code = codeOf(error);
    if (code === 'Z_BUF_ERROR') return this.error('ENODATA', 'the gzip data is cut short', error);
    if (!code?.startsWith('Z_')) return failure(`read ${this.label}`, error);
    return this.error('EBADMSG', `the gzip data is damaged: ${(error as Error).message}`, error);
  }
}
