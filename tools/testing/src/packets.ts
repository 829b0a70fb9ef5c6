// A plain encoder of test packets, and a checker of their checksums. It shares no code with
// @pkt/net, so that each can judge the other. Layers nest as calls, outermost first:
//
//   encode(ethernet({ vlans: [7] }, ipv4({ id: 1 }, tcp({ seq: 100 }, payload))))
//
// Types, lengths and checksums are filled in, unless a field of the same name overrides them.
import { crc32 } from 'node:zlib';

export { type Dissection, dissect, wrongChecksums } from './dissect.js';
import { internetChecksum } from './dissect.js';
export { internetChecksum };

export interface Layer {
  /** What the layer below calls this one: an Ethernet type, an IP protocol or a UDP port. */
  readonly id: number;
  /** `addresses` are those of the enclosing IP header's pseudo-header. */
  build(addresses: Uint8Array): Uint8Array;
}

export type Content = Layer | Uint8Array;
type Part = ArrayLike<number>;
/** A value to write, or "partial" for the pseudo-header's sum, as left for a NIC. */
type Checksum = number | 'partial';

export const [FIN, SYN, RST, PSH, ACK, URG, ECE, CWR] = [1, 2, 4, 8, 16, 32, 64, 128];
const NOTHING = new Uint8Array(0);

