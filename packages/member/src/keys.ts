// Getting keys into the heap, where the kernel can hash them.
import { type Burst, PktError } from '@pkt/mbuf';
import {
  burstHandle,
  checkInteger,
  copyIn,
  heapText,
  invalid,
  notLiveError,
  utf8Length,
  views,
} from '@pkt/mbuf/internal';
import { FLOW_KEY_SIZE } from '@pkt/net';
import { kernel, scratch } from './kernel.js';
import { Max, Scratch } from './layout.js';

const { u8, data } = views;
const { stageFlows } = kernel;
const KEYS = scratch + Scratch.Keys;
/** A DataView costs as much to make as it saves on about this many keys. */
const USES_BEFORE_VIEW = 16;
/** From this length on, a call into Node or V8 copies faster than our loops. */
const LONG_KEY = 48;
const SHORT_KEY = 16;
const NO_BYTES = new Uint8Array(0);

/**
 * A key of up to 1024 bytes. A string stands for its bytes in UTF-8.
 * @public
 */
export type Key = Uint8Array | string;

/**
 * The keys of a bulk call: the flow keys of a burst's packets, an array of keys, or keys of the
 * summary's `keyLength` packed end to end in one `Uint8Array`.
 * @public
 */
export type Keys = Burst | readonly Key[] | Uint8Array;

function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array';
}

function isList(keys: Keys): keys is readonly Key[] {
  return Array.isArray(keys);
}

export function isBurst(keys: Keys): keys is Burst {
  return typeof (keys as Burst | undefined)?.room === 'number';
}

/** False if the text isn't ASCII. */
function writeAscii(text: string, to: number): boolean {
  let all = 0;
  let word = 0;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    all |= code;
    word = index & 3 ? word | (code << ((index & 3) << 3)) : code;
    data.setInt32(to + (index & ~3), word, true);
  }
  return all < 0x80;
}

/** `set` goes a byte at a time into shared memory from an odd address. `copyIn` is a memcpy. */
function copyPacked(keys: Uint8Array): void {
  if (keys.length < (keys.byteOffset & 7 ? 128 : 2048)) u8.set(keys, KEYS);
  else copyIn(KEYS, keys);
}

/**
 * Copies one summary's keys to the thread's scratch memory, in whole words where it can.
 * `Uint8Array.set` would cost more than the lookup.
 */
export class KeyStager {
  /** The length of each key in the batch that was staged last. */
  batchKeyLength = 0;
  /** An array that keys keep coming from is read through this view, four bytes at a time. */
  #view: DataView = new DataView(NO_BYTES.buffer);
  /** 0 for keys of any length. */
  readonly #keyLength: number;
  #viewed: Uint8Array = NO_BYTES;
  #latest: Uint8Array = NO_BYTES;
  #uses = 0;

  constructor(keyLength: number) {
    this.#keyLength = keyLength;
  }

