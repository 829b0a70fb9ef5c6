// The general parser: any link type, options, tunnels, cut packets and chains.
//
// It gives a header a length only if all of it is in the packet, and stops at the first that isn't.
// In an IPv6 fragment, the fragment header is the last part of L3Length.
import { Meta, Type } from '@pkt/mbuf/kernel/layout';
import {
  Arp,
  Cooked,
  Ethernet,
  EtherType,
  Extension,
  Geneve,
  Gre,
  Icmp,
  Ipv4,
  Ipv6,
  Ipv6Fragment,
  Link,
  Loopback,
  Mpls,
  Ports,
  Protocol,
  Sctp,
  Tcp,
  Udp,
  Vlan,
  Vxlan,
} from '../src/layout';
import { read16, read32, read8 } from './bytes';
import { extensionSize, ipEnd, isExtension } from './ip';

/** Of VLAN tags, of MPLS labels and of extension headers. It keeps each length within 16 bits. */
const MOST_STACKED = 16;

let packet = 0;
let type = 0;
/** The offset of the next header. */
let cursor = 0;
/** Where the enclosing frame or IP packet ended on the wire. */
let limit = 0;
let l3Length = 0;
let l4Length = 0;

/** Marks the packet. The result serves as "no protocol" and "no length". @inline */
function malformed(): i32 {
  type |= Type.Malformed;
  return 0;
}

/** Whether `size` bytes at the cursor can be read. It is a fault if the wire didn't have them. @inline */
function has(size: i32): bool {
  if (cursor + size > limit) return <bool>malformed();
  return cursor + size <= load<i32>(packet + Meta.Length);
}

/** Steps over a header that names the next protocol at `field`. */
function step(size: i32, field: i32): i32 {
  if (!has(size)) return EtherType.None;
  cursor += size;
  return read16(packet, cursor - size + field);
}

function ipByVersion(): i32 {
  const version = has(1) ? read8(packet, cursor) >> 4 : 0;
  return version == 4 ? EtherType.Ipv4 : version == 6 ? EtherType.Ipv6 : EtherType.None;
}

function parseLoopback(): i32 {
  if (!has(Loopback.Size)) return EtherType.None;
  cursor = Loopback.Size;
  const word = read32(packet, 0);
  const family = word & 0xffff ? word : bswap<i32>(word);
  if (family == Loopback.Inet) return EtherType.Ipv4;
  const ipv6 =
    family == Loopback.Inet6NetBsd ||
    family == Loopback.Inet6FreeBsd ||
    family == Loopback.Inet6Darwin;
  return ipv6 ? EtherType.Ipv6 : EtherType.None;
}

function parseLink(link: i32): i32 {
  if (link == Link.Ethernet) return step(Ethernet.Size, Ethernet.Type);
  if (link == Link.Cooked) return step(Cooked.Size, Cooked.Type);
  if (link == Link.Cooked2) return step(Cooked.Size2, Cooked.Type2);
  if (link == Link.Null || link == Link.Loop) return parseLoopback();
  if (link == Link.Ipv4) return EtherType.Ipv4;
  if (link == Link.Ipv6) return EtherType.Ipv6;
  if (link != Link.Raw && link != Link.LegacyRaw) return EtherType.None;
  const next = ipByVersion();
  return next == EtherType.None && has(1) ? malformed() : next;
}

/** MPLS doesn't name what it carries, so the version of the IP header has to. */
function skipLabels(): i32 {
  type |= Type.Mpls;
  for (let count = 0; count < MOST_STACKED; count++) {
    if (!has(Mpls.Size)) return EtherType.None;
    const bottom = read8(packet, cursor + Mpls.Stack) & Mpls.Bottom;
    cursor += Mpls.Size;
    if (bottom) return ipByVersion();
  }
  return malformed();
}

/** @inline */
export function isTag(next: i32): bool {
  return next == EtherType.Vlan || next == EtherType.QinQ || next == EtherType.LegacyQinQ;
}

/** @inline */
export function greSize(flags: i32): i32 {
  const fields = popcnt<i32>(flags & (Gre.HasChecksum | Gre.HasKey | Gre.HasSequence));
  return Gre.Size + fields * Gre.FieldSize;
}

function skipTags(next: i32): i32 {
  let count = 0;
  while (isTag(next)) {
    if (++count > MOST_STACKED) return malformed();
    type |= Type.Vlan;
    next = step(Vlan.Size, Vlan.Type);
  }
  return next == EtherType.Mpls || next == EtherType.MplsMulticast ? skipLabels() : next;
}

/** Checks an IP header's version, and narrows the limit to its packet. */
function enterIp(version: i32, size: i32): bool {
  if (!has(size)) return false;
  const end = ipEnd(packet, cursor, version == 6, limit);
  if (read8(packet, cursor) >> 4 != version) return <bool>malformed();
  if (end > limit) malformed();
  else limit = end;
  return true;
}

function parseIpv4(): i32 {
  type |= Type.Ipv4;
  if (!enterIp(4, Ipv4.Size)) return 0;
  const size = (read8(packet, cursor + Ipv4.Version) & 0xf) << 2;
  if (size < Ipv4.Size) return malformed();
  type |= read8(packet, cursor + Ipv4.Protocol);
  if (size > Ipv4.Size) type |= Type.Options;
  const fragment = read16(packet, cursor + Ipv4.Fragment);
  if (fragment & (Ipv4.MoreFragments | Ipv4.OffsetMask)) type |= Type.Fragment;
  return has(size) ? size : 0;
}

