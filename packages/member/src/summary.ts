import { PktError } from '@pkt/mbuf';
import {
  checkInteger,
  checkOptions,
  type CounterField,
  type HeapObject,
  invalid,
  show,
  showCounters,
  views,
} from '@pkt/mbuf/internal';
import { kernel } from './kernel.js';
import { KeyStager } from './keys.js';
import { Header, type Kind, Max } from './layout.js';

const { u8, i32, f64 } = views;

/**
 * How to load a saved summary.
 * @public
 */
export interface LoadOptions {
  /** The name by which other threads find it: up to 63 bytes. Made up if left out. */
  name?: string;
}

/**
 * The options that every summary has.
 * @public
 */
export interface SummaryOptions extends LoadOptions {
  /** Bytes in every key, up to 1024. Packed keys and offsets need it. Default: any length. */
  keyLength?: number;
  /** Chooses the hash function: an integer from 0 to 2^53 - 1. Default 0. */
  seed?: number;
}

/** What the header of every summary holds. @internal */
export interface Hashing {
  /** 0 for keys of any length. */
  readonly keyLength: number;
  readonly seed: number;
}

/** @internal */
export const SUMMARY_OPTIONS = ['name', 'keyLength', 'seed'] as const;

/** @internal */
export function checkHashing({ keyLength, seed = 0 }: SummaryOptions): Hashing {
  return {
    keyLength: keyLength === undefined ? 0 : checkInteger('keyLength', keyLength, 1, Max.KeyBytes),
    seed: checkInteger('seed', seed, 0, Number.MAX_SAFE_INTEGER),
  };
}

/** The options that the first two parameters of a saved summary stand for. @internal */
export function savedHashing([keyLength, seed]: readonly number[]): SummaryOptions {
  return { keyLength: keyLength === 0 ? undefined : keyLength, seed };
}

/** @internal */
export function nameForLoad(options: LoadOptions): string | undefined {
  checkOptions('load', options, ['name']);
  return options.name;
}

/** @internal */
export function checkFraction(name: string, value: number, min: number, max: number): number {
  if (typeof value === 'number' && value >= min && value <= max) return value;
  throw invalid(name, `a number from ${min} to ${max}`, value);
}

/** @internal */
export function writeHeader(address: number, kind: Kind, hashing: Hashing): void {
  i32[(address + Header.Kind) >> 2] = kind;
  i32[(address + Header.KeyLength) >> 2] = hashing.keyLength;
  f64[(address + Header.Seed) >> 3] = hashing.seed;
  kernel.applySeed(address);
}

/** Finishes a new summary: telemetry shows it, and it goes if it is dropped. @internal */
export function introduce(object: HeapObject, counters: readonly CounterField[]): HeapObject {
  showCounters(object.address, 'member', counters);
  return object.collectable();
}

/** @internal */
export function bodyAt(address: number, bytes: number): Uint8Array {
  return u8.subarray(address + Header.Body, address + Header.Body + bytes);
}

/**
 * What every summary has. It lives in the heap. Any number of threads may read it at any time,
 * while one thread at a time writes.
 * @public
 */
export abstract class Summary {
  /** @internal */
  protected readonly object: HeapObject;
  /** @internal */
  protected readonly keys: KeyStager;

  /** @internal */
  protected constructor(object: HeapObject) {
    this.object = object;
    this.keys = new KeyStager(this.integerAt(Header.KeyLength));
  }

  /** The name by which other threads find it. */
  get name(): string {
    return this.object.name;
  }

  /** Bytes in every key, or undefined if keys may have any length. */
  get keyLength(): number | undefined {
    return this.integerAt(Header.KeyLength) || undefined;
  }

  /** The seed of its hash function. */
  get seed(): number {
    return this.doubleAt(Header.Seed);
  }

  /** Forgets every key, and zeroes the counters. */
  abstract reset(): void;

  /** A copy with a version and a checksum, which the class's `load` reads on any host. */
  abstract save(): Uint8Array;

  /** Frees its memory, for all threads. A call in another thread ends harmlessly. Closing again does nothing. */
  close(): void {
    this.object.close();
  }

  /** Closes the summary at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    const state = this.object.closed ? 'closed' : this.describe();
    return `${this.constructor.name} ${show(this.object.label)} (${state})`;
  }

  /** @internal */
  protected abstract describe(): string;

  /** @internal */
  protected integerAt(field: number): number {
    return i32[(this.object.address + field) >> 2];
  }

  /** @internal */
  protected doubleAt(field: number): number {
    return f64[(this.object.address + field) >> 3];
  }

  /** The parameters with which every saved summary starts. @internal */
  protected hashingParameters(): number[] {
    return [this.keyLength ?? 0, this.seed];
  }

  /** The address of `other`, which must be of this kind and agree in `properties`. @internal */
  protected mergeable(other: this, properties: readonly (keyof this & string)[]): number {
    const { kind, address } = this.object;
    if (other?.object?.kind !== kind) throw invalid('what is merged', `a ${kind}`, other);
    if (other.object.address === address) {
      throw new PktError('EINVAL', `a ${kind} cannot be merged into itself`);
    }
    for (const property of ['keyLength', 'seed', ...properties] as const) {
      if (other[property] === this[property]) continue;
      const values = `${show(other[property])} into one with ${show(this[property])}`;
      const remedy = 'make both with the same options';
      throw new PktError('EINVAL', `cannot merge a ${kind} with ${property} ${values}; ${remedy}`);
    }
    return other.object.address;
  }
}