export function concat(...parts: Part[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  parts.reduce((offset, part) => (whole.set(part, offset), offset + part.length), 0);
  return whole;
}

/** Text compares faster than bytes do in jest, and shows where they differ. */
export function hex(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString('hex');
}

/** Bytes that differ from place to place, so that a misplaced piece shows. */
export function pattern(length: number, start: number = 0): Uint8Array {
  return new Uint8Array(length).map((_, index) => Math.imul(start + index + 1, 0x9e3779b1) >>> 24);
}

const be16 = (value: number): number[] => [(value >>> 8) & 0xff, value & 0xff];
const be32 = (value: number): number[] => [...be16(value >>> 16), ...be16(value)];
const padded = (part: Part = []): Uint8Array => concat(part, new Uint8Array(-part.length & 3));
const idOf = (content: Content, otherwise: number): number =>
  'build' in content ? content.id : otherwise;

export function encode(content: Content, addresses: Uint8Array = NOTHING): Uint8Array {
  return 'build' in content ? content.build(addresses) : content;
}

/** The bytes of an IPv4 or IPv6 address. */
export function address(text: string): Uint8Array {
  if (!text.includes(':')) return Uint8Array.from(text.split('.'), Number);
  const [head, tail = []] = text.split('::').map((half) => half.split(':').filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  return concat(...groups.map((group) => be16(parseInt(group, 16))));
}

/** A frame with its frame check sequence after it. */
export function withFcs(frame: Uint8Array): Uint8Array {
  return concat(frame, be32(crc32(frame)).reverse());
}

export interface EthernetFields {
  src?: string;
  dst?: string;
  /** Outermost first. All but the last are 802.1ad tags. */
  vlans?: number[];
  mpls?: number[];
  type?: number;
  /** Pads the frame with zeros to this length. */
  padTo?: number;
}

export function ethernet(fields: EthernetFields, content: Content): Layer {
  const { src = '02:00:00:00:00:01', dst = '02:00:00:00:00:02', vlans = [], mpls = [] } = fields;
  const build = (): Uint8Array => {
    const frame = concat(
      `${dst}:${src}`.split(':').map((byte) => parseInt(byte, 16)),
      ...vlans.map((id, i) => [...be16(i < vlans.length - 1 ? 0x88a8 : 0x8100), ...be16(id)]),
      be16(fields.type ?? (mpls.length > 0 ? 0x8847 : idOf(content, 0x88b5))),
      ...mpls.map((label, i) => be32((label << 12) | (i === mpls.length - 1 ? 0x140 : 0x40))),
      encode(content),
    );
    return concat(frame, new Uint8Array(Math.max(0, (fields.padTo ?? 0) - frame.length)));
  };
  return { id: 0x6558, build };
}

/** A request for 10.0.0.2. */
export function arp(): Layer {
  const sender = [2, 0, 0, 0, 0, 1, 10, 0, 0, 1];
  const target = [0, 0, 0, 0, 0, 0, 10, 0, 0, 2];
  return { id: 0x0806, build: () => concat([0, 1, 8, 0, 6, 4, 0, 1], sender, target) };
}

interface IpFields {
  src?: string;
  dst?: string;
  /** Or the traffic class. */
  tos?: number;
  /** Or the hop limit. */
  ttl?: number;
  protocol?: number;
  /** The length field. */
  length?: number;
  /** The destination for the pseudo-header, if a route in the options names another. */
  finalDst?: string;
}

export interface Ipv4Fields extends IpFields {
  id?: number;
  /** Default false. */
  df?: boolean;
  more?: boolean;
  /** In bytes. */
  offset?: number;
  options?: Part;
  checksum?: number;
}

export interface Ipv6Fields extends IpFields {
  flowLabel?: number;
  /** `body` is what follows the next-header and length bytes: 6 zeros by default. */
  extensions?: { type: number; body?: Part }[];
  /** A fragment header, after the extensions. The offset is in bytes. */
  fragment?: { id: number; offset?: number; more?: boolean };
}

function endsOf(version: 4 | 6, fields: IpFields): { header: Uint8Array; pseudo: Uint8Array } {
  const prefix = version === 4 ? '10.0.0.' : '2001:db8::';
  const { src = `${prefix}1`, dst = `${prefix}2`, finalDst = dst } = fields;
  const from = address(src);
  return { header: concat(from, address(dst)), pseudo: concat(from, address(finalDst)) };
}

export function ipv4(fields: Ipv4Fields, content: Content): Layer {
  const build = (): Uint8Array => {
    const ends = endsOf(4, fields);
    const [options, body] = [padded(fields.options), encode(content, ends.pseudo)];
    const total = 20 + options.length + body.length;
    const header = concat(
      [0x45 + options.length / 4, fields.tos ?? 0],
      be16(fields.length ?? (total > 0xffff ? 0 : total)),
      be16(fields.id ?? 1),
      be16((fields.df ? 0x4000 : 0) | (fields.more ? 0x2000 : 0) | ((fields.offset ?? 0) / 8)),
      [fields.ttl ?? 64, fields.protocol ?? idOf(content, 253), 0, 0],
      ends.header,
      options,
    );
    header.set(be16(fields.checksum ?? internetChecksum(header)), 10);
    return concat(header, body);
  };
  return { id: 0x0800, build };
}

export function ipv6(fields: Ipv6Fields, content: Content): Layer {
  const build = (): Uint8Array => {
    const ends = endsOf(6, fields);
    const extensions = [...(fields.extensions ?? [])];
    if (fields.fragment) {
      const { id, offset = 0, more = false } = fields.fragment;
      extensions.push({ type: 44, body: [...be16(offset + Number(more)), ...be32(id)] });
    }
    const types = [...extensions.map(({ type }) => type), fields.protocol ?? idOf(content, 253)];
    const payload = concat(
      ...extensions.map(({ type, body = new Uint8Array(6) }, index) =>
        concat([types[index + 1], (body.length - 6) / (type === 51 ? 4 : 8)], body),
      ),
      encode(content, ends.pseudo),
    );
    return concat(
      be32((6 << 28) | ((fields.tos ?? 0) << 20) | (fields.flowLabel ?? 0)),
      be16(fields.length ?? (payload.length > 0xffff ? 0 : payload.length)),
      [types[0], fields.ttl ?? 64],
      ends.header,
      payload,
    );
  };
  return { id: 0x86dd, build };
}

/** The fragments of an IP packet, each with `size` bytes of it, a multiple of 8, but the last. */
export function fragments(
  version: 4 | 6,
  fields: Ipv4Fields & Ipv6Fields,
  content: Layer,
  size: number,
): Layer[] {
  const whole = content.build(endsOf(version, fields).pseudo);
  return Array.from({ length: Math.ceil(whole.length / size) }, (_, index) => {
    const offset = index * size;
    const place = { id: fields.id ?? 1, offset, more: offset + size < whole.length };
    const piece = whole.subarray(offset, offset + size);
    const common = { ...fields, protocol: content.id };
    return version === 4
      ? ipv4({ ...common, ...place }, piece)
      : ipv6({ ...common, fragment: place }, piece);
  });
}

function transport(
  id: number,
  at: number,
  given: Checksum | undefined,
  make: () => Uint8Array,
): Layer {
  const build = (addresses: Uint8Array): Uint8Array => {
    const bytes = make();
    const pseudo =
      id === 1 || id === 47 ? NOTHING : concat(addresses, be32(bytes.length), be16(id));
    const right = internetChecksum(concat(pseudo, bytes)) || (id === 17 ? 0xffff : 0);
    bytes.set(be16(given === 'partial' ? ~internetChecksum(pseudo) : (given ?? right)), at);
    return bytes;
  };
  return { id, build };
}

export interface UdpFields {
  srcPort?: number;
  dstPort?: number;
  length?: number;
  checksum?: Checksum;
}

export interface TcpFields extends Omit<UdpFields, 'length'> {
  seq?: number;
  ack?: number;
  /** Default ACK. */
  flags?: number;
  window?: number;
  urgent?: number;
  options?: Part;
}

export function tcp(fields: TcpFields = {}, payload: Uint8Array = NOTHING): Layer {
  const options = padded(fields.options);
  return transport(6, 16, fields.checksum, () =>
    concat(
      [...be16(fields.srcPort ?? 40000), ...be16(fields.dstPort ?? 5001)],
      [...be32(fields.seq ?? 1000), ...be32(fields.ack ?? 1)],
      [(5 + options.length / 4) << 4, fields.flags ?? ACK, ...be16(fields.window ?? 512)],
      [0, 0, ...be16(fields.urgent ?? 0)],
      options,
      payload,
    ),
  );
}

export function udp(fields: UdpFields = {}, content: Content = NOTHING): Layer {
  return transport(17, 6, fields.checksum, () => {
    const body = encode(content);
    const length = fields.length ?? (body.length + 8 > 0xffff ? 0 : body.length + 8);
    const ports = [fields.srcPort ?? 40000, fields.dstPort ?? idOf(content, 5001)];
    return concat(...ports.map(be16), be16(length), [0, 0], body);
  });
}

/** An echo request. */
export function icmp(
  fields: { version?: 4 | 6; checksum?: number } = {},
  payload: Uint8Array = NOTHING,
): Layer {
  const [id, type] = fields.version === 6 ? [58, 128] : [1, 8];
  return transport(id, 2, fields.checksum, () => concat([type, 0, 0, 0, 0, 1, 0, 1], payload));
}

/** Goes inside `udp`, and holds `ethernet`. */
export function vxlan(fields: { vni?: number; flags?: number }, frame: Content): Layer {
  const header = [fields.flags ?? 8, 0, 0, 0, ...be32((fields.vni ?? 1) << 8)];
  return { id: 4789, build: () => concat(header, encode(frame)) };
}

/** Goes inside `udp`, and holds `ethernet` or IP. */
export function geneve(fields: { vni?: number; options?: Part }, content: Content): Layer {
  const options = padded(fields.options);
  const header = [options.length / 4, 0, ...be16(idOf(content, 0x6558))];
  return {
    id: 6081,
    build: () => concat(header, be32((fields.vni ?? 1) << 8), options, encode(content)),
  };
}

/** Goes inside IP, and holds `ethernet` or IP. A checksum of `true` is the right one. */
export function gre(
  fields: { key?: number; sequence?: number; checksum?: boolean | number },
  content: Content,
): Layer {
  const { key, sequence, checksum = false } = fields;
  const optional = [checksum === false ? undefined : 0, undefined, key, sequence];
  const flags = optional.reduce<number>(
    (all, v, i) => (v === undefined ? all : all | (0x8000 >> i)),
    0,
  );
  const make = (): Uint8Array =>
    concat(
      [...be16(flags), ...be16(idOf(content, 0x6558))],
      ...optional.map((value) => (value === undefined ? [] : be32(value))),
      encode(content),
    );
  if (checksum === false) return { id: 47, build: make };
  return transport(47, 4, checksum === true ? undefined : checksum, make);
}