function parseIpv6(): i32 {
  type |= Type.Ipv6;
  if (!enterIp(6, Ipv6.Size)) return 0;
  let size: i32 = Ipv6.Size;
  let next = read8(packet, cursor + Ipv6.NextHeader);
  for (let count = 0; isExtension(next) && !(type & Type.Fragment); count++) {
    type |= Type.Options;
    if (count == MOST_STACKED) return malformed();
    if (!has(size + Extension.MinSize)) return 0;
    const header = cursor + size;
    // With no offset and no more to come, it is a whole packet (RFC 6946).
    const place = next == Protocol.Fragment ? read16(packet, header + Ipv6Fragment.Offset) : 0;
    if (place & (Ipv6Fragment.OffsetMask | Ipv6Fragment.More)) type |= Type.Fragment;
    size += extensionSize(packet, header, next);
    next = read8(packet, header + Extension.NextHeader);
  }
  type |= next;
  return has(size) ? size : 0;
}

function parseArp(): i32 {
  type |= Type.Arp;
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
  const next = skipTags(etherType);
  const network = cursor;
  l3Length = l4Length = 0;
  if (next == EtherType.Ipv4) l3Length = parseIpv4();
  else if (next == EtherType.Ipv6) l3Length = parseIpv6();
  else if (next == EtherType.Arp) l3Length = parseArp();
  cursor += l3Length;
  if (l3Length != 0 && !(type & Type.Fragment)) {
    const size = transportSize(type & Type.ProtocolMask);
    if (has(size)) l4Length = size;
  }
  return network;
}

function enterGre(): i32 {
  const flags = read16(packet, cursor + Gre.Flags);
  if (flags & (Gre.HasRouting | Gre.VersionMask)) return EtherType.None;
  type |= Type.Gre;
  return step(greSize(flags), Gre.Type);
}

function enterUdpTunnel(): i32 {
  const port = read16(packet, cursor + Ports.Dst);
  const length = read16(packet, cursor + Udp.Length);
  if (length != 0 && cursor + length != limit) return EtherType.None;
  cursor += Udp.Size;
  if (port == Vxlan.Port && has(Vxlan.Size)) {
    if (!(read8(packet, cursor + Vxlan.Flags) & Vxlan.HasVni)) return EtherType.None;
    type |= Type.Vxlan;
    cursor += Vxlan.Size;
    return EtherType.Bridged;
  }
  if (port != Geneve.Port) return EtherType.None;
  const words = read8(packet, cursor + Geneve.Version);
  if (words > Geneve.OptionsMask) return EtherType.None;
  type |= Type.Geneve;
  return step(Geneve.Size + (words << 2), Geneve.Type);
}

/** @inline */
function record(l2Length: i32): void {
  store<i32>(packet + Meta.Type, type);
  store<u16>(packet + Meta.L2Length, l2Length);
  store<u16>(packet + Meta.L3Length, l3Length);
  store<u16>(packet + Meta.L4Length, l4Length);
}

/** Leaves the packet recorded as the outer one unless a sound IP or ARP header is inside. */
function parseTunnel(outerIp: i32): void {
  const gre = (type & Type.ProtocolMask) == Protocol.Gre;
  const outerLength = l3Length;
  const outer =
    ((type & Type.NetworkMask) == Type.Ipv4 ? Type.OuterIpv4 : Type.OuterIpv6) |
    (type & Type.Options ? Type.OuterOptions : 0);
  type = (type & ~(Type.NetworkMask | Type.ProtocolMask | Type.Options)) | outer;
  const next = gre ? enterGre() : enterUdpTunnel();
  if (next == EtherType.None) return;
  const ip = parseLayers(next == EtherType.Bridged ? step(Ethernet.Size, Ethernet.Type) : next);
  if (l3Length == 0 || type & Type.Malformed) return;
  record(ip - outerIp - outerLength);
  store<u16>(packet + Meta.OuterL2Length, outerIp);
  store<u16>(packet + Meta.OuterL3Length, outerLength);
}

/** Parses as far as the outermost transport header. Returns the offset of the network header. */
export function parseOuter(handle: i32): i32 {
  const length = load<i32>(handle + Meta.Length);
  const uncaptured = min(max(load<i32>(handle + Meta.Uncaptured), 0), i32.MAX_VALUE - length);
  packet = handle;
  type = Type.Classified | (uncaptured > 0 ? Type.Truncated : 0);
  cursor = 0;
  limit = length + uncaptured;
  const ip = parseLayers(parseLink(load<u16>(handle + Meta.LinkType)));
  record(ip);
  store<i32>(handle + Meta.OuterL2Length, 0);
  store<i32>(handle + Meta.TrailerLength, l3Length == 0 ? 0 : max(length - limit, 0));
  return ip;
}

export function parse(handle: i32): void {
  const ip = parseOuter(handle);
  if (l3Length == 0 || type & (Type.Fragment | Type.Malformed)) return;
  const protocol = type & Type.ProtocolMask;
  if (protocol == Protocol.Gre || (protocol == Protocol.Udp && l4Length != 0)) parseTunnel(ip);
}
