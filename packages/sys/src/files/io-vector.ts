import { PktError } from '@pkt/mbuf';
import { checkInteger, checkOptions, invalid } from '@pkt/mbuf/internal';
import { koffi } from '../calls/libc.js';

/** IOV_MAX. */
const MOST_PIECES = 1024;

/** A `struct iovec`, in 32-bit words. */
const enum Piece {
  AddressLow = 0,
  AddressHigh = 1,
  Length = 2,
  Words = 4,
}

/**
 * How to make an {@link IoVector}.
 * @public
 */
export interface IoVectorOptions {
  /** The memory that the pieces lie in. Shared memory can't be moved or detached under a call. */
  buffer: SharedArrayBuffer;
  /** The most pieces that it holds, up to 1024, which is the default. */
  capacity?: number;
}

/**
 * A reusable list of byte ranges in one buffer, to read into or write from in one system call.
 * @public
 */
export class IoVector {
  /** The memory that the pieces lie in. */
  readonly buffer: SharedArrayBuffer;
  /** The most pieces that it holds. */
  readonly capacity: number;
  /** @internal */
  readonly address: bigint;
  readonly #words: Uint32Array;
  readonly #size: number;
  readonly #baseLow: number;
  readonly #baseHigh: number;
  #length = 0;

  /** Makes an empty list. */
  constructor(options: IoVectorOptions) {
    checkOptions('IoVector', options, ['buffer', 'capacity']);
    const { buffer, capacity = MOST_PIECES } = options;
    if (Object.prototype.toString.call(buffer) !== '[object SharedArrayBuffer]') {
      throw invalid('buffer', 'a SharedArrayBuffer', buffer);
    }
    this.buffer = buffer;
    this.capacity = checkInteger('capacity', capacity, 1, MOST_PIECES);
    // A small typed array that is made without a buffer moves with the garbage collector.
    this.#words = new Uint32Array(new ArrayBuffer(capacity * Piece.Words * 4));
    this.address = koffi().address(this.#words);
    const base = koffi().address(new DataView(buffer));
    this.#size = buffer.byteLength;
    this.#baseLow = Number(base & 0xffff_ffffn);
    this.#baseHigh = Number(base >> 32n);
  }

  /** Pieces in the list. */
  get length(): number {
    return this.#length;
  }

  /** Empties the list. */
  clear(): void {
    this.#length = 0;
  }

  /**
   * Adds a range to the end. False if the list is full.
   * @throws `ERANGE` if the range isn't within the buffer.
   */
  push(offset: number, length: number): boolean {
    if (this.#length === this.capacity) return false;
    this.#store(this.#length, offset, length);
    this.#length++;
    return true;
  }

  /**
   * Replaces the range at an index.
   * @throws `ERANGE` if there is none, or the range isn't within the buffer.
   */
  set(index: number, offset: number, length: number): void {
    if (index >>> 0 !== index || index >= this.#length) {
      throw new PktError('ERANGE', `a vector of ${this.#length} pieces has no index ${index}`);
    }
    this.#store(index, offset, length);
  }

  #store(index: number, offset: number, length: number): void {
    if (offset >>> 0 !== offset || length >>> 0 !== length || offset + length > this.#size) {
      const range = `${length} bytes at offset ${offset}`;
      throw new PktError('ERANGE', `${range} are not within the buffer's ${this.#size} bytes`);
    }
    const piece = index * Piece.Words;
    const low = this.#baseLow + offset;
    this.#words[piece + Piece.AddressLow] = low;
    this.#words[piece + Piece.AddressHigh] = this.#baseHigh + (low > 0xffff_ffff ? 1 : 0);
    this.#words[piece + Piece.Length] = length;
  }
}
