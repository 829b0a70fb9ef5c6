// A plain encoder of capture files, which shares no code with @pkt/pcap, and a maker of random ones.
import type { Random } from './random.js';

/** What a reader should find. */
export interface Expected {
  bytes: Uint8Array;
  wireLength: number;
  timestamp: bigint | undefined;
  linkType: number;
  port: number;
  comments: string[];
}

export type Options = [code: number, value: Uint8Array | string][];

/** Builds the pieces of a file in one byte order. */
export class CaptureBuilder {
  readonly #big: boolean;

  constructor(big: boolean = false) {
    this.#big = big;
  }

  number(width: 2 | 4 | 8, ...values: (number | bigint)[]): Buffer {
    const encode = (value: number | bigint): Buffer => {
      const bytes = Buffer.allocUnsafe(8);
      bytes.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)));
      return this.#big ? bytes.subarray(0, width).reverse() : bytes.subarray(0, width);
    };
    return Buffer.concat(values.map(encode));
  }

  fileHeader({ nano = false, link = 1, snapLength = 262144, major = 2 } = {}): Buffer {
    const magic = this.number(4, nano ? 0xa1b23c4d : 0xa1b2c3d4);
    return Buffer.concat([magic, this.number(2, major, 4), this.number(4, 0, 0, snapLength, link)]);
  }

  record(bytes: Uint8Array, { seconds = 1, fraction = 0, wireLength = bytes.length } = {}): Buffer {
    return Buffer.concat([this.number(4, seconds, fraction, bytes.length, wireLength), bytes]);
  }

  block(type: number, parts: Uint8Array[], options: Options = []): Buffer {
    const pad = (bytes: Uint8Array): Uint8Array[] => [bytes, new Uint8Array(-bytes.length & 3)];
    const encoded = options.flatMap(([code, value]) => {
      const bytes = Buffer.from(value);
      return [this.number(2, code, bytes.length), ...pad(bytes)];
    });
    if (options.length > 0) encoded.push(this.number(4, 0));
    const body = Buffer.concat([...pad(Buffer.concat(parts)), ...encoded]);
    const length = this.number(4, body.length + 12);
    return Buffer.concat([this.number(4, type), length, body, length]);
  }

  section(major: number = 1): Buffer {
    const parts = [this.number(4, 0x1a2b3c4d), this.number(2, major, 0), this.number(8, -1)];
    return this.block(0x0a0d0d0a, parts);
  }

  interface(linkType: number = 1, options: Options = [], snapLength: number = 0): Buffer {
    return this.block(1, [this.number(2, linkType, 0), this.number(4, snapLength)], options);
  }

  packet(
    bytes: Uint8Array,
    { id = 0, ticks = 0n, wireLength = bytes.length, obsolete = false } = {},
    options: Options = [],
  ): Buffer {
    const first = obsolete ? this.number(2, id, 7) : this.number(4, id);
    const rest = this.number(4, ticks >> 32n, ticks, bytes.length, wireLength);
    return this.block(obsolete ? 2 : 6, [first, rest, bytes], options);
  }

  simplePacket(bytes: Uint8Array, wireLength: number = bytes.length): Buffer {
    return this.block(3, [this.number(4, wireLength), bytes]);
  }
}

export interface RandomCapture {
  file: Buffer;
  packets: Expected[];
  /** The offset at which each packet's record ends. */
  ends: number[];
  /** The offsets at which the file could end and be whole. */
  boundaries: number[];
}

class Collector {
  readonly #parts: Buffer[] = [];
  readonly #found: Omit<RandomCapture, 'file'> = { packets: [], ends: [], boundaries: [] };

