// What the virtio header needs to know of a packet's own headers. Packets are handles here.
import { Flag, isShared, mbufAt, Meta, Type, views } from '@pkt/mbuf/internal';
import { checksum, classify, fixChecksums } from '@pkt/net';

const { u8, u16, i32, data } = views;

export const enum Protocol {
  Tcp = 6,
  Udp = 17,
}

export const enum Field {
  Ipv4Length = 2,
  Ipv6PayloadLength = 4,
  TcpFlagsWord = 12,
  UdpLength = 4,
  TcpChecksum = 16,
  UdpChecksum = 6,
}

const IPV6_SIZE = 40;
const UDP_SIZE = 8;
const TCP_SIZE = 20;

const enum TcpFlag {
  Cwr = 0x80,
  AccurateEcn = 0x100,
}

const enum TcpOption {
  End = 0,
  Nop = 1,
  AccEcn0 = 172,
  AccEcn1 = 174,
}

const word = new Uint8Array(2);

export function meta(packet: number, field: Meta): number {
  return i32[(packet + field) >> 2];
}

export function meta16(packet: number, field: Meta): number {
  return u16[(packet + field) >> 1];
}

export function replaceFlags(packet: number, mask: number, flags: number): void {
  i32[(packet + Meta.Flags) >> 2] = (meta(packet, Meta.Flags) & ~mask) | flags;
}

function read8(packet: number, offset: number): number {
  let segment = packet;
  for (; offset >= meta(segment, Meta.DataLength); segment = meta(segment, Meta.Next)) {
    offset -= meta(segment, Meta.DataLength);
  }
  return u8[meta(segment, Meta.Data) + offset];
}

/** The offset must be within the packet. */
function read16(packet: number, offset: number): number {
  return (read8(packet, offset) << 8) | read8(packet, offset + 1);
}

function write16(packet: number, offset: number, value: number): void {
  if (offset + 2 <= meta(packet, Meta.DataLength) && !isShared(packet)) {
    data.setUint16(meta(packet, Meta.Data) + offset, value);
    return;
  }
  word[0] = value >> 8;
  word[1] = value;
  mbufAt(packet).write(offset, word);
}

export function isIpv6(packet: number): boolean {
  return (meta(packet, Meta.Type) & Type.NetworkMask) === Type.Ipv6;
}

function outerLength(packet: number): number {
  return meta16(packet, Meta.OuterL2Length) + meta16(packet, Meta.OuterL3Length);
}

/** Where the innermost IP header starts. */
function networkStart(packet: number): number {
  return outerLength(packet) + meta16(packet, Meta.L2Length);
}

export function transportStart(packet: number): number {
  return networkStart(packet) + meta16(packet, Meta.L3Length);
}

export function payloadStart(packet: number): number {
  return transportStart(packet) + meta16(packet, Meta.L4Length);
}

/** Where the outermost IP packet ends. */
export function networkEnd(packet: number): number {
  return meta(packet, Meta.Length) - meta(packet, Meta.TrailerLength);
}

/** The protocol of a packet whose TCP or UDP content is whole, or else 0. */
export function transportOf(packet: number): number {
  const type = meta(packet, Meta.Type);
  if (
    type & (Type.Malformed | Type.Truncated | Type.Guessed) ||
    meta16(packet, Meta.L4Length) === 0
  )
    return 0;
  const protocol = type & Type.ProtocolMask;
  return protocol === Protocol.Tcp || protocol === Protocol.Udp ? protocol : 0;
}

export function checksumField(protocol: number): number {
  return protocol === Protocol.Tcp ? Field.TcpChecksum : Field.UdpChecksum;
}

/** Whether the recorded lengths lead to IP and UDP headers whose lengths reach the packet's end. */
export function spansPacket(packet: number): boolean {
  const ip = networkStart(packet);
  const end = networkEnd(packet);
  if (transportOf(packet) === 0 || transportStart(packet) + UDP_SIZE > end) return false;
  if (payloadStart(packet) > end || read8(packet, ip) >> 4 !== (isIpv6(packet) ? 6 : 4))
    return false;
  if (transportOf(packet) === Protocol.Udp) {
    const start = transportStart(packet);
    if (start + read16(packet, start + Field.UdpLength) !== end) return false;
  }
  return isIpv6(packet)
    ? ip + IPV6_SIZE + read16(packet, ip + Field.Ipv6PayloadLength) === end
    : ip + read16(packet, ip + Field.Ipv4Length) === end;
}

