import { PktError } from '@pkt/mbuf';
import {
  checkBytes,
  checkName,
  checkOptions,
  HeapObject,
  invalid,
  show,
  views,
} from '@pkt/mbuf/internal';
import {
  checkDefinitions,
  type MetricDefinition,
  type MetricInfo,
  type MetricSample,
} from './definition.js';
import { addSet, listSets, type MetricSet, removeSet } from './directory.js';
import { acquire, isUsed, readSet, release, writeSet } from './guard.js';
import { Cell, Entry, Key } from './layout.js';
import { bytesFor, checkShape, damaged, format, Region } from './region.js';

const KIND = 'metrics-table';

/**
 * How to make {@link Metrics}.
 * @public
 */
export interface MetricsOptions {
  /** The name by which other threads find it and telemetry shows it. Made up if left out. */
  name?: string;
  /** The most metrics that it holds, up to 4096. Default 256. */
  capacity?: number;
  /** Ports that have values of their own, up to 1024. Default 32. */
  ports?: number;
  /**
   * Where to keep the table in place of the heap, such as a mapped file. Zeroed memory becomes an
   * empty table, and memory that holds one is used as it is.
   */
  memory?: Uint8Array;
}

function checkValue(value: number | bigint): void {
  if (typeof value === 'number' && value >>> 0 === value) return;
  const fits =
    typeof value === 'bigint'
      ? BigInt.asUintN(64, value) === value
      : Number.isInteger(value) && value >= 0 && value < 2 ** 64;
  if (!fits) throw invalid('the value of a metric', 'an integer from 0 to 2^64 - 1', value);
}

function checkAmount(amount: number | bigint): void {
  const fits =
    typeof amount === 'bigint'
      ? amount >= -(2n ** 63n) && amount < 2n ** 64n
      : Number.isSafeInteger(amount);
  if (!fits) throw invalid('amount', 'a safe integer or a bigint of at most 64 bits', amount);
}

function create(options: MetricsOptions): HeapObject {
  const bytes = bytesFor(checkShape(options));
  return HeapObject.create(KIND, options.name, bytes, (address) =>
    format(views.u8.subarray(address, address + bytes), options),
  ).collectable();
}

/**
 * A table of named, unsigned 64-bit values. Each metric has a global value and one for each port.
 * Any thread, or with `memory` any process, may register, write and read.
 * @public
 */
export class Metrics {
  /** The memory that the caller gave, or undefined for a table in the heap. */
  readonly memory: Uint8Array | undefined;
  readonly #label: string;
  readonly #object: HeapObject | undefined;
  readonly #region: Region;
  #closed = false;

  /**
   * Makes a table, or opens the one in `memory`.
   * @throws `EEXIST` if the name is taken, `EPROTO` if the memory holds anything else.
   */
  constructor(options?: MetricsOptions);
  /** @internal */
  constructor(existing: HeapObject);
  constructor(source: MetricsOptions | HeapObject = {}) {
    const options = source instanceof HeapObject ? {} : source;
    checkOptions('Metrics', options, ['name', 'capacity', 'ports', 'memory']);
    if (options.memory === undefined) {
      this.#object = source instanceof HeapObject ? source : create(options);
      this.#label = this.#object.label;
      this.#region = new Region(views.u8.buffer, this.#object.address);
    } else {
      this.#label = checkName('the name of the metrics', options.name ?? 'metrics');
      this.memory = checkBytes('memory', options.memory);
      format(this.memory, options);
      this.#region = new Region(this.memory.buffer, this.memory.byteOffset);
    }
  }

  /** How much `memory` a table needs. */
  static byteLength(options: Pick<MetricsOptions, 'capacity' | 'ports'> = {}): number {
    checkOptions('Metrics.byteLength', options, ['capacity', 'ports']);
    return bytesFor(checkShape(options));
  }

  /**
   * Finds a table that any thread made in the heap.
   * @throws `ENOENT` if there is none.
   */
  static lookup(name: string): Metrics {
    return new Metrics(HeapObject.lookup(KIND, name));
  }

  /** All open tables in the heap, oldest first. */
  static list(): Metrics[] {
    return HeapObject.list(KIND).map((object) => new Metrics(object));
  }

  /** The name by which other threads find it and telemetry shows it. */
  get name(): string {
    return this.#object?.name ?? this.#label;
  }

  /** The most metrics that it holds. */
  get capacity(): number {
    return this.#region.capacity;
  }

  /** Ports that have values of their own. They are numbered from 0. */
  get ports(): number {
    return this.#region.ports;
  }

  /** Metrics that are registered. */
  get length(): number {
    return this.definitions().length;
  }

  /** Registers a metric, as a set of one, and returns its key. */
  register(metric: string | MetricDefinition): number {
    return this.registerSet([metric]);
  }

