import type { Burst, Mbuf } from '@pkt/mbuf';
import {
  checkBytes,
  checkChoice,
  checkInteger,
  checkOptions,
  Flag,
  invalid,
  Meta,
  views,
} from '@pkt/mbuf/internal';
import { anyIpv4, anyIpv6 } from './address.js';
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

/**
 * What a NIC hashes. The addresses are of one IP version: text, numbers for IPv4, or words for IPv6.
 * @public
 */
export interface RssTuple {
  /** The source address. */
  readonly src: string | number | Uint32Array;
  /** The destination address. */
  readonly dst: string | number | Uint32Array;
  /** Leave the ports out for the hash of the addresses alone. */
  readonly srcPort?: number;
  /** The destination port. */
  readonly dstPort?: number;
}

/**
 * How a NIC picks a queue: the low bits of the hash index a table, which names the queues by turns,
 * as `ethtool -X DEVICE equal N` leaves it.
 * @public
 */
export interface RssQueues {
  /** How many queues there are. */
  queues: number;
  /** Entries in the table, a power of two up to 65536: see `ethtool -x`. Default 128. */
  tableSize?: number;
}

/**
 * What {@link Toeplitz.adjustTuple} looks for.
 * @public
 */
export interface AdjustTupleOptions extends RssQueues {
  /** The queue that the tuple is to go to, from 0. */
  queue: number;
  /** The port that may change. Default `srcPort`. A NAT picks the `dstPort` of the replies. */
  vary?: 'srcPort' | 'dstPort';
  /** The lowest port to try. Default 1024. */
  minPort?: number;
  /** The highest. Default 65535. */
  maxPort?: number;
  /** Whether a port that gives the queue may be had, such as that no flow uses it. */
  accept?: (port: number) => boolean;
}

/** The mask for an index into the table. */
function checkQueues({ queues, tableSize = 128 }: RssQueues): number {
  if (checkInteger('tableSize', tableSize, 1, 65536) & (tableSize - 1)) {
    throw invalid('tableSize', 'a power of two', tableSize);
  }
  checkInteger('queues', queues, 1, tableSize);
  return tableSize - 1;
}

/** Where the ports start in the input. */
function portsOffsetOf(tuple: RssTuple): number {
  if (typeof tuple !== 'object' || tuple === null) {
    throw invalid('tuple', 'an object such as { src, dst, srcPort, dstPort }', tuple);
  }
  const { src } = tuple;
  const ipv6 = typeof src === 'string' ? src.includes(':') : ArrayBuffer.isView(src);
  return 2 * (ipv6 ? Ipv6.AddressSize : Ipv4.AddressSize);
}

/** For each position of the input, what each of a byte's 256 values adds to the hash. */
function tabulate(key: Uint8Array): Int32Array {
  const view = new DataView(key.buffer, key.byteOffset, key.length);
  const table = new Int32Array((key.length - WINDOW) << 8);
  for (let position = 0; position < key.length - WINDOW; position++) {
    const row = position << 8;
    for (let value = 1; value < 256; value++) {
      const skipped = Math.clz32(value) - 24;
      const window =
        (view.getInt32(position) << skipped) | (key[position + WINDOW] >> (8 - skipped));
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
    const key = checkBytes(
      'key',
      options.key ?? Uint8Array.from(DEFAULT_KEY.match(/../g)!, (hex) => parseInt(hex, 16)),
    );
    checkInteger('the length of key', key.length, 40, 256);
    this.#table = tabulate(key);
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

  /** The unsigned hash of addresses and ports. */
  hashTuple(tuple: RssTuple): number {
    const ports = portsOffsetOf(tuple);
    const { src, dst, srcPort = 0, dstPort = 0 } = tuple;
    const size = ports / 2;
    const hash =
      this.#hashAddress('src', src, size, 0) ^
      this.#hashAddress('dst', dst, size, size) ^
      this.#hash16(checkInteger('srcPort', srcPort, 0, 0xffff), ports + Ports.Src) ^
      this.#hash16(checkInteger('dstPort', dstPort, 0, 0xffff), ports + Ports.Dst);
    return hash >>> 0;
  }

  /** The queue that a NIC with this key gives a tuple. */
  queueOf(tuple: RssTuple, options: RssQueues): number {
    checkOptions('queueOf', options, ['queues', 'tableSize']);
    return (this.hashTuple(tuple) & checkQueues(options)) % options.queues;
  }

  /**
   * A copy of a tuple with one port changed so that it goes to a given queue, or undefined if no port
   * will do. It tries them upwards from the tuple's own, and around.
   */
  adjustTuple(tuple: RssTuple, options: AdjustTupleOptions): Required<RssTuple> | undefined {
    const known = ['queue', 'queues', 'tableSize', 'vary', 'minPort', 'maxPort', 'accept'] as const;
    checkOptions('adjustTuple', options, known);
    const { queue, queues, vary = 'srcPort', minPort = 1024, maxPort = 0xffff, accept } = options;
    const mask = checkQueues(options);
    checkInteger('queue', queue, 0, queues - 1);
    checkChoice('vary', vary, ['srcPort', 'dstPort']);
    checkInteger('maxPort', maxPort, checkInteger('minPort', minPort, 0, 0xffff), 0xffff);
    if (accept !== undefined && typeof accept !== 'function') {
      throw invalid('accept', 'a function', accept);
    }
    const position = portsOffsetOf(tuple) + (vary === 'srcPort' ? Ports.Src : Ports.Dst);
    const own = tuple[vary] ?? 0;
    // The hash is linear, so only the port's share of it changes.
    const rest = this.hashTuple(tuple) ^ this.#hash16(own, position);
    let port = own >= minPort && own <= maxPort ? own : minPort;
    for (let left = maxPort - minPort; left >= 0; left--) {
      const fits = ((rest ^ this.#hash16(port, position)) & mask) % queues === queue;
      if (fits && (accept === undefined || accept(port))) {
        const { src, dst, srcPort = 0, dstPort = 0 } = tuple;
        return { src, dst, srcPort, dstPort, [vary]: port };
      }
      port = port === maxPort ? minPort : port + 1;
    }
    return undefined;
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

  #hash16(value: number, position: number): number {
    const row = position << 8;
    return this.#table[row + (value >> 8)] ^ this.#table[row + 256 + (value & 0xff)];
  }

  #hash32(word: number, position: number): number {
    return this.#hash16(word >>> 16, position) ^ this.#hash16(word & 0xffff, position + 2);
  }

  #hashAddress(name: string, address: RssTuple['src'], size: number, position: number): number {
    if (size === Ipv4.AddressSize) return this.#hash32(anyIpv4(name, address as number), position);
    const words = anyIpv6(name, address as Uint32Array);
    let hash = 0;
    for (let index = 0; index < words.length; index++) {
      hash ^= this.#hash32(words[index], position + 4 * index);
    }
    return hash;
  }

  #hashPart(bytes: Uint8Array, start: number, length: number, position: number): number {
    let hash = 0;
    for (let index = 0; index < length; index++) {
      hash ^= this.#table[((position + index) << 8) + bytes[start + index]];
    }
    return hash;
  }
}
