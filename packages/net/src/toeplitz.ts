import type { Burst, Mbuf } from '@pkt/mbuf';
import { checkBytes, checkInteger, checkOptions, Flag, Meta, views } from '@pkt/mbuf/internal';
import { keyAddressOf } from './flow.js';
import { FlowKey, Ipv4, Ipv6, Ports } from './layout.js';
import { countPackets } from './packets.js';

const { i32, u8 } = views;
const DEFAULT_KEY =
  '6d5a56da255b0ec24167253d43a38fb0d0ca2bcbae7b30b477cb2da38030f20c6a42b73bbeac01fa';
/** Each bit of input selects this many bytes of the key. */
const WINDOW = 4;

/**
 * How to make a {@link Toeplitz}.
 * @public
 */
export interface ToeplitzOptions {
  /** From 40 to 256 bytes. Default: the key of Microsoft's RSS specification, which many NICs use. */
  key?: Uint8Array;
}

/** For each position of the input, what each of a byte's 256 values adds to the hash. */
function tabulate(key: Buffer): Int32Array {
  const table = new Int32Array((key.length - WINDOW) << 8);
  for (let position = 0; position < key.length - WINDOW; position++) {
    const row = position << 8;
    for (let value = 1; value < 256; value++) {
      const skipped = Math.clz32(value) - 24;
      const window =
        (key.readInt32BE(position) << skipped) | (key[position + WINDOW] >> (8 - skipped));
      table[row + value] = window ^ table[row + (value ^ (0x80 >> skipped))];
    }
  }
  return table;
}

/**
 * The hash of receive-side scaling, to tell which queue a NIC gives a flow.
 * @public
 */
export class Toeplitz {
  readonly #table: Int32Array;

  /** Prepares the tables for a key. */
  constructor(options: ToeplitzOptions = {}) {
    checkOptions('Toeplitz', options, ['key']);
    const key = checkBytes('key', options.key ?? Buffer.from(DEFAULT_KEY, 'hex'));
    checkInteger('the length of key', key.length, 40, 256);
    this.#table = tabulate(Buffer.from(key));
  }

  /** The unsigned hash of some bytes, which are at least 4 fewer than the key's. */
  hash(bytes: Uint8Array): number {
    checkInteger(
      'the length of bytes',
      checkBytes('bytes', bytes).length,
      0,
      this.#table.length >> 8,
    );
    return this.#hashPart(bytes, 0, bytes.length, 0) >>> 0;
  }

  /** Sets each packet's `hash` from the addresses and ports of its innermost IP flow, or to 0. */
  hashFlows(packets: Burst | Mbuf): void {
    countPackets(packets, this.#hashFlow);
  }

  readonly #hashFlow = (packet: number): boolean => {
    const key = keyAddressOf(packet);
    const size = u8[key + FlowKey.Version] === 6 ? Ipv6.AddressSize : Ipv4.AddressSize;
    i32[(packet + Meta.Hash) >> 2] =
      this.#hashPart(u8, key + FlowKey.Src, size, 0) ^
      this.#hashPart(u8, key + FlowKey.Dst, size, size) ^
      this.#hashPart(u8, key + FlowKey.SrcPort, Ports.Size, 2 * size);
    i32[(packet + Meta.Flags) >> 2] |= Flag.Hashed;
    return true;
  };

  #hashPart(bytes: Uint8Array, start: number, length: number, position: number): number {
    let hash = 0;
    for (let index = 0; index < length; index++) {
      hash ^= this.#table[((position + index) << 8) + bytes[start + index]];
    }
    return hash;
  }
}