  add(part: Buffer, packet?: Expected): void {
    const end = (this.#found.boundaries.at(-1) ?? 0) + part.length;
    this.#parts.push(part);
    this.#found.boundaries.push(end);
    if (packet === undefined) return;
    this.#found.packets.push(packet);
    this.#found.ends.push(end);
  }

  finish(): RandomCapture {
    return { file: Buffer.concat(this.#parts), ...this.#found };
  }
}

const LINK_TYPES = [0, 1, 101, 113, 65535];

function randomContent(random: Random): Pick<Expected, 'bytes' | 'wireLength'> {
  const bytes = random.bytes(random.int(0, random.pick([20, 20, 100, 100, 300, 300, 3000])));
  return { bytes, wireLength: bytes.length + (random.chance(0.2) ? random.int(1, 9999) : 0) };
}

export function randomPcap(random: Random, count: number): RandomCapture {
  const [builder, collector] = [new CaptureBuilder(random.chance(0.5)), new Collector()];
  const [nano, linkType] = [random.chance(0.5), random.pick(LINK_TYPES)];
  collector.add(builder.fileHeader({ nano, link: linkType }));
  for (let index = 0; index < count; index++) {
    const { bytes, wireLength } = randomContent(random);
    const [seconds, fraction] = [random.u32(), random.int(0, nano ? 999_999_999 : 999_999)];
    const timestamp = BigInt(seconds) * 10n ** 9n + BigInt(fraction * (nano ? 1 : 1000));
    const expected = { bytes, wireLength, timestamp, linkType, port: 0, comments: [] };
    collector.add(builder.record(bytes, { seconds, fraction, wireLength }), expected);
  }
  return collector.finish();
}

interface RandomInterface {
  port: number;
  linkType: number;
  snapLength: number;
  perSecond: bigint;
  offset: bigint;
}

function randomInterface(
  random: Random,
  builder: CaptureBuilder,
  port: number,
): [Buffer, RandomInterface] {
  const [linkType, snapLength] = [random.pick(LINK_TYPES), random.pick([0, 50, 65535])];
  const binary = random.chance(0.3);
  const exponent = random.pick([6, 9, random.int(0, binary ? 127 : 35)]);
  const offset = BigInt(random.chance(0.3) ? random.int(-1e6, 1e9) : 0);
  const options: Options = [[2, `eth${port}`]];
  if (binary || exponent !== 6) options.push([9, Uint8Array.of(exponent | (binary ? 128 : 0))]);
  if (offset !== 0n) options.push([14, builder.number(8, offset)]);
  const perSecond = (binary ? 2n : 10n) ** BigInt(exponent);
  const block = builder.interface(linkType, options, snapLength);
  return [block, { port, linkType, snapLength, perSecond, offset }];
}

function randomPacket(
  random: Random,
  builder: CaptureBuilder,
  links: RandomInterface[],
): [Buffer, Expected] {
  const simple = random.chance(0.15);
  const id = simple ? 0 : random.int(0, links.length - 1);
  const { port, linkType, snapLength, perSecond, offset } = links[id];
  const { bytes, wireLength } = randomContent(random);
  if (simple) {
    const kept = bytes.subarray(0, snapLength || bytes.length);
    const expected = { bytes: kept, wireLength: bytes.length, linkType, port, comments: [] };
    return [builder.simplePacket(kept, bytes.length), { ...expected, timestamp: undefined }];
  }
  const ticks = ((BigInt(random.u32()) << 32n) | BigInt(random.u32())) % (perSecond << 31n);
  const timestamp = (ticks * 10n ** 9n) / perSecond + offset * 10n ** 9n;
  const comments = Array.from({ length: random.pick([0, 0, 0, 1, 2]) }, () =>
    'é\n'.repeat(random.int(0, 9)),
  );
  const options: Options = comments.map((comment) => [1, comment]);
  if (random.chance(0.2)) options.unshift([2, builder.number(4, 1)]);
  const fields = { id, ticks, wireLength, obsolete: random.chance(0.1) };
  const expected = { bytes, wireLength, timestamp, linkType, port, comments };
  return [builder.packet(bytes, fields, options), expected];
}

/** With sections of both byte orders, interfaces at any point, and every kind of block. */
export function randomPcapng(random: Random, count: number): RandomCapture {
  const collector = new Collector();
  let builder = new CaptureBuilder();
  let links: RandomInterface[] = [];
  for (let index = 0, ports = 0; index < count; index++) {
    if (index === 0 || random.chance(0.1)) {
      [builder, links] = [new CaptureBuilder(random.chance(0.5)), []];
      collector.add(builder.section());
    }
    while (links.length === 0 || random.chance(0.15)) {
      const [block, link] = randomInterface(random, builder, ports++);
      collector.add(block);
      links.push(link);
    }
    if (random.chance(0.15)) {
      collector.add(builder.block(random.pick([4, 5, 0xbad]), [random.bytes(random.int(0, 40))]));
    }
    collector.add(...randomPacket(random, builder, links));
  }
  return collector.finish();
}
