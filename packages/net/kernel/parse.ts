// The general parser: any link type, options, tunnels, cut packets and chains.
//
// It gives a header a length only if all of it is in the packet, and stops at the first that isn't.
// In an IPv6 fragment, the fragment header is the last part of L3Length.
import { Flag, Meta, Type } from '@pkt/mbuf/kernel/layout';
import {
  Arp,
  Ethernet,
  EtherType,
  Extension,
  Icmp,
  Ipv4,
  Ipv6,
  Ipv6Fragment,
  Protocol,
  Sctp,
  Tcp,
  Udp,
} from '../src/layout';
import { Stop } from './reasons';
import { read16, read8 } from './bytes';
import {
  advance,
  begin,
  cursor,
  has,
  limit,
  malformed,
  mark,
  MOST_STACKED,
  narrow,
  packet,
  step,
  stop,
  type,
  unmark,
} from './cursor';
import { enterTunnel, isTunnelProtocol } from './enter';
import { isIpAfterLabels, isPadding, MOST_PADDED } from './evidence';
import { extensionSize, ipEnd, isExtension, isUnsized } from './ip';
import { parseLink, skipLabels, skipShims } from './link';
import { concernsCarrier, outerProtocolOf } from './tunnel';

export { isTag } from './link';
export { greSize } from './tunnel';

let l3Length = 0;
let l4Length = 0;

/** Checks an IP header's version, and narrows the limit to its packet. */
function enterIp(version: i32, size: i32): bool {
  if (!has(size)) return false;
  const end = ipEnd(packet, cursor, version == 6, limit);
  if (read8(packet, cursor) >> 4 != version) return <bool>malformed();
  // Only large packets are left without a length, and in a small one padding would pass for data.
  if (
    end - cursor <= MOST_PADDED &&
    isUnsized(packet, cursor, version == 6) &&
    end > cursor + size
  ) {
    mark(Type.Guessed);
  }
  if (end > limit) malformed();
  else narrow(end);
  return true;
}

function parseIpv4(): i32 {
  mark(Type.Ipv4);
  if (!enterIp(4, Ipv4.Size)) return 0;
  const size = (read8(packet, cursor + Ipv4.Version) & 0xf) << 2;
  if (size < Ipv4.Size) return malformed();
  mark(read8(packet, cursor + Ipv4.Protocol));
  if (size > Ipv4.Size) mark(Type.Options);
  const fragment = read16(packet, cursor + Ipv4.Fragment);
  if (fragment & (Ipv4.MoreFragments | Ipv4.OffsetMask)) mark(Type.Fragment);
  return has(size) ? size : 0;
}

function parseIpv6(): i32 {
  mark(Type.Ipv6);
  if (!enterIp(6, Ipv6.Size)) return 0;
  let size: i32 = Ipv6.Size;
  let next = read8(packet, cursor + Ipv6.NextHeader);
  for (let count = 0; isExtension(next) && !(type & Type.Fragment); count++) {
    mark(Type.Options);
    if (count == MOST_STACKED) return malformed();
    if (!has(size + Extension.MinSize)) return 0;
    const header = cursor + size;
    // With no offset and no more to come, it is a whole packet (RFC 6946).
    const place = next == Protocol.Fragment ? read16(packet, header + Ipv6Fragment.Offset) : 0;
    if (place & (Ipv6Fragment.OffsetMask | Ipv6Fragment.More)) mark(Type.Fragment);
    size += extensionSize(packet, header, next);
    next = read8(packet, header + Extension.NextHeader);
  }
  mark(next);
  return has(size) ? size : 0;
}

function parseArp(): i32 {
  mark(Type.Arp);
  if (!has(Arp.Size)) return 0;
  const pair = read8(packet, cursor + Arp.HardwareSize) + read8(packet, cursor + Arp.ProtocolSize);
  return has(Arp.Size + 2 * pair) ? Arp.Size + 2 * pair : 0;
}

/** The size that the transport header should have, or 0 for a protocol that we don't know. */
function transportSize(protocol: i32): i32 {
  if (protocol == Protocol.Tcp) {
    if (!has(Tcp.Size)) return 0;
    const size = (read8(packet, cursor + Tcp.DataOffset) >> 4) << 2;
    return size < Tcp.Size ? malformed() : size;
  }
  if (protocol == Protocol.Udp) {
    if (!has(Udp.Size)) return 0;
    const length = read16(packet, cursor + Udp.Length);
    const jumbogram = length == 0 && limit - cursor > Ipv4.MaxLength - Ipv4.Size;
    if (!jumbogram && (length < Udp.Size || cursor + length > limit)) malformed();
    return Udp.Size;
  }
  if (protocol == Protocol.Icmp) return Icmp.Size;
  if (protocol == Protocol.Icmpv6) return Icmp.Size6;
  return protocol == Protocol.Sctp ? Sctp.Size : 0;
}

