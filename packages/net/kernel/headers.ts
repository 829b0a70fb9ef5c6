// Finds a packet's headers, and reads their fields.
import { Meta, Type } from '@pkt/mbuf/kernel/layout';
import { EthernetArp, HeaderKind, IcmpBody, Span } from '../src/headers/layout';
import { Ethernet, EtherType, Geneve, Gre, Link, Protocol, Udp, Vlan, Vxlan } from '../src/layout';
import { read16, read8 } from './bytes';
import { classify, refreshClassification } from './classify';
import { locateEnds } from './ends';
import { innerIpOf, ipEnd, outerEndOf } from './ip';
import { Erspan } from './link-layout';
import { isTag } from './parse';
import { greSize, outerProtocolOf } from './tunnel';

let offset = 0;
let length = 0;
let reach = 0;
let end = 0;

export function spanOfHeader(part: i32): i32 {
  return part == Span.Offset ? offset : part == Span.Length ? length : reach;
}

/** @inline */
function found(start: i32, size: i32): bool {
  offset = start;
  length = reach = size;
  return size != 0 && start + size <= end;
}

/** Where the IP packet ends that holds a header, in a classified packet. */
export function endOfLayer(packet: i32, outer: bool): i32 {
  const type = load<i32>(packet, Meta.Type);
  const network = type & Type.NetworkMask;
  const last = outerEndOf(packet);
  if (outer || !(type & Type.TunnelMask) || network == Type.Arp) return last;
  return min(last, ipEnd(packet, innerIpOf(packet), network == Type.Ipv6, last));
}

/** Where the payload ends of the header at `start`. */
export function payloadEnd(packet: i32, start: i32, outer: bool): i32 {
  refreshClassification(packet);
  return endOfLayer(packet, outer || start == <i32>load<u16>(packet, Meta.OuterL2Length));
}

/** Follows a write to a field that the parser reads. What a user set by hand stands. */
export function reclassify(packet: i32): void {
  if (!(load<i32>(packet, Meta.Type) & Type.ByHand)) classify(packet);
}

function locateLink(packet: i32, kind: HeaderKind, start: i32, depth: i32): bool {
  let size: i32 = Ethernet.Size;
  while (isTag(read16(packet, start + size - Vlan.Size + Vlan.Type))) size += Vlan.Size;
  if (kind == HeaderKind.Ethernet) return found(start, size);
  const tag = Ethernet.Size + depth * Vlan.Size;
  return tag < size && found(start + tag, Vlan.Size);
}

/** The size of a tunnel's GRE, VXLAN or GENEVE header, which starts at `start`. */
function tunnelSize(packet: i32, tunnel: i32, start: i32): i32 {
  if (tunnel == Type.Vxlan) return Vxlan.Size;
  if (tunnel == Type.Geneve) {
    return Geneve.Size + ((read8(packet, start + Geneve.Version) & Geneve.OptionsMask) << 2);
  }
  // Only PPTP's version has an acknowledgement.
  const flags = read16(packet, start + Gre.Flags);
  const acknowledges = (flags & Gre.VersionMask) != 0 && (flags & Gre.HasAcknowledgement) != 0;
  return greSize(flags) + (acknowledges ? <i32>Gre.FieldSize : 0);
}

/** Where the frame starts that is mirrored after a GRE header, or 0 if it is a bare IP packet. */
function mirroredFrameOf(packet: i32, gre: i32): i32 {
  const flags = read16(packet, gre + Gre.Flags);
  const erspan = gre + greSize(flags);
  if (read16(packet, gre + Gre.Type) == EtherType.Erspan) {
    return erspan + (flags & Gre.HasSequence ? <i32>Erspan.Size2 : 0);
  }
  const bits = read16(packet, erspan + Erspan.Flags);
  if (bits & Erspan.FrameKindMask) return 0;
  return erspan + Erspan.Size3 + (bits & Erspan.HasPlatform ? <i32>Erspan.PlatformSize : 0);
}

/** @inline */
function isOverUdp(tunnel: i32): bool {
  return outerProtocolOf(tunnel) == Protocol.Udp;
}

/** Where the Ethernet frame in a classified tunnel starts, or 0 if it carries none. */
export function innerFrameOf(packet: i32): i32 {
  const tunnel = load<i32>(packet, Meta.Type) & Type.TunnelMask;
  if (tunnel == Type.IpInIp || tunnel == Type.GtpU) return 0;
  const l4 = <i32>load<u16>(packet, Meta.OuterL2Length) + load<u16>(packet, Meta.OuterL3Length);
  const start = l4 + (isOverUdp(tunnel) ? <i32>Udp.Size : 0);
  if (tunnel == Type.Erspan) return mirroredFrameOf(packet, start);
  // GRE and GENEVE name their payload at the same place.
  const bridged = tunnel == Type.Vxlan || read16(packet, start + Gre.Type) == EtherType.Bridged;
  return bridged ? start + tunnelSize(packet, tunnel, start) : 0;
}

