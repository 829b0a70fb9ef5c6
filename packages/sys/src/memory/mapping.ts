// A file is mapped over the pages of a SharedArrayBuffer. V8 then owns the addresses: it keeps them
// for as long as any thread has a view, and unmaps them after. The buffer is a growable one because
// V8 takes those straight from the system, in whole pages, and never from malloc.
import { fstatSync } from 'node:fs';
import { PktError } from '@pkt/mbuf';
import { checkInteger, checkOptions, Lifetime, show, Weight } from '@pkt/mbuf/internal';
import { type Descriptor, fdOf } from '../files/descriptor.js';
import { systemError } from '../calls/errors.js';
import { isLinux, koffi, libc } from '../calls/libc.js';

const MOST_BYTES = 2 ** 32;
const READ_AND_WRITE = 0x3;
const MAP_SHARED = 0x1;
const MAP_PRIVATE = 0x2;
const MAP_FIXED = 0x10;
const MAP_ANONYMOUS = isLinux ? 0x20 : 0x1000;

function nothing(): void {}

function reservePages(length: number): SharedArrayBuffer {
  try {
    return new SharedArrayBuffer(length, { maxByteLength: length });
  } catch (cause) {
    throw new PktError('ENOMEM', `cannot reserve ${length} bytes of addresses`, { cause });
  }
}

/** Puts the start of a file in the place of the pages at `address`. */
export function mapOver(address: bigint, length: number, fd: number, action: string): void {
  // A call at a fixed address that fails may leave a hole there, for other memory to move into.
  const trial = libc.mmap(0n, length, READ_AND_WRITE, MAP_SHARED, fd, 0);
  if (trial === -1) throw systemError(action);
  libc.munmap(trial, length);
  replacePages(address, length, MAP_SHARED, fd, action);
}

/** Puts private zeros in the place of the pages at `address`. */
export function unmapOver(address: bigint, length: number): void {
  replacePages(address, length, MAP_PRIVATE | MAP_ANONYMOUS, -1, 'unmap a file');
}

function replacePages(at: bigint, length: number, flags: number, fd: number, action: string): void {
  if (libc.mmap(at, length, READ_AND_WRITE, flags | MAP_FIXED, fd, 0) === -1) {
    throw systemError(action);
  }
}

/** How much of a file to map, which is all of it unless `length` is given. */
export function lengthToMap(file: Descriptor, length: number | undefined): number {
  const status = fstatSync(fdOf(file));
  // A socket has no size, and itself refuses any length but its ring's.
  const size = status.isSocket() && length !== undefined ? length : status.size;
  const name = `the length to map of ${show(file.name)}`;
  return checkInteger(name, length ?? size, 1, Math.min(size, MOST_BYTES));
}

/**
 * How to make a {@link Mapping}.
 * @public
 */
export interface MappingOptions {
  /** A file that is open for reading and writing. The mapping outlives it, and so do its locks. */
  file: Descriptor;
  /** Bytes to map from its start, up to 4 GiB. Default: all of it. */
  length?: number;
}

/**
 * A file as memory, shared with every process that maps it.
 * @public
 */
export class Mapping {
  /**
   * The file's bytes, starting on a page. It can be sent to other threads, and `Atomics` work on it
   * across processes, except that `notify` wakes only this process's threads. Views of it are
   * faster when they are given a length.
   */
  readonly buffer: SharedArrayBuffer;
  /** V8 unmaps the pages by itself, but doesn't count them, nor that mappings are scarce. */
  readonly #lifetime: Lifetime;
  #closed = false;

  /**
   * Maps a file, which nobody may shorten while it is mapped.
   * @throws `EINVAL` if the file is shorter than `length`.
   */
  constructor(options: MappingOptions) {
    checkOptions('Mapping', options, ['file', 'length']);
    const { file } = options;
    const length = lengthToMap(file, options.length);
    this.buffer = reservePages(length);
    mapOver(this.#address, length, file.number, `map ${show(file.name)}`);
    this.#lifetime = new Lifetime(Weight.Descriptor + length, nothing);
  }

  /** Whether it has been closed. */
  get closed(): boolean {
    return this.#closed;
  }

  /**
   * Lets go of the file. Views that remain, in any thread, then see private memory that starts as
   * zeros. Closing again does nothing.
   */
  close(): void {
    if (this.#closed) return;
    unmapOver(this.#address, this.buffer.byteLength);
    this.#closed = true;
    this.#lifetime.cancel();
  }

  /** Closes it at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  get #address(): bigint {
    return koffi().address(new Uint8Array(this.buffer, 0, 1));
  }
}
