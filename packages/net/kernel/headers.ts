// Finds a packet's headers, and reads and writes their fields.
import { Flag, Meta, Type } from '@pkt/mbuf/kernel/layout';
import {
  Ethernet,
  EtherType,
  Geneve,
  Gre,
  HeaderKind,
  Link,
  Protocol,
  Span,
  Udp,
  Vlan,
  Vxlan,
} from '../src/layout';
import { read16, read8, writeRaw } from './bytes';
import { refreshClassification } from './classify';
import { innerIpOf, ipEnd, outerEndOf } from './ip';
import { greSize, isTag } from './parse';

let offset = 0;
let length = 0;
let end = 0;

export function spanOfHeader(part: i32): i32 {
  return part == Span.Offset ? offset : part == Span.Length ? length : end;
}

/** @inline */
function found(start: i32, size: i32): bool {
  offset = start;
  length = size;
  return size != 0 && start + size <= end;
}

function locateEthernet(packet: i32, start: i32): bool {
  let size: i32 = Ethernet.Size;
  while (isTag(read16(packet, start + size - Vlan.Size + Vlan.Type))) size += Vlan.Size;
  return found(start, size);
}

function locateTunnel(packet: i32, tunnel: i32, l4: i32): bool {
  if (tunnel == Type.Gre) return found(l4, greSize(read16(packet, l4 + Gre.Flags)));
  if (tunnel == Type.Vxlan) return found(l4 + Udp.Size, Vxlan.Size);
  const words = read8(packet, l4 + Udp.Size + Geneve.Version) & Geneve.OptionsMask;
  return found(l4 + Udp.Size, Geneve.Size + (words << 2));
}

function locateOuter(packet: i32, type: i32, kind: HeaderKind, ip: i32, l4: i32): bool {
  const tunnel = type & Type.TunnelMask;
  if (kind == HeaderKind.Ipv4) return (type & Type.OuterIpv4) != 0 && found(ip, l4 - ip);
  if (kind == HeaderKind.Ipv6) return (type & Type.OuterIpv6) != 0 && found(ip, l4 - ip);
  if (kind == HeaderKind.Udp) return tunnel != Type.Gre && found(l4, Udp.Size);
  const own = tunnel == Type.Gre ? HeaderKind.Gre : HeaderKind.Vni;
  return kind == own && locateTunnel(packet, tunnel, l4);
}

function locateInner(packet: i32, type: i32, kind: HeaderKind): bool {
  const ip = innerIpOf(packet);
  const l3Length: i32 = load<u16>(packet, Meta.L3Length);
  const network = type & Type.NetworkMask;
  if (kind == HeaderKind.Ipv4) return network == Type.Ipv4 && found(ip, l3Length);
  if (kind == HeaderKind.Ipv6) return network == Type.Ipv6 && found(ip, l3Length);
  const protocol = type & Type.ProtocolMask;
  const matches =
    (kind == HeaderKind.Tcp && protocol == Protocol.Tcp) ||
    (kind == HeaderKind.Udp && protocol == Protocol.Udp) ||
    (kind == HeaderKind.Icmp && (protocol == Protocol.Icmp || protocol == Protocol.Icmpv6));
  return matches && found(ip + l3Length, load<u16>(packet, Meta.L4Length));
}

/** Whether the packet has a whole header of a kind, which spanOfHeader then describes. */
export function locateHeader(packet: i32, kind: i32, outer: bool): bool {
  refreshClassification(packet);
  const type = load<i32>(packet, Meta.Type);
  const tunnel = type & Type.TunnelMask;
  const outerIp: i32 = load<u16>(packet, Meta.OuterL2Length);
  const outerL4 = outerIp + load<u16>(packet, Meta.OuterL3Length);
  end = outerEndOf(packet);
  if (kind == HeaderKind.Ethernet && (outer || !tunnel)) {
    return load<u16>(packet, Meta.LinkType) == Link.Ethernet && locateEthernet(packet, 0);
  }
  if (!tunnel) return locateInner(packet, type, kind);
  if (outer) return locateOuter(packet, type, kind, outerIp, outerL4);
  const network = type & Type.NetworkMask;
  if (network != Type.Arp) {
    end = min(end, ipEnd(packet, innerIpOf(packet), network == Type.Ipv6, end));
  }
  if (kind != HeaderKind.Ethernet) return locateInner(packet, type, kind);
  if (!locateTunnel(packet, tunnel, outerL4)) return false;
  // GRE and GENEVE name their payload at the same place.
  const bridged = tunnel == Type.Vxlan || read16(packet, offset + Gre.Type) == EtherType.Bridged;
  return bridged && locateEthernet(packet, offset + length);
}

/** An unsigned field of up to 4 bytes in network order, as its 32 bits. */
export function readField(packet: i32, at: i32, size: i32): i32 {
  let value = 0;
  for (let index = 0; index < size; index++) value = (value << 8) | read8(packet, at + index);
  return value;
}

/** The packet's checksums are no longer known to be good. */
export function writeField(packet: i32, at: i32, size: i32, value: i32): void {
  for (; size > 0; value >>= 8) writeRaw<u8>(packet, at + --size, value);
  store<i32>(packet, load<i32>(packet, Meta.Flags) & ~Flag.ChecksumGood, Meta.Flags);
}