/** Classifies a packet that never was, or whose headers have moved. What was set by hand stays. */
export function refreshHeaders(packet: number): void {
  if (!spansPacket(packet)) classify(mbufAt(packet));
}

export function hasCwr(packet: number): boolean {
  return (read16(packet, transportStart(packet) + Field.TcpFlagsWord) & TcpFlag.Cwr) !== 0;
}

/** Whether a TCP header has the AE flag or an option of Accurate ECN (RFC 9768). */
export function showsAccurateEcn(packet: number): boolean {
  const start = transportStart(packet);
  if (read16(packet, start + Field.TcpFlagsWord) & TcpFlag.AccurateEcn) return true;
  for (let offset = start + TCP_SIZE; offset + 1 < payloadStart(packet);) {
    const kind: TcpOption = read8(packet, offset);
    if (kind === TcpOption.AccEcn0 || kind === TcpOption.AccEcn1) return true;
    if (kind === TcpOption.End) break;
    offset += kind === TcpOption.Nop ? 1 : Math.max(read8(packet, offset + 1), 2);
  }
  return false;
}

/** Whether a right transport checksum leaves no other in a classified packet that could be wrong. */
export function isOneLayer(packet: number): boolean {
  const type = meta(packet, Meta.Type);
  if (type & (Type.TunnelMask | Type.Fragment | Type.Malformed)) return false;
  if ((type & Type.NetworkMask) !== Type.Ipv4) return true;
  return checksum(mbufAt(packet), networkStart(packet), meta16(packet, Meta.L3Length)) === 0;
}

/**
 * Takes a packet for plain UDP, whatever its port says, unless `start` is given and isn't where its
 * outer UDP header is. Returns whether it had been taken for a tunnel.
 */
export function ignoreTunnel(packet: number, start: number | undefined): boolean {
  const type = meta(packet, Meta.Type);
  const tunnel: Type = type & Type.TunnelMask;
  const byPort = tunnel === Type.Vxlan || tunnel === Type.Geneve || tunnel === Type.GtpU;
  if (!byPort || (start !== undefined && outerLength(packet) !== start)) return false;
  const network = type & Type.OuterIpv6 ? Type.Ipv6 : Type.Ipv4;
  const options = type & Type.OuterOptions ? Type.Options : 0;
  i32[(packet + Meta.Type) >> 2] =
    Type.Classified | network | options | Protocol.Udp | (type & Type.Pppoe);
  u16[(packet + Meta.L2Length) >> 1] = meta16(packet, Meta.OuterL2Length);
  u16[(packet + Meta.L3Length) >> 1] = meta16(packet, Meta.OuterL3Length);
  u16[(packet + Meta.L4Length) >> 1] = UDP_SIZE;
  u16[(packet + Meta.OuterL2Length) >> 1] = 0;
  u16[(packet + Meta.OuterL3Length) >> 1] = 0;
  return true;
}

/** Does as a NIC would: sums from `start` to the end, and stores the result `field` bytes in. */
export function finishChecksumAt(packet: number, start: number, field: number): void {
  write16(packet, start + field, checksum(mbufAt(packet), start) || 0xffff);
}

/** Puts the pseudo-header's sum in place of the checksum of a packet that has no trailer. */
export function makeChecksumPartial(packet: number): void {
  const start = transportStart(packet);
  const field = start + checksumField(transportOf(packet));
  const absent = read16(packet, field) === 0;
  // UDP may go without a checksum, but not when it is cut into datagrams.
  if (absent) write16(packet, field, 1);
  if (absent || (meta(packet, Meta.Flags) & Flag.ChecksumGood) === 0) fixChecksums(mbufAt(packet));
  // With a right checksum, the rest sums to the complement of the pseudo-header, whichever
  // destination a route in the options has put there.
  write16(packet, field, checksum(mbufAt(packet), start) || 0xffff);
  replaceFlags(packet, Flag.ChecksumMask, Flag.ChecksumPartial);
}
