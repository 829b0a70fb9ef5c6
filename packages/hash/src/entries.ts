import { PktError } from '@pkt/mbuf';
import { checkInteger, type HeapObject, invalid, show, views } from '@pkt/mbuf/internal';
import { kernel, scratch } from './kernel.js';
import { Record, Scratch, Status, Table } from './layout.js';

const { u8, i32, data } = views;

/**
 * A copy of an entry, which is yours to keep.
 * @beta
 */
export interface HashEntry {
  /** Its number. */
  entry: number;
  /** With `bothWays`, in the direction in which it was added. */
  key: Uint8Array;
  /** Empty in a table without values. */
  value: Uint8Array;
}

/** Fills `target` from an address. At these sizes a loop beats making a view. */
export function readBytes(address: number, target: Uint8Array): Uint8Array {
  for (let index = 0; index < target.length; index++) target[index] = u8[address + index];
  return target;
}

/**
 * The entries of a {@link HashTable}, by number. A key keeps its number, from 0 to `capacity - 1`,
 * until it is removed.
 *
 * Numbers in a value are in network order, as in a packet. Reading or writing one takes no lock,
 * and doesn't ask whether the entry is still live.
 * @beta
 */
export abstract class HashEntries implements Iterable<HashEntry> {
  /** How many keys it holds. */
  readonly capacity: number;
  /** Bytes in every key. */
  readonly keyLength: number;
  /** Bytes in every value. */
  readonly valueLength: number;
  /** @internal */
  protected readonly object: HeapObject;
  /** From a record to its value. @internal */
  protected readonly valueOffset: number;
  /** @internal */
  protected readonly recordSize: number;
  /** From the table to record 0. */
  readonly #records: number;

  /** @internal */
  protected constructor(object: HeapObject) {
    const table = object.address;
    this.object = object;
    this.capacity = i32[(table + Table.Capacity) >> 2];
    this.keyLength = i32[(table + Table.KeyLength) >> 2];
    this.valueLength = i32[(table + Table.ValueLength) >> 2];
    this.valueOffset = Record.Key + i32[(table + Table.KeySize) >> 2];
    this.recordSize = i32[(table + Table.RecordSize) >> 2];
    this.#records = i32[(table + Table.Records) >> 2] - table;
  }

  /** Whether a key has this number now. False for -1, and any other that is no entry's. */
  hasEntry(entry: number): boolean {
    if (!this.#isEntry(entry)) return false;
    return (i32[(this.recordOf(entry) + Record.State) >> 2] & Status.Live) !== 0;
  }

  /** A copy of the entry with this number, or undefined if no key has it. */
  at(entry: number): HashEntry | undefined {
    if (!this.#isEntry(entry) || kernel.copyEntry(this.object.address, entry) === 0) return;
    return this.describe(entry, scratch + Scratch.Data);
  }

  /** The byte at an offset in an entry's value. */
  readUint8(entry: number, offset: number): number {
    return u8[this.#fieldOf(entry, offset, 1)];
  }

  /** The 16 bits at an offset in an entry's value. */
  readUint16(entry: number, offset: number): number {
    return data.getUint16(this.#fieldOf(entry, offset, 2));
  }

  /** The 32 bits at an offset in an entry's value. */
  readUint32(entry: number, offset: number): number {
    return data.getUint32(this.#fieldOf(entry, offset, 4));
  }

  /** The 8-byte number at an offset in an entry's value: a time, say, or a count of bytes. */
  readFloat64(entry: number, offset: number): number {
    return data.getFloat64(this.#fieldOf(entry, offset, 8));
  }

  /** Writes a byte of an entry's value. */
  writeUint8(entry: number, offset: number, value: number): void {
    u8[this.#fieldOf(entry, offset, 1)] = checkInteger('value', value, 0, 0xff);
  }

  /** Writes 16 bits of an entry's value. */
  writeUint16(entry: number, offset: number, value: number): void {
    data.setUint16(this.#fieldOf(entry, offset, 2), checkInteger('value', value, 0, 0xffff));
  }

  /** Writes 32 bits of an entry's value. */
  writeUint32(entry: number, offset: number, value: number): void {
    data.setUint32(this.#fieldOf(entry, offset, 4), checkInteger('value', value, 0, 0xffff_ffff));
  }

  /** Writes any number into 8 bytes of an entry's value. */
  writeFloat64(entry: number, offset: number, value: number): void {
    if (typeof value !== 'number') throw invalid('value', 'a number', value);
    data.setFloat64(this.#fieldOf(entry, offset, 8), value);
  }

  /**
   * Yields a copy of each entry, by rising number. The table may change meanwhile: a key that stays
   * in it is yielded exactly once.
   */
  *[Symbol.iterator](): Iterator<HashEntry> {
    for (let entry = 0; entry < i32[(this.object.address + Table.Used) >> 2]; entry++) {
      const copy = this.at(entry);
      if (copy !== undefined) yield copy;
    }
  }

  /** The address of an entry's record. @internal */
  protected recordOf(entry: number): number {
    if (!this.#isEntry(entry)) throw this.#noEntry(entry);
    return this.object.address + this.#records + entry * this.recordSize;
  }

  /** What a copy of a record holds. @internal */
  protected describe(entry: number, copy: number): HashEntry {
    return {
      entry,
      key: readBytes(copy + Record.Key, new Uint8Array(this.keyLength)),
      value: readBytes(copy + this.valueOffset, new Uint8Array(this.valueLength)),
    };
  }

  #isEntry(entry: number): boolean {
    return typeof entry === 'number' && entry >>> 0 === entry && entry < this.capacity;
  }

  #fieldOf(entry: number, offset: number, size: number): number {
    const whole = typeof offset === 'number' && offset >>> 0 === offset;
    if (!whole || offset + size > this.valueLength) throw this.#noField(offset, size);
    return this.recordOf(entry) + this.valueOffset + offset;
  }

  #noEntry(entry: number): PktError {
    const hint = entry === -1 ? '; -1 means that a key was absent or refused' : '';
    return new PktError('ERANGE', `a table of ${this.capacity} has no entry ${show(entry)}${hint}`);
  }

  #noField(offset: number, size: number): PktError {
    const range = `${size} bytes at offset ${show(offset)}`;
    return new PktError('ERANGE', `${range} are not within the valueLength of ${this.valueLength}`);
  }
}
