import { PktError } from '@pkt/mbuf';
import {
  checkInteger,
  checkOptions,
  type CounterField,
  HeapObject,
  invalid,
  views,
} from '@pkt/mbuf/internal';
import { checkBodyLength, checkSaved, decode, encode } from './format.js';
import { kernel } from './kernel.js';
import { Bloom, Header, Kind } from './layout.js';
import { SetSummary } from './set-summary.js';
import {
  bodyAt,
  checkFraction,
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

const { i32, f64 } = views;
const KIND = 'Bloom vector';
/** With fewer, the share of bits that are set varies too much for the rate to hold. */
const LEAST_BITS = 512;
/** In all filters together, so that a bit's number fits a word. */
const MOST_BITS = 2 ** 32;
const MOST_PAIRS = 32;
const CACHE_LINE_BITS = 512;
const SHOWN: readonly CounterField[] = [
  ['capacity', Bloom.Capacity, 'u32', true],
  ['sets', Bloom.Sets, 'u32', true],
];

/**
 * How to make a {@link BloomVector}.
 * @public
 */
export interface BloomVectorOptions extends SummaryOptions {
  /** The keys to size it for, in all sets together and spread evenly among them. */
  capacity: number;
  /** How many sets, up to 32. Default 1. */
  sets?: number;
  /** The chance, at capacity, that an absent key matches any set: 1e-12 to 0.99. Default 0.01. */
  falsePositiveRate?: number;
}

interface Demand extends Hashing {
  readonly capacity: number;
  readonly sets: number;
  readonly falsePositiveRate: number;
}

interface Plan extends Demand {
  readonly bitsPerSet: number;
  readonly pairs: number;
}

function checkDemand(options: BloomVectorOptions): Demand {
  const own = ['capacity', 'sets', 'falsePositiveRate'] as const;
  checkOptions('BloomVector', options, [...SUMMARY_OPTIONS, ...own]);
  const rate = options.falsePositiveRate ?? 0.01;
  return {
    ...checkHashing(options),
    capacity: checkInteger('capacity', options.capacity, 1, 2 ** 31 - 1),
    sets: checkInteger('sets', options.sets ?? 1, 1, 32),
    falsePositiveRate: checkFraction('falsePositiveRate', rate, 1e-12, 0.99),
  };
}

/** Bits at each position: a power of two, so that none straddles a word. */
function widthOf(sets: number): number {
  return 2 ** (32 - Math.clz32(sets - 1));
}

function bodyBytes({ bitsPerSet, sets }: Pick<Plan, 'bitsPerSet' | 'sets'>): number {
  return (bitsPerSet * widthOf(sets)) / 8;
}

/**
 * The chance that both bits of a pair are set already. Each is set as in any Bloom filter, but they
 * share a cache line, and a line that got many pairs is likelier to have both.
 */
function pairChance(pairsPerBit: number, sets: number): number {
  const clear = Math.exp(-2 * pairsPerBit);
  const bitsPerLine = CACHE_LINE_BITS / widthOf(sets);
  return (1 - clear) ** 2 + clear ** 2 * Math.expm1((4 * pairsPerBit) / bitsPerLine);
}

/** The smallest filters that meet the rate, and then the fewest hashes. */
function plan(options: BloomVectorOptions): Plan {
  const demand = checkDemand(options);
  const { capacity, sets, falsePositiveRate } = demand;
  const keysPerSet = Math.ceil(capacity / sets);
  const ratePerSet = -Math.expm1(Math.log1p(-falsePositiveRate) / sets);
  for (let bitsPerSet = LEAST_BITS; bitsPerSet * widthOf(sets) <= MOST_BITS; bitsPerSet *= 2) {
    for (let pairs = 1; pairs <= MOST_PAIRS; pairs++) {
      const chance = pairChance((pairs * keysPerSet) / bitsPerSet, sets);
      if (chance ** pairs <= ratePerSet) return { ...demand, bitsPerSet, pairs };
    }
  }
  throw new PktError(
    'EINVAL',
    `${capacity} keys at a falsePositiveRate of ${falsePositiveRate} need over 512 MiB of filters; ` +
      'lower the capacity or raise the rate',
  );
}

/** The sizes are saved, not worked out again, so that no rounding on another host can change them. */
function savedPlan(parameters: readonly number[]): Plan {
  const [, , capacity, sets, falsePositiveRate, bitsPerSet, pairs] = parameters;
  const demand = checkDemand({ ...savedHashing(parameters), capacity, sets, falsePositiveRate });
  checkInteger('bitsPerSet', bitsPerSet, LEAST_BITS, MOST_BITS / widthOf(sets));
  if (bitsPerSet & (bitsPerSet - 1)) throw invalid('bitsPerSet', 'a power of two', bitsPerSet);
  return { ...demand, bitsPerSet, pairs: checkInteger('pairs', pairs, 1, MOST_PAIRS) };
}

function create(name: string | undefined, shape: Plan, body?: Uint8Array): HeapObject {
  const object = HeapObject.create(KIND, name, Header.Body + bodyBytes(shape), (bloom) => {
    writeHeader(bloom, Kind.Bloom, shape);
    i32[(bloom + Bloom.Sets) >> 2] = shape.sets;
    i32[(bloom + Bloom.Pairs) >> 2] = shape.pairs;
    i32[(bloom + Bloom.Mask) >> 2] = (shape.bitsPerSet - 1) * widthOf(shape.sets);
    i32[(bloom + Bloom.Capacity) >> 2] = shape.capacity;
    f64[(bloom + Bloom.Rate) >> 3] = shape.falsePositiveRate;
    if (body !== undefined) bodyAt(bloom, body.length).set(body);
  });
  return introduce(object, SHOWN);
}

/**
 * A Bloom filter for each of up to 32 sets, all searched at once. It finds every key that was added,
 * and never refuses one: past its capacity, false positives grow instead.
 * @public
 */
export class BloomVector extends SetSummary {
  /**
   * Makes empty filters.
   * @throws `EEXIST` if the name is taken, `ENOMEM` if the heap is full.
   */
  constructor(options: BloomVectorOptions);
  /** @internal */
  constructor(existing: HeapObject);
  constructor(source: BloomVectorOptions | HeapObject) {
    const object = source instanceof HeapObject ? source : create(source?.name, plan(source));
    super(object, i32[(object.address + Bloom.Sets) >> 2]);
  }

  /**
   * Finds a vector that any thread made.
   * @throws `ENOENT` if there is none.
   */
  static lookup(name: string): BloomVector {
    return new BloomVector(HeapObject.lookup(KIND, name));
  }

  /** Every vector that is open, oldest first. */
  static list(): BloomVector[] {
    return HeapObject.list(KIND).map((object) => new BloomVector(object));
  }

  /**
   * Makes a vector from what `save` gave.
   * @throws `EBADMSG` if the bytes are damaged, `EPROTO` if their format is newer.
   */
  static load(saved: Uint8Array, options: LoadOptions = {}): BloomVector {
    const { parameters, body } = decode(saved, Kind.Bloom, 7);
    const shape = checkSaved(() => savedPlan(parameters));
    checkBodyLength(body, bodyBytes(shape));
    return new BloomVector(create(nameForLoad(options), shape, body));
  }

  /** The keys that it was sized for. */
  get capacity(): number {
    return this.integerAt(Bloom.Capacity);
  }

  /** The rate that it was sized for. */
  get falsePositiveRate(): number {
    return this.doubleAt(Bloom.Rate);
  }

  /** The size of each filter. */
  get bitsPerSet(): number {
    return (this.integerAt(Bloom.Mask) >>> 0) / widthOf(this.sets) + 1;
  }

  /** How many bits a key sets. */
  get hashes(): number {
    return 2 * this.integerAt(Bloom.Pairs);
  }

  /** Always throws `EINVAL`, because other keys share the bits. */
  delete(): never {
    const remedy = 'reset it or use a HashSummary';
    throw new PktError('EINVAL', `a Bloom vector cannot delete a key; ${remedy}`);
  }

  /**
   * Adds every key of another vector, which is only read.
   * @throws `EINVAL` unless both were made with the same options.
   */
  merge(other: BloomVector): void {
    const source = this.mergeable(other as this, ['sets', 'bitsPerSet', 'hashes']);
    kernel.bloomMerge(this.object.address, source, bodyBytes(this));
  }

  /** Forgets every key. */
  reset(): void {
    bodyAt(this.object.address, bodyBytes(this)).fill(0);
  }

  /** A copy for {@link BloomVector.load}. No thread may write meanwhile. */
  save(): Uint8Array {
    const { capacity, sets, falsePositiveRate, bitsPerSet, hashes } = this;
    const own = [capacity, sets, falsePositiveRate, bitsPerSet, hashes / 2];
    const body = bodyAt(this.object.address, bodyBytes(this));
    return encode(Kind.Bloom, [...this.hashingParameters(), ...own], [body]);
  }

  /** @internal */
  protected describe(): string {
    return `${this.sets} sets of ${this.bitsPerSet} bits, ${this.hashes} hashes`;
  }
}
