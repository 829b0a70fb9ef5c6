// Compressed bytes, in the pieces that a format asks for.
import { NO_BYTES, numberIn } from '../format/bytes.js';
import type { Source } from '../io/chunks.js';

const READ_BYTES = 128 * 1024;
/** A little input can stand for gigabytes, so timers and signals get a turn after this many. */
const WORK_BETWEEN_PAUSES = 32 << 20;

/** What is wrong with compressed data. */
export class Fault extends Error {
  readonly code: string;

  constructor(code: 'ENODATA' | 'EBADMSG' | 'ENOTSUP', message: string, cause?: unknown) {
    super(message, { cause });
    this.code = code;
  }
}

export class Input {
  /** The format's name, for errors. */
  format: string = 'compressed';
  readonly #source: Source;
  readonly #buffer = new Uint8Array(READ_BYTES);
  #rest: Uint8Array;
  #work = 0;
  #closed = false;

  constructor(source: Source, head: Uint8Array) {
    this.#source = source;
    this.#rest = head;
  }

  /** The next `count` bytes, or fewer at the end. */
  async upTo(count: number): Promise<Uint8Array> {
    const bytes = new Uint8Array(count);
    let filled = 0;
    while (filled < count && (await this.hasMore())) {
      const piece = this.#rest.subarray(0, count - filled);
      bytes.set(piece, filled);
      filled += piece.length;
      this.#rest = this.#rest.subarray(piece.length);
    }
    return bytes.subarray(0, filled);
  }

  /** The bytes that have arrived, which are good until the next call. None at the end. */
  async some(): Promise<Uint8Array> {
    if (!(await this.hasMore())) return NO_BYTES;
    const bytes = this.#rest;
    this.#rest = NO_BYTES;
    return bytes;
  }

  async take(count: number): Promise<Uint8Array> {
    const bytes = await this.upTo(count);
    if (bytes.length < count) throw this.cutShort();
    return bytes;
  }

  /** A little-endian number. */
  async number(width: number): Promise<number> {
    return numberIn(await this.take(width));
  }

  async skip(count: number): Promise<void> {
    for (; count > 0; count -= READ_BYTES) await this.take(Math.min(count, READ_BYTES));
  }

  async hasMore(): Promise<boolean> {
    if (this.#closed) return false;
    if (this.#rest.length === 0) {
      this.#rest = this.#buffer.subarray(0, await this.#source.read(this.#buffer));
    }
    return this.#rest.length > 0;
  }

  /** Notes that so many bytes were made or moved. */
  async worked(bytes: number): Promise<void> {
    if ((this.#work += bytes) < WORK_BETWEEN_PAUSES) return;
    this.#work = 0;
    await new Promise((resolve) => setTimeout(resolve));
  }

  cutShort(): Fault {
    return new Fault('ENODATA', `the ${this.format} data is cut short`);
  }

  damage(problem: string, cause?: unknown): Fault {
    return new Fault('EBADMSG', `the ${this.format} data is damaged: ${problem}`, cause);
  }

  close(): Promise<void> {
    this.#closed = true;
    return this.#source.close();
  }
}
