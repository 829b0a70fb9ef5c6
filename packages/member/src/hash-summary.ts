import {
  checkBoolean,
  checkInteger,
  checkOptions,
  type CounterField,
  HeapObject,
  views,
} from '@pkt/mbuf/internal';
import { checkBodyLength, checkSaved, damaged, decode, encode } from './format.js';
import { kernel } from './kernel.js';
import type { Key } from './keys.js';
import { Bucket, Header, Kind, Max, Table } from './layout.js';
import { SetSummary } from './set-summary.js';
import {
  bodyAt,
  checkHashing,
  type Hashing,
  introduce,
  type LoadOptions,
  nameForLoad,
  savedHashing,
  SUMMARY_OPTIONS,
  type SummaryOptions,
  writeHeader,
} from './summary.js';

const { i32, u32, f64 } = views;
const { remove } = kernel;
const KIND = 'hash summary';
const ENTRY_BYTES = Bucket.Size / Bucket.Entries;
const SHOWN: readonly CounterField[] = [
  ['refusals', Table.Refusals, 'f64'],
  ['evictions', Table.Evictions, 'f64'],
  ['length', Table.Length, 'u32', true],
];

/**
 * How to make a {@link HashSummary}.
 * @public
 */
export interface HashSummaryOptions extends SummaryOptions {
  /** Entries, up to 2^28. It is rounded up to a power of two, and to 16. */
  capacity: number;
  /** Whether an add evicts the least recently used key instead of being refused. Default false. */
  cache?: boolean;
}

/**
 * The counters of a {@link HashSummary}, since it was made, loaded or reset.
 * @public
 */
export interface HashSummaryStats {
  /** Adds that found no room. */
  readonly refusals: number;
  /** Keys that a cache gave up for others. */
  readonly evictions: number;
}

interface Plan extends Hashing {
  readonly capacity: number;
  readonly cache: boolean;
}

function plan(options: HashSummaryOptions): Plan {
  checkOptions('HashSummary', options, [...SUMMARY_OPTIONS, 'capacity', 'cache']);
  const least = Math.max(checkInteger('capacity', options.capacity, 1, 2 ** 28), Bucket.Entries);
  return {
    ...checkHashing(options),
    capacity: 2 ** (32 - Math.clz32(least - 1)),
    cache: checkBoolean('cache', options.cache ?? false),
  };
}

function bodyBytes({ capacity, cache }: Pick<Plan, 'capacity' | 'cache'>): number {
  return capacity * ENTRY_BYTES * (cache ? 2 : 1);
}

function create(name: string | undefined, shape: Plan, fill?: (table: number) => void): HeapObject {
  const object = HeapObject.create(KIND, name, Header.Body + bodyBytes(shape), (table) => {
    writeHeader(table, Kind.Table, shape);
    i32[(table + Table.Mask) >> 2] = shape.capacity * ENTRY_BYTES - Bucket.Size;
    i32[(table + Table.IsCache) >> 2] = Number(shape.cache);
    fill?.(table);
  });
  return introduce(object, SHOWN);
}

function countLoadedEntries(table: number, capacity: number): number {
  const first = (table + Header.Body) >> 2;
  let length = 0;
  for (let index = 0; index < capacity; index++) {
    const entry = i32[first + index];
    if (entry === 0) continue;
    const set = entry & 0xffff;
    if (set === 0 || set > Max.Set) throw damaged(`entry ${index} has the set id ${set}`);
    length++;
  }
  return length;
}

/**
 * A hash table of 16-bit signatures, for set ids up to 32767. Unless it is a cache, it finds every
 * key that was added and not deleted, and each add takes an entry, even of a key that it holds.
 * @public
 */
export class HashSummary extends SetSummary {
  /**
   * Makes an empty table.
   * @throws `EEXIST` if the name is taken, `ENOMEM` if the heap is full.
   */
  constructor(options: HashSummaryOptions);
  /** @internal */
  constructor(existing: HeapObject);
  constructor(source: HashSummaryOptions | HeapObject) {
    super(source instanceof HeapObject ? source : create(source?.name, plan(source)), Max.Set);
  }

  /**
   * Finds a table that any thread made.
   * @throws `ENOENT` if there is none.
   */
  static lookup(name: string): HashSummary {
    return new HashSummary(HeapObject.lookup(KIND, name));
  }

  /** Every table that is open, oldest first. */
  static list(): HashSummary[] {
    return HeapObject.list(KIND).map((object) => new HashSummary(object));
  }

  /**
   * Makes a table from what `save` gave.
   * @throws `EBADMSG` if the bytes are damaged, `EPROTO` if their format is newer.
   */
  static load(saved: Uint8Array, options: LoadOptions = {}): HashSummary {
    const { parameters, body } = decode(saved, Kind.Table, 5);
    const [, , capacity, cache, clock] = parameters;
    const shape = checkSaved(() => {
      checkInteger('cache', cache, 0, 1);
      checkInteger('the clock', clock, 0, 2 ** 32 - 1);
      return plan({ ...savedHashing(parameters), capacity, cache: cache === 1 });
    });
    checkBodyLength(body, bodyBytes(shape));
    const object = create(nameForLoad(options), shape, (table) => {
      bodyAt(table, body.length).set(body);
      u32[(table + Table.Clock) >> 2] = clock;
      i32[(table + Table.Length) >> 2] = countLoadedEntries(table, shape.capacity);
    });
    return new HashSummary(object);
  }

  /** How many entries fit. */
  get capacity(): number {
    return (this.integerAt(Table.Mask) + Bucket.Size) / ENTRY_BYTES;
  }

  /** Entries in use. */
  get length(): number {
    return this.integerAt(Table.Length);
  }

  /** Whether it evicts keys to make room. */
  get cache(): boolean {
    return this.integerAt(Table.IsCache) === 1;
  }

  /** The set of the key that was evicted last, or 0. The key itself was never stored. */
  get evictedSet(): number {
    return this.integerAt(Table.EvictedSet);
  }

  /** How many entries the last add moved to make room: up to 2. A cache evicts instead. */
  get moved(): number {
    return this.integerAt(Table.LastMoves);
  }

  /** A snapshot of the counters. */
  get stats(): HashSummaryStats {
    return { refusals: this.doubleAt(Table.Refusals), evictions: this.doubleAt(Table.Evictions) };
  }

  /**
   * Undoes one add, and is false if the key isn't in the set. Delete only what was added: another
   * key with the same signature, buckets and set can't be told from it.
   */
  delete(key: Key, set: number, offset?: number): boolean {
    const table = this.object.address;
    checkInteger('set', set, 1, Max.Set);
    return remove(table, this.keys.stage(key, offset), set) === 1;
  }

  /** Forgets every key, and zeroes the counters. */
  reset(): void {
    const table = this.object.address;
    bodyAt(table, bodyBytes(this)).fill(0);
    for (const field of [Table.Length, Table.Clock, Table.EvictedSet, Table.LastMoves])
      i32[(table + field) >> 2] = 0;
    for (const field of [Table.Refusals, Table.Evictions]) f64[(table + field) >> 3] = 0;
  }

  /** A copy for {@link HashSummary.load}. No thread may write meanwhile. */
  save(): Uint8Array {
    const own = [this.capacity, Number(this.cache), this.integerAt(Table.Clock) >>> 0];
    const body = bodyAt(this.object.address, bodyBytes(this));
    return encode(Kind.Table, [...this.hashingParameters(), ...own], [body]);
  }

  /** @internal */
  protected describe(): string {
    return `${this.length} of ${this.capacity} entries`;
  }
}
