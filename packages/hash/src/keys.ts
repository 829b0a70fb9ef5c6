// Getting keys and values into the thread's scratch memory, where the kernel can read them.
import { type Burst, type Mbuf, PktError } from '@pkt/mbuf';
import {
  burstHandle,
  copyIn,
  invalid,
  liveHandle,
  notLiveError,
  show,
  views,
} from '@pkt/mbuf/internal';
import { FLOW_KEY_SIZE } from '@pkt/net';
import { kernel, scratch } from './kernel.js';
import { Record, Scratch, Table } from './layout.js';

const { u8, i32 } = views;
const { padKeys, stageBurst, stageKeys, stagePacket } = kernel;
const KEYS = scratch + Scratch.Keys;
/** A DataView costs as much to make as it saves on about this many keys. */
const USES_BEFORE_VIEW = 16;
const NO_BYTES = new Uint8Array(0);

/**
 * Bytes of the table's `keyLength`, or a packet, which stands for its flow key.
 * @beta
 */
export type HashKey = Uint8Array | Mbuf;

/**
 * A burst, which stands for its packets' flow keys, or keys packed end to end.
 * @beta
 */
export type HashKeys = Burst | Uint8Array;

function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array';
}

/** A packet has no offset, so the one number that follows it is the time. */
export function isTime(key: HashKey, offset: number | undefined, now: number | undefined): boolean {
  return now === undefined && offset !== undefined && !ArrayBuffer.isView(key);
}

/** Copies `length` bytes from `start` on to an address that is a multiple of 8. */
export function stageBytes(to: number, bytes: Uint8Array, start: number, length: number): void {
  const part = length === bytes.length ? bytes : bytes.subarray(start, start + length);
  // Between aligned ends `set` moves words, and at these sizes beats a call into Node.
  if ((part.byteOffset & 7) === 0) u8.set(part, to);
  else copyIn(to, part);
}

/** Checks and stages the keys of one table. */
export class KeyReader {
  /** The view of an array that keys keep coming from, to read them four bytes at a time. */
  view: DataView = new DataView(NO_BYTES.buffer);
  #viewed: Uint8Array = NO_BYTES;
  #latest: Uint8Array = NO_BYTES;
  #uses = 0;
  readonly #length: number;
  readonly #size: number;
  readonly #short: boolean;

  constructor(table: number) {
    this.#length = i32[(table + Table.KeyLength) >> 2];
    this.#size = i32[(table + Table.KeySize) >> 2];
    this.#short = this.#length <= Record.ShortKey && this.#length % 4 === 0;
  }

  /** Whether the key is up to four whole words of `view`, and so needs no staging. */
  isShort(key: HashKey, offset: number | undefined): boolean {
    return key === this.#viewed && this.#short && this.#fits(key, offset);
  }

  /** The word at a byte of a short key, or 0 past its end. */
  word(offset: number, at: number): number {
    return at < this.#length ? this.view.getInt32(offset + at, true) : 0;
  }

  stage(table: number, key: HashKey, offset: number | undefined): void {
    if (key === this.#viewed || isBytes(key)) {
      if (!this.#fits(key, offset)) throw this.#misfit(key, offset);
      this.#copy(key, offset ?? 0);
      stageKeys(table, 1);
    } else if (typeof key?.segmentCount === 'number') {
      if (offset !== undefined && offset !== 0) throw invalid('offset', '0 for a packet', offset);
      this.#checkFlows();
      stagePacket(table, liveHandle(key));
    } else throw invalid('a key', 'a Uint8Array or an Mbuf', key);
  }

  /** Checks the keys of a bulk call, and returns how many there are. */
  count(keys: HashKeys): number {
    if (isBytes(keys)) {
      if (keys.length % this.#length === 0) return keys.length / this.#length;
      throw invalid('the length of packed keys', `a multiple of ${this.#length}`, keys.length);
    }
    if (typeof keys?.room !== 'number') throw invalid('keys', 'a Burst or a Uint8Array', keys);
    this.#checkFlows();
    return keys.length;
  }

  /** Stages up to Max.Batch of the keys that were counted. It may overwrite Scratch.Data. */
  stageBatch(table: number, keys: HashKeys, first: number, count: number): void {
    if (!ArrayBuffer.isView(keys)) {
      const stale = stageBurst(table, burstHandle(keys), first, count);
      if (stale !== 0) throw notLiveError(stale);
      return;
    }
    const length = this.#length;
    const exact = length === this.#size;
    stageBytes(exact ? KEYS : scratch + Scratch.Data, keys, first * length, count * length);
    if (!exact) padKeys(table, count);
    stageKeys(table, count);
  }

  #fits(key: Uint8Array, offset: number | undefined): boolean {
    if (offset === undefined) return key.length === this.#length;
    return (
      typeof offset === 'number' && offset >>> 0 === offset && offset <= key.length - this.#length
    );
  }

  /** `Uint8Array.set` would cost more than the lookup. */
  #copy(bytes: Uint8Array, from: number): void {
    const length = this.#length;
    let at = 0;
    if (bytes === this.#viewed) {
      const { view } = this;
      for (; at + 4 <= length; at += 4) i32[(KEYS + at) >> 2] = view.getInt32(from + at, true);
    } else this.#notice(bytes);
    for (; at < this.#size; at += 4) {
      let word = 0;
      for (let byte = Math.min(at + 4, length) - 1; byte >= at; byte--) {
        word = (word << 8) | bytes[from + byte];
      }
      i32[(KEYS + at) >> 2] = word;
    }
  }

  #notice(bytes: Uint8Array): void {
    if (bytes !== this.#latest) {
      this.#latest = bytes;
      this.#uses = 0;
    } else if (++this.#uses === USES_BEFORE_VIEW) {
      // With no length of its own, the view follows a buffer that is resized.
      this.view = new DataView(bytes.buffer, bytes.byteOffset);
      this.#viewed = bytes;
    }
  }

  #checkFlows(): void {
    if (this.#length === FLOW_KEY_SIZE) return;
    throw invalid(
      'keyLength',
      `${FLOW_KEY_SIZE} or left out, to take packets as keys`,
      this.#length,
    );
  }

  #misfit(key: Uint8Array, offset: number | undefined): PktError {
    if (offset === undefined) return invalid('the length of a key', `${this.#length}`, key.length);
    const wanted = `no key of ${this.#length} at offset ${show(offset)}`;
    return new PktError('ERANGE', `an array of ${key.length} bytes has ${wanted}`);
  }
}