  /** A view whose four words at `offset` hold the whole key, if there is one. */
  viewOfShortKey(key: Key, offset: number | undefined): DataView | undefined {
    if (key !== this.#viewed || (this.#keyLength - 1) >>> 0 >= SHORT_KEY) return undefined;
    if (typeof offset !== 'number' || offset >>> 0 !== offset) return undefined;
    return offset <= key.length - SHORT_KEY ? this.#view : undefined;
  }

  /** Stages one key, and returns its length. */
  stage(key: Key, offset: number | undefined): number {
    if (offset === undefined) return this.#write(key, KEYS);
    const length = this.#keyLength;
    const fits = (key === this.#viewed || isBytes(key)) && offset <= key.length - length;
    if (!fits || offset >>> 0 !== offset || length === 0) this.#refuseOffset(key, offset);
    this.#copy(key, offset, length, KEYS);
    return length;
  }

  /** Checks the keys of a bulk call, and returns how many there are. */
  count(keys: Keys): number {
    const length = this.#keyLength;
    if (isBytes(keys)) {
      if (keys.length % this.#fixedLength('packed keys') === 0) return keys.length / length;
      throw invalid('the length of packed keys', `a multiple of ${length}`, keys.length);
    }
    if (isList(keys)) return keys.length;
    if (!isBurst(keys)) throw invalid('keys', 'a Burst, an array or a Uint8Array', keys);
    if (length === 0 || length === FLOW_KEY_SIZE) return keys.length;
    throw invalid(
      'keyLength',
      `${FLOW_KEY_SIZE} or left out, for the flow keys of a Burst`,
      length,
    );
  }

  /** Checks each key of an array, so that a call that writes can refuse before it starts. */
  checkEach(keys: Keys): void {
    if (!isList(keys)) return;
    for (let index = 0; index < keys.length; index++) this.#write(keys[index], KEYS);
  }

  /**
   * Stages keys of one length from index `first` on, out of the `total` that `count` gave.
   * @returns How many; 0 if the first is a packet that belongs to no flow.
   */
  stageBatch(keys: Keys, first: number, total: number): number {
    const length = this.#keyLength;
    const room = length === 0 ? 1 : Math.min(Max.BatchKeys, (Max.BatchBytes / length) | 0);
    const count = Math.min(total - first, room);
    if (isBytes(keys)) {
      this.batchKeyLength = length;
      if (count === total) copyPacked(keys);
      else this.#copy(keys, first * length, count * length, KEYS);
    } else if (isList(keys)) {
      for (let index = 0; index < count; index++) {
        this.batchKeyLength = this.#write(keys[first + index], KEYS + index * length);
      }
    } else {
      this.batchKeyLength = FLOW_KEY_SIZE;
      const flows = stageFlows(burstHandle(keys), first, Math.min(total - first, Max.BatchKeys));
      if (flows < 0) throw notLiveError(-flows);
      return flows;
    }
    return count;
  }

  #write(key: Key, to: number): number {
    if (typeof key === 'string') return this.#writeText(key, to);
    if (!isBytes(key)) throw invalid('a key', 'a Uint8Array or a string', key);
    const length = this.#checkLength(key.length);
    if (length >= LONG_KEY) u8.set(key, to);
    else this.#copy(key, 0, length, to);
    return length;
  }

  #writeText(key: string, to: number): number {
    if (key.length < LONG_KEY && writeAscii(key, to)) return this.#checkLength(key.length);
    const length = this.#checkLength(utf8Length(key));
    return heapText.write(key, to, length);
  }

  #copy(bytes: Uint8Array, from: number, length: number, to: number): void {
    const whole = length & ~3;
    if (bytes === this.#viewed) {
      const view = this.#view;
      for (let at = 0; at < whole; at += 4) {
        data.setInt32(to + at, view.getInt32(from + at, true), true);
      }
    } else {
      this.#notice(bytes);
      for (let at = 0; at < whole; at += 4) {
        const low = bytes[from + at] | (bytes[from + at + 1] << 8);
        const high = bytes[from + at + 2] | (bytes[from + at + 3] << 8);
        data.setInt32(to + at, low | (high << 16), true);
      }
    }
    if (whole === length) return;
    let word = 0;
    for (let at = length - 1; at >= whole; at--) word = (word << 8) | bytes[from + at];
    data.setInt32(to + whole, word, true);
  }

  #notice(bytes: Uint8Array): void {
    if (bytes !== this.#latest) {
      this.#latest = bytes;
      this.#uses = 0;
    } else if (++this.#uses === USES_BEFORE_VIEW && bytes.length > 0) {
      // With no length of its own, the view follows a buffer that is resized.
      this.#view = new DataView(bytes.buffer, bytes.byteOffset);
      this.#viewed = bytes;
    }
  }

  #checkLength(length: number): number {
    const wanted = this.#keyLength;
    if (wanted === 0 ? length <= Max.KeyBytes : length === wanted) return length;
    const expected = wanted === 0 ? `at most ${Max.KeyBytes}` : `its keyLength of ${wanted}`;
    throw new PktError('EINVAL', `a key has ${length} bytes, but the summary takes ${expected}`);
  }

  #fixedLength(use: string): number {
    if (this.#keyLength > 0) return this.#keyLength;
    throw new PktError('EINVAL', `${use} need a summary that was made with a keyLength`);
  }

  #refuseOffset(key: Key, offset: number): never {
    const length = this.#fixedLength('keys at an offset');
    if (!isBytes(key)) throw invalid('a key at an offset', 'in a Uint8Array', key);
    checkInteger('offset', offset, 0, 2 ** 32 - 1);
    const message = `an array of ${key.length} bytes has no key of ${length} at offset ${offset}`;
    throw new PktError('ERANGE', message);
  }
}