function locateFlow(packet: i32, ip: i32, size: i32): bool {
  if (!found(ip, size)) return false;
  reach = max(size, locateEnds(packet, ip, end));
  return true;
}

function locateOuter(packet: i32, type: i32, kind: HeaderKind): bool {
  const tunnel = type & Type.TunnelMask;
  const ip: i32 = load<u16>(packet, Meta.OuterL2Length);
  const l3Length: i32 = load<u16>(packet, Meta.OuterL3Length);
  const udpSize = isOverUdp(tunnel) ? <i32>Udp.Size : 0;
  if (kind == HeaderKind.Ipv4) return (type & Type.OuterIpv4) != 0 && found(ip, l3Length);
  if (kind == HeaderKind.Ipv6) return (type & Type.OuterIpv6) != 0 && found(ip, l3Length);
  if (kind == HeaderKind.Flow) return locateFlow(packet, ip, l3Length + udpSize);
  if (kind == HeaderKind.Udp) return found(ip + l3Length, udpSize);
  const matches =
    (kind == HeaderKind.Gre && (tunnel == Type.Gre || tunnel == Type.Erspan)) ||
    (kind == HeaderKind.Vni && (tunnel == Type.Vxlan || tunnel == Type.Geneve));
  const start = ip + l3Length + udpSize;
  return matches && found(start, tunnelSize(packet, tunnel, start));
}

function isEthernetArp(packet: i32, arp: i32): bool {
  return (
    read16(packet, arp + EthernetArp.Protocol) == EtherType.Ipv4 &&
    read16(packet, arp + EthernetArp.Sizes) == EthernetArp.MacAndIpv4
  );
}

function locateInner(packet: i32, type: i32, kind: HeaderKind): bool {
  const ip = innerIpOf(packet);
  const l3Length: i32 = load<u16>(packet, Meta.L3Length);
  const l4Length: i32 = load<u16>(packet, Meta.L4Length);
  const network = type & Type.NetworkMask;
  if (kind == HeaderKind.Ipv4) return network == Type.Ipv4 && found(ip, l3Length);
  if (kind == HeaderKind.Ipv6) return network == Type.Ipv6 && found(ip, l3Length);
  if (network == Type.Arp) {
    return kind == HeaderKind.Arp && isEthernetArp(packet, ip) && found(ip, l3Length);
  }
  if (kind == HeaderKind.Flow) return l3Length != 0 && locateFlow(packet, ip, l3Length + l4Length);
  const protocol = type & Type.ProtocolMask;
  const matches =
    (kind == HeaderKind.Tcp && protocol == Protocol.Tcp) ||
    (kind == HeaderKind.Udp && protocol == Protocol.Udp) ||
    (kind == HeaderKind.Icmp && (protocol == Protocol.Icmp || protocol == Protocol.Icmpv6));
  if (!matches || !found(ip + l3Length, l4Length)) return false;
  // ICMPv6 has an echo's id after its header.
  if (kind == HeaderKind.Icmp) reach = min<i32>(IcmpBody.Data, end - offset);
  return true;
}

/** Whether the packet has a whole header of a kind, which spanOfHeader then describes. */
export function locateHeader(packet: i32, kind: i32, outer: bool, depth: i32): bool {
  refreshClassification(packet);
  const type = load<i32>(packet, Meta.Type);
  const tunnel = (type & Type.TunnelMask) != 0;
  // A flow gets rewritten, and what only looks like a header may be somebody's payload.
  if (kind == HeaderKind.Flow && type & Type.Guessed) {
    if (!tunnel) return false;
    outer = true;
  }
  end = endOfLayer(packet, outer);
  if (kind != HeaderKind.Ethernet && kind != HeaderKind.Vlan) {
    return tunnel && outer ? locateOuter(packet, type, kind) : locateInner(packet, type, kind);
  }
  if (outer || !tunnel) {
    return load<u16>(packet, Meta.LinkType) == Link.Ethernet && locateLink(packet, kind, 0, depth);
  }
  const frame = innerFrameOf(packet);
  return frame != 0 && locateLink(packet, kind, frame, depth);
}

/** An unsigned field of up to 4 bytes in network order, as its 32 bits. */
export function readField(packet: i32, at: i32, size: i32): i32 {
  let value = 0;
  for (let index = 0; index < size; index++) value = (value << 8) | read8(packet, at + index);
  return value;
}
