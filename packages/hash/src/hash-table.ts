import { type Duration, type Mbuf, PktError } from '@pkt/mbuf';
import {
  checkBytes,
  checkTimeout,
  checkInteger,
  HeapObject,
  invalid,
  show,
  views,
} from '@pkt/mbuf/internal';
import { createTable, type HashTableOptions, lookUpTable } from './create.js';
import { HashEntries, type HashEntry, readBytes } from './entries.js';
import { kernel, scratch } from './kernel.js';
import { type HashKey, type HashKeys, isTime, KeyReader, stageBytes } from './keys.js';
import { Answer, Max, Record, Scratch, Status, Table, Timer } from './layout.js';
import { takeLock } from './lock.js';

const { u8, i32, f64 } = views;
const { addBatch, addShort, addStaged, deleteBatch, findBatch, findShort, findStaged } = kernel;
const DATA = scratch + Scratch.Data;
const ENTRIES = (scratch + Scratch.Entries) >> 2;
/** A view of the kernel's answers for each count of them. */
const ANSWERS = Array.from({ length: Max.Batch + 1 }, (_, count) =>
  i32.subarray(ENTRIES, ENTRIES + count),
);
const WORTH_A_CALL = 16;
const BUSY: number = Answer.Busy;

/**
 * A table's counters, over all threads. Between writes, `added` is `length + deleted + expired`.
 * @beta
 */
export interface HashTableStats {
  /** Keys that got an entry. */
  added: number;
  /** Entries that were deleted or cleared. */
  deleted: number;
  /** Entries that `expire` removed. */
  expired: number;
  /** Keys that weren't added because the table was full. */
  refused: number;
  /** Packets that weren't added because they have no IP header. */
  flowless: number;
  /** Entries that now lie outside their first bucket, and so take longer to find. */
  spilled: number;
}

/** Calls a function of the kernel that writes, once no other thread does. */
function write(
  action: (table: number, a: number, b: number, c: number) => number,
  table: number,
  a: number = 0,
  b: number = 0,
  c: number = 0,
): number {
  const answer = action(table, a, b, c);
  if (answer !== BUSY) return answer;
  takeLock(table);
  return action(table, a, b, c);
}

function checkEntries(entries: Int32Array, count: number): void {
  if (entries?.[Symbol.toStringTag] !== 'Int32Array') {
    throw invalid('entries', 'an Int32Array', entries);
  }
  if (entries.length < count) {
    throw new PktError('ERANGE', `entries has room for ${entries.length} of ${count} keys`);
  }
}

function copyEntries(entries: Int32Array, first: number, count: number): void {
  if (count >= WORTH_A_CALL) entries.set(ANSWERS[count], first);
  else for (let index = 0; index < count; index++) entries[first + index] = i32[ENTRIES + index];
}

/**
 * An exact table of fixed-size keys and values, by default of packets' flows. It lives in the heap,
 * and any thread may read and write it. Readers take no lock, and writers take turns.
 *
 * A call that takes a `key` and an `offset` reads the key there, from a longer array. `now` is the
 * time in nanoseconds on any one clock. It is for a table with a `timeout`, which needs it in each
 * call that can add. Given `now`, a call restarts the timers of the entries that it finds.
 * @beta
 */
export class HashTable extends HashEntries {
  readonly #keys: KeyReader;
  /** From a record to its timer, or 0 without a timeout. */
  readonly #timerOffset: number;

  /**
   * Makes an empty table.
   * @throws `EEXIST` if the name is taken, `ENOMEM` if the heap has no room.
   */
  constructor(options: HashTableOptions) {
    super(options instanceof HeapObject ? options : createTable(options));
    this.#keys = new KeyReader(this.object.address);
    this.#timerOffset = this.#integer(Table.TimerOffset);
  }

  /**
   * The table of this name, which any thread may have made.
   * @throws `ENOENT` if there is none.
   */
  static lookup(name: string): HashTable {
    return new HashTable(lookUpTable(name) as never);
  }

  /** The name by which other threads find it. Once it is read, the table stays until closed. */
  get name(): string {
    return this.object.name;
  }

  /** How many keys it has. */
  get length(): number {
    return this.#integer(Table.Length);
  }

  /** A snapshot of its counters. */
  get stats(): HashTableStats {
    const counter = (field: Table): number => f64[(this.object.address + field) >> 3];
    return {
      added: counter(Table.Added),
      deleted: counter(Table.Deleted),
      expired: counter(Table.Expired),
      refused: counter(Table.Refused),
      flowless: counter(Table.Flowless),
      spilled: this.#integer(Table.Spilled),
    };
  }