  /**
   * Registers metrics that can be updated together. Registering the same again gives the same keys.
   * @returns The key of the first. The others follow it.
   * @throws `EEXIST` if a name is in use in another way, `ENOSPC` if the table is full.
   */
  registerSet(metrics: readonly (string | MetricDefinition)[]): number {
    return addSet(this.#open(), checkDefinitions(metrics));
  }

  /** Removes a metric and the rest of its set, whose keys stop working. False if there is none. */
  unregister(key: number): boolean {
    return removeSet(this.#open(), key);
  }

  /** Sets a port's value or, without a port, the global one. */
  update(key: number, value: number | bigint, port?: number): void {
    checkValue(value);
    this.#region.overwrite(this.#writable(key, port), value);
  }

  /** Adds to a value atomically, modulo 2^64. The amount may be negative. */
  add(key: number, amount: number | bigint = 1, port?: number): void {
    checkAmount(amount);
    this.#region.add(this.#writable(key, port), amount);
  }

  /**
   * Sets the values of `key` and the keys after it. A reader sees all of them change, or none.
   * @throws `ERANGE` if they run past the end of the key's set.
   */
  updateSet(key: number, values: ArrayLike<number | bigint>, port?: number): void {
    const first = this.#firstOf(key);
    const size = this.#sizeOf(first);
    const start = (key & Key.IndexMask) - first;
    if (!Number.isInteger(values?.length) || values.length < 0)
      throw invalid('values', 'an array', values);
    if (start + values.length > size) {
      const what = `${values.length} values from key ${key} run past the end of its set`;
      throw new PktError('ERANGE', `${what}, which leaves room for ${size - start}`);
    }
    for (let index = 0; index < values.length; index++) checkValue(values[index]);
    writeSet(this.#region, this.#region.cell(this.#rowOf(port), first), size, start, values);
  }

  /** A port's value or, without a port, the global one. */
  get(key: number, port?: number): bigint {
    const first = this.#firstOf(key);
    const set = this.#region.cell(this.#rowOf(port), first);
    return readSet(this.#region, set, this.#sizeOf(first))[(key & Key.IndexMask) - first];
  }

  /** All registered metrics. */
  definitions(): MetricInfo[] {
    return this.#fromSets(({ members }) => members);
  }

  /** All of a port's values or, without a port, all global ones, by name. */
  values(port?: number): Record<string, bigint> {
    const region = this.#region;
    const row = this.#rowOf(port);
    return Object.fromEntries(
      this.#fromSets(({ first, members }) => {
        const values = readSet(region, region.cell(row, first), members.length);
        return members.map(({ name }, index) => [name, values[index]]);
      }),
    );
  }

  /**
   * Every value in use, for an exporter: those of each set wherever it has been written, or its
   * global zeros if that is nowhere.
   */
  samples(): MetricSample[] {
    const region = this.#region;
    const rows = Array.from({ length: region.ports + 1 }, (_, row) => row);
    return this.#fromSets(({ first, members }) => {
      const used = rows.filter((row) => isUsed(region, region.cell(row, first)));
      return (used.length > 0 ? used : [0]).flatMap((row) => {
        const values = readSet(region, region.cell(row, first), members.length);
        const port = row === 0 ? undefined : row - 1;
        return members.map((member, index) => ({ ...member, port, value: values[index] }));
      });
    });
  }

  /**
   * Frees a table in the heap for all threads. The caller's memory
   * is left as it is. Closing again does nothing.
   */
  close(): void {
    this.#closed = true;
    this.#region.forgetSalt();
    if (this.#object?.closed !== false) return;
    for (const { first, members } of listSets(this.#region)) {
      this.#region.revokeTickets(first, members.length);
    }
    this.#object.close();
  }

  /** Closes the table at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  #open(): Region {
    const gone = this.#object === undefined ? !this.#region.present : this.#object.closed;
    if (gone || this.#closed) throw this.#closedError();
    return this.#region;
  }

  #fromSets<T>(read: (set: MetricSet) => readonly T[]): T[] {
    try {
      return listSets(this.#open()).flatMap(read);
    } finally {
      // An exporter can't know when the owner closes a table, and must not report what came after.
      this.#open();
    }
  }

  #closedError(): PktError {
    return new PktError('EBADF', `the metrics ${show(this.#label)} are closed`);
  }

  #rowOf(port: number | undefined): number {
    if (port === undefined) return 0;
    if (Number.isInteger(port) && port >= 0 && port < this.#region.ports) return port + 1;
    throw invalid('port', `below the table's ${this.ports} ports, or left out for global`, port);
  }

  /** The index of the first metric in a key's set. */
  #firstOf(key: number): number {
    const region = this.#open();
    if (!region.isRegistered(key)) throw invalid('key', 'that of a registered metric', key);
    const index = key & Key.IndexMask;
    const first = region.i32[(region.entry(index) + Entry.First) >> 2];
    if (first >>> 0 > index || index - first >= this.#sizeOf(first)) throw damaged('list');
    return first;
  }

  #sizeOf(first: number): number {
    const region = this.#region;
    return Math.min(region.i32[(region.entry(first) + Entry.Count) >> 2], region.capacity - first);
  }

  #writable(key: number, port: number | undefined): number {
    return this.#region.writable(key, port) || this.#makeWritable(key, port);
  }

  /** The offset of a value, once no committed update of its set could overwrite it. */
  #makeWritable(key: number, port: number | undefined): number {
    const region = this.#region;
    const first = this.#firstOf(key);
    const row = this.#rowOf(port);
    const guard = region.cell(row, first) + Cell.Guard;
    const held = acquire(region, guard, this.#sizeOf(first));
    region.issueTicket(row, key);
    release(region, guard, held);
    return region.cell(row, key & Key.IndexMask) + Cell.Value;
  }
}