/** Parses from a link header's type on. Returns the offset of the network header. */
function parseLayers(etherType: i32): i32 {
  let next =
    etherType == EtherType.Ipv4 || etherType == EtherType.Ipv6 ? etherType : skipShims(etherType);
  const labelled = next == EtherType.Mpls || next == EtherType.MplsMulticast;
  if (labelled) next = skipLabels();
  const network = cursor;
  const frameEnd = limit;
  l3Length = l4Length = 0;
  if (next == EtherType.Ipv4) l3Length = parseIpv4();
  else if (next == EtherType.Ipv6) l3Length = parseIpv6();
  else if (next == EtherType.Arp) l3Length = parseArp();
  if (l3Length == 0) return network;
  if (labelled && !isIpAfterLabels(packet, network, l3Length, next == EtherType.Ipv6, frameEnd)) {
    mark(Type.Guessed);
  }
  advance(l3Length);
  if (!(type & Type.Fragment)) {
    const size = transportSize(type & Type.ProtocolMask);
    if (has(size)) l4Length = size;
  }
  return network;
}

/** @inline */
function record(l2Length: i32): void {
  store<i32>(packet + Meta.Type, type);
  store<u16>(packet + Meta.L2Length, l2Length);
  store<u16>(packet + Meta.L3Length, l3Length);
  store<u16>(packet + Meta.L4Length, l4Length);
}

/**
 * Marks a tunnel whose inner packet, at `ip`, doesn't account for all up to `outerEnd`. Where only a
 * port spoke for the tunnel, the rest may be more datagrams, or all of it something else.
 * `frame` is the offset of an inner Ethernet header, or 0.
 */
function weighTunnel(outerIp: i32, frame: i32, ip: i32, outerEnd: i32): void {
  const byPort = outerProtocolOf(type) == Protocol.Udp;
  const network = type & Type.NetworkMask;
  const end = network == Type.Arp ? ip + l3Length : limit;
  if (end != outerEnd && !(frame != 0 && isPadding(packet, frame, ip, end, outerEnd))) {
    mark(byPort ? Type.Guessed : Type.Framed);
  } else if (byPort && network != Type.Arp && isUnsized(packet, ip, network == Type.Ipv6)) {
    if (!isUnsized(packet, outerIp, (type & Type.OuterIpv6) != 0)) mark(Type.Guessed);
  }
}

/** Leaves the packet recorded as the outer one unless a sound IP or ARP header is inside. */
function parseTunnel(outerIp: i32, protocol: i32): void {
  const outerLength = l3Length;
  const outerEnd = limit;
  mark((type & Type.NetworkMask) == Type.Ipv4 ? Type.OuterIpv4 : Type.OuterIpv6);
  if (type & Type.Options) mark(Type.OuterOptions);
  unmark(Type.NetworkMask | Type.ProtocolMask | Type.Options);
  const next = enterTunnel(protocol);
  if (next == EtherType.None) return;
  const frame = next == EtherType.Bridged ? cursor : 0;
  const ip = parseLayers(frame != 0 ? step(Ethernet.Size, Ethernet.Type) : next);
  if (l3Length == 0 || type & Type.Malformed) return;
  weighTunnel(outerIp, frame, ip, outerEnd);
  if (concernsCarrier(packet, type, ip + l3Length, Flag.SegmentUdp | Flag.ChecksumPartial)) return;
  record(ip - outerIp - outerLength);
  store<u16>(packet + Meta.OuterL2Length, outerIp);
  store<u16>(packet + Meta.OuterL3Length, outerLength);
}

/** Parses as far as the outermost transport header. Returns the offset of the network header. */
export function parseOuter(handle: i32): i32 {
  begin(handle);
  const ip = parseLayers(parseLink(load<u16>(handle + Meta.LinkType)));
  if (!(type & Type.NetworkMask)) unmark(Type.Framed);
  record(ip);
  store<i32>(handle + Meta.OuterL2Length, 0);
  const trailer = max(load<i32>(handle + Meta.Length) - limit, 0);
  store<i32>(handle + Meta.TrailerLength, l3Length == 0 ? 0 : trailer);
  return ip;
}

export function parse(handle: i32): void {
  const ip = parseOuter(handle);
  if (l3Length == 0 || type & (Type.Fragment | Type.Malformed | Type.Guessed)) return;
  const protocol = type & Type.ProtocolMask;
  if (protocol == Protocol.Udp ? l4Length != 0 : isTunnelProtocol(protocol))
    parseTunnel(ip, protocol);
}

/** Why a classified packet's innermost headers weren't reached, as a value of Stop. */
export function whyStopped(handle: i32): i32 {
  const found = load<i32>(handle + Meta.Type);
  if (found & Type.Malformed) return Stop.Malformed;
  if (!(found & Type.NetworkMask)) {
    parse(handle);
    return stop;
  }
  if (load<u16>(handle + Meta.L3Length) == 0) return Stop.Truncated;
  const protocol = found & Type.ProtocolMask;
  if (isTunnelProtocol(protocol)) return Stop.Tunnel;
  const ported = protocol == Protocol.Tcp || protocol == Protocol.Udp || protocol == Protocol.Sctp;
  const missing = ported && !(found & Type.Fragment) && load<u16>(handle + Meta.L4Length) == 0;
  return missing ? Stop.Truncated : Stop.None;
}