  /** Nothing expires before this time, so `expire` can wait for it. It may be Infinity. */
  get nextExpiry(): number {
    const root = this.#integer(Table.Deadlines) + 8;
    return this.#timerOffset === 0 ? Infinity : f64[root >> 3];
  }

  /** The number of the entry of a packet's flow, or -1. */
  find(packet: Mbuf, now?: number): number;
  /** The number of a key's entry, or -1. */
  find(key: HashKey, offset?: number, now?: number): number;
  find(key: HashKey, offset?: number, now?: number): number {
    if (isTime(key, offset, now)) return this.find(key, undefined, offset);
    const entry = this.#find(key, offset);
    if (now !== undefined && !Number.isNaN(this.#time(now)) && entry >= 0) this.touch(entry, now);
    return entry;
  }

  /** As for a key. It is also -1 if the packet has no IP header. */
  add(packet: Mbuf, now?: number): number;
  /**
   * The number of a key's entry, which is made if there is none, with a value of zeros. It is -1 if
   * the table is full.
   */
  add(key: HashKey, offset?: number, now?: number): number;
  add(key: HashKey, offset?: number, now?: number): number {
    if (isTime(key, offset, now)) return this.add(key, undefined, offset);
    const table = this.object.address;
    const time = this.#time(now);
    const keys = this.#keys;
    if (keys.isShort(key, offset)) {
      const at = offset ?? 0;
      const entry = addShort(
        table,
        keys.word(at, 0),
        keys.word(at, 4),
        keys.word(at, 8),
        keys.word(at, 12),
        time,
      );
      if (entry !== BUSY) return entry;
    }
    keys.stage(table, key, offset);
    return write(addStaged, table, 0, time);
  }

  /** Like `add`, and gives the entry a value. `get` in another thread sees all of it or none. */
  set(key: HashKey, value: Uint8Array, now?: number): number {
    const table = this.object.address;
    const time = this.#time(now);
    this.#checkValues('value', value, 1);
    this.#keys.stage(table, key, undefined);
    stageBytes(DATA, value, 0, value.length);
    return write(addStaged, table, DATA, time);
  }

  /**
   * A copy of a key's value, or undefined.
   * @param into - `valueLength` bytes to fill and return, in place of a new array.
   */
  get(key: HashKey, into?: Uint8Array): Uint8Array | undefined {
    const table = this.object.address;
    if (into !== undefined) this.#checkValues('into', into, 1);
    this.#keys.stage(table, key, undefined);
    if (kernel.copyStaged(table) === 0) return undefined;
    return readBytes(DATA + this.valueOffset, into ?? new Uint8Array(this.valueLength));
  }

  /** Whether it has a key. */
  has(key: HashKey, offset?: number): boolean {
    return this.#find(key, offset) >= 0;
  }

  /** Removes a key. False if it wasn't there. */
  delete(key: HashKey, offset?: number): boolean {
    this.#keys.stage(this.object.address, key, offset);
    return write(kernel.deleteStaged, this.object.address) >= 0;
  }

  /** Removes the entry with this number. False if no key has it. */
  deleteEntry(entry: number): boolean {
    return this.hasEntry(entry) && write(kernel.deleteEntry, this.object.address, entry) === 1;
  }

  /** Does `find` for each key, puts the numbers in `entries`, and returns how many aren't -1. */
  findBulk(keys: HashKeys, entries: Int32Array, now?: number): number {
    const table = this.object.address;
    const time = now === undefined ? NaN : this.#time(now);
    const total = this.#keys.count(keys);
    checkEntries(entries, total);
    let found = 0;
    for (let first = 0; first < total; first += Max.Batch) {
      const count = Math.min(total - first, Max.Batch);
      this.#keys.stageBatch(table, keys, first, count);
      found += findBatch(table, count, time);
      copyEntries(entries, first, count);
    }
    return found;
  }

  /** Does `add` for each key, puts the numbers in `entries`, and returns how many aren't -1. */
  addBulk(keys: HashKeys, entries: Int32Array, now?: number): number {
    return this.#putBulk(keys, undefined, entries, now);
  }

  /** Like `addBulk`, and gives each entry one of the `values`, which are packed end to end. */
  setBulk(keys: HashKeys, values: Uint8Array, entries: Int32Array, now?: number): number {
    this.#checkValues('values', values, this.#keys.count(keys));
    return this.#putBulk(keys, values, entries, now);
  }

  /** Removes keys, and returns how many were there. `entries` gets the numbers they had, or -1. */
  deleteBulk(keys: HashKeys, entries?: Int32Array): number {
    const table = this.object.address;
    const total = this.#keys.count(keys);
    if (entries !== undefined) checkEntries(entries, total);
    let deleted = 0;
    for (let first = 0; first < total; first += Max.Batch) {
      const count = Math.min(total - first, Max.Batch);
      this.#keys.stageBatch(table, keys, first, count);
      deleted += write(deleteBatch, table, count);
      if (entries !== undefined) copyEntries(entries, first, count);
    }
    return deleted;
  }

  /** With `bothWays`: whether `key`, whose entry this is, goes against the key that made it. */
  isReply(entry: number, key: HashKey): boolean {
    const state = i32[(this.recordOf(entry) + Record.State) >> 2];
    this.#keys.stage(this.object.address, key, undefined);
    return ((state ^ u8[scratch + Scratch.Marks]) & Status.Turned) !== 0;
  }

  /** Restarts an entry's timer. A time before its last use changes nothing. */
  touch(entry: number, now: number): void {
    const seen = (this.recordOf(entry) + this.#timerOffset + Timer.Seen) >> 3;
    if (this.#time(now) > f64[seen]) f64[seen] = now;
  }

  /** Gives an entry a timeout of its own, counted from its last use: a short one after a FIN, say. */
  setTimeout(entry: number, timeout: Duration): void {
    this.recordOf(entry);
    if (this.#timerOffset === 0) throw this.#untimed();
    write(kernel.setTimeout, this.object.address, entry, checkTimeout('timeout', timeout));
  }

  /**
   * Removes entries that have been unused for their timeout, and returns how many. Until then they
   * are found like any other. If the limit stopped it, `nextExpiry` is still `now` or less.
   * @param expired - Gets a copy of each, at its end.
   * @param limit - It removes at most this many, and looks at no more than 16 times as many.
   */
  expire(now: number, expired?: HashEntry[], limit: number = 256): number {
    if (this.#timerOffset === 0) throw this.#untimed();
    this.#time(now);
    if (expired !== undefined && !Array.isArray(expired)) {
      throw invalid('expired', 'an array', expired);
    }
    checkInteger('limit', limit, 1, Max.Capacity);
    let total = 0;
    for (let step = 0; step < limit && total < limit && this.nextExpiry <= now; step++) {
      const count = write(kernel.expireLeaf, this.object.address, now, limit - total);
      for (let index = 0; expired !== undefined && index < count; index++) {
        expired.push(this.describe(i32[ENTRIES + index], DATA + index * this.recordSize));
      }
      total += count;
    }
    return total;
  }

  /** Removes every key. Numbers start from 0 again. */
  clear(): void {
    write(kernel.clear, this.object.address);
  }

  /** Frees its memory, for all threads. Closing again does nothing. */
  close(): void {
    this.object.close();
  }

  /** Closes the table at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    const state = this.object.closed ? 'closed' : `${this.length} of ${this.capacity} keys`;
    return `HashTable ${show(this.object.label)} (${state})`;
  }

  #find(key: HashKey, offset: number | undefined): number {
    const table = this.object.address;
    const keys = this.#keys;
    if (!keys.isShort(key, offset)) {
      keys.stage(table, key, offset);
      return findStaged(table);
    }
    const at = offset ?? 0;
    return findShort(
      table,
      keys.word(at, 0),
      keys.word(at, 4),
      keys.word(at, 8),
      keys.word(at, 12),
    );
  }

  #putBulk(
    keys: HashKeys,
    values: Uint8Array | undefined,
    entries: Int32Array,
    now: number | undefined,
  ): number {
    const table = this.object.address;
    const time = this.#time(now);
    const total = this.#keys.count(keys);
    checkEntries(entries, total);
    const size = this.valueLength;
    let placed = 0;
    for (let first = 0; first < total; first += Max.Batch) {
      const count = Math.min(total - first, Max.Batch);
      this.#keys.stageBatch(table, keys, first, count);
      if (values !== undefined) stageBytes(DATA, values, first * size, count * size);
      placed += write(addBatch, table, count, values === undefined ? 0 : DATA, time);
      copyEntries(entries, first, count);
    }
    return placed;
  }

  /** The time as the kernel takes it: NaN for a table with no timeout. */
  #time(now: number | undefined): number {
    if (this.#timerOffset === 0) return NaN;
    if (Number.isFinite(now)) return now as number;
    throw invalid(
      'now',
      'nanoseconds, such as now() or packet.time, in a table with a timeout',
      now,
    );
  }

  #checkValues(name: string, values: Uint8Array, count: number): void {
    if (checkBytes(name, values).length === count * this.valueLength) return;
    throw invalid(`the length of ${name}`, `${count * this.valueLength}`, values.length);
  }

  #integer(field: Table): number {
    return i32[(this.object.address + field) >> 2];
  }

  #untimed(): PktError {
    return new PktError(
      'EINVAL',
      `the hash table ${show(this.object.label)} was made without a timeout`,
    );
  }
}
