// How the headers of a packet differ from those of an item of its flow. Lengths, ids, sequence
// numbers, offsets and checksums may differ, and the flow's key is known to be the same.
import { Meta, Type } from '@pkt/mbuf/kernel/layout';
import { swap16 } from '@pkt/net/kernel/bytes';
import { optionSize } from '@pkt/net/kernel/ip';
import {
  Ethernet,
  Gre,
  Gtp,
  Ipv4,
  Ipv4Option,
  Ipv6,
  Ipv6Fragment,
  Tcp,
  TcpFlag,
  Udp,
  Vxlan,
} from '@pkt/net/kernel/layout';
import { Item, Reason } from '../src/layout';
import {
  isFragment,
  isGre,
  isGtp,
  isIpv6,
  isOuterIpv6,
  isTcp,
  isTunnel,
  isUdpTunnel,
  tunnelOf,
} from './shape';
import { get } from './state';

const ECN_MASK = 0x03;
const FLOW_LABEL_BITS = 20;

/** 0 if two ranges hold the same bytes. @inline */
export function changedBytes(a: i32, b: i32, length: i32): u64 {
  let bits: u64 = 0;
  if (length < 8) {
    for (let at = 0; at < length; at++) bits |= load<u8>(a + at) ^ load<u8>(b + at);
    return bits;
  }
  const last = length - 8;
  if (last > 8) {
    for (let at = 8; at < last; at += 8) bits |= load<u64>(a + at) ^ load<u64>(b + at);
  }
  return bits | (load<u64>(a) ^ load<u64>(b)) | (load<u64>(a + last) ^ load<u64>(b + last));
}

/** @inline */
export function sameBytes(a: i32, b: i32, length: i32): bool {
  return changedBytes(a, b, length) == 0;
}

/** @inline */
function changed<T>(a: i32, b: i32, field: i32): i32 {
  return (<i32>load<T>(a + field)) ^ (<i32>load<T>(b + field));
}

/** @inline */
function tosReason(bits: i32): Reason {
  return bits & ECN_MASK ? Reason.Ecn : Reason.Tos;
}

/** For headers at two addresses, with `length` bytes each to compare. @inline */
function ipDifference(a: i32, b: i32, ipv6: bool, length: i32): Reason {
  const size = ipv6 ? <i32>Ipv6.Size : <i32>Ipv4.Size;
  if (ipv6) {
    const start = changed<i32>(a, b, Ipv6.Version);
    if (start != 0) {
      const trafficClass = bswap<i32>(start) >> FLOW_LABEL_BITS;
      return trafficClass != 0 ? tosReason(trafficClass) : Reason.FlowLabel;
    }
    if (changed<u8>(a, b, Ipv6.HopLimit)) return Reason.Ttl;
    if (changed<u8>(a, b, Ipv6.NextHeader)) return Reason.IpOptions;
  } else {
    const tos = changed<u8>(a, b, Ipv4.Tos);
    if (tos != 0) return tosReason(tos);
    if (changed<u8>(a, b, Ipv4.Ttl)) return Reason.Ttl;
    const flags = changed<u16>(a, b, Ipv4.Fragment);
    if (flags & ~swap16(Ipv4.MoreFragments | Ipv4.OffsetMask)) return Reason.DontFragment;
  }
  const same = length == size || sameBytes(a + size, b + size, length - size);
  return same ? Reason.None : Reason.IpOptions;
}

/** @inline */
function tcpDifference(a: i32, b: i32, length: i32): Reason {
  if (changed<i32>(a, b, Tcp.Acknowledgement)) return Reason.Acknowledgement;
  if (changed<u16>(a, b, Tcp.Window)) return Reason.Window;
  const flags = changed<u16>(a, b, Tcp.DataOffset) & ~swap16(TcpFlag.Psh | TcpFlag.Fin);
  if (flags | changed<u16>(a, b, Tcp.Urgent)) return Reason.TcpFlags;
  const same = length == Tcp.Size || sameBytes(a + Tcp.Size, b + Tcp.Size, length - Tcp.Size);
  return same ? Reason.None : Reason.TcpOptions;
}

/** Whether one of two UDP headers has a checksum and the other none. @inline */
export function onlyOneChecked(a: i32, b: i32): bool {
  return (load<u16>(a + Udp.Checksum) == 0) != (load<u16>(b + Udp.Checksum) == 0);
}

/** Compares from the outer IP header up to the inner one. */
function tunnelDifference(item: i32, packet: i32, type: i32, network: i32): Reason {
  const held = get(item, Item.Packet);
  const tunnel = tunnelOf(packet);
  if (tunnelOf(held) != tunnel) return Reason.IpOptions;
  const link: i32 = load<u16>(packet + Meta.OuterL2Length);
  const a = get(item, Item.Headers) + tunnel;
  const b = get(packet, Meta.Data) + tunnel;
  const outer = tunnel - link;
  const reason = ipDifference(a - outer, b - outer, isOuterIpv6(type), outer);
  if (reason != Reason.None) return reason;
  if (!isGre(type) && !isUdpTunnel(type)) {
    return get(item, Item.Network) == network ? Reason.None : Reason.Tunnel;
  }

  // The first four bytes are the ports of UDP, or the flags and type of GRE.
  if (changed<i32>(a, b, 0)) return Reason.Tunnel;
  let skip: i32 = Udp.Size;
  if (isGre(type)) {
    skip = load<u16>(a + Gre.Flags) & swap16(Gre.HasChecksum) ? Gre.Checksum + 2 : <i32>Gre.Size;
  } else if (onlyOneChecked(a, b)) {
    return Reason.Checksum;
  } else if (isGtp(type)) {
    if (changed<u16>(a, b, Udp.Size + Gtp.Flags)) return Reason.Tunnel;
    skip += Gtp.Teid;
  }
  const rest = network - tunnel - skip;
  if (get(item, Item.Network) == network && sameBytes(a + skip, b + skip, rest)) return Reason.None;
  if ((get(held, Meta.Type) | type) & Type.Vlan) return Reason.Vlan;
  const onlyInnerLink =
    !isGtp(type) &&
    rest >= Vxlan.Size + Ethernet.Size &&
    sameBytes(a + skip, b + skip, rest - Ethernet.Size);
  return onlyInnerLink ? Reason.LinkHeader : Reason.Tunnel;
}

/** The offset of the next IPv4 option that every fragment carries, or `end`. */
function nextCopied(packet: i32, offset: i32, end: i32): i32 {
  for (let size: i32; (size = optionSize(packet, offset, end)) != 0; offset += size) {
    if (load<u8>(get(packet, Meta.Data) + offset) & Ipv4Option.Copied) return offset;
  }
  return end;
}

/** Only the first of a datagram's IPv4 fragments need have the other options (RFC 791). */
function sameCopiedOptions(item: i32, packet: i32, network: i32, transport: i32): bool {
  const held = get(item, Item.Packet);
  const heldEnd = get(item, Item.Transport);
  let a = nextCopied(held, network + Ipv4.Size, heldEnd);
  let b = nextCopied(packet, network + Ipv4.Size, transport);
  while (a < heldEnd && b < transport) {
    const size = optionSize(packet, b, transport);
    if (a + size > heldEnd) return false;
    if (!sameBytes(get(item, Item.Headers) + a, get(packet, Meta.Data) + b, size)) return false;
    a = nextCopied(held, a + size, heldEnd);
    b = nextCopied(packet, b + size, transport);
  }
  return a == heldEnd && b == transport;
}

/** The first difference that forbids a merge, or Reason.None. @inline */
export function difference(
  item: i32,
  packet: i32,
  type: i32,
  network: i32,
  transport: i32,
  payload: i32,
): Reason {
  let reason = isTunnel(type) ? tunnelDifference(item, packet, type, network) : Reason.None;
  if (reason != Reason.None) return reason;
  const a = get(item, Item.Headers);
  const b = get(packet, Meta.Data);
  if (isFragment(type) && !isIpv6(type)) {
    if (!sameCopiedOptions(item, packet, network, transport)) return Reason.IpOptions;
    return ipDifference(a + network, b + network, false, Ipv4.Size);
  }
  if (get(item, Item.Transport) != transport) return Reason.IpOptions;
  const place = isFragment(type) ? <i32>Ipv6Fragment.Size : 0;
  reason = ipDifference(a + network, b + network, isIpv6(type), transport - network - place);
  if (reason != Reason.None || isFragment(type)) return reason;
  if (!isTcp(type)) {
    return onlyOneChecked(a + transport, b + transport) ? Reason.Checksum : Reason.None;
  }
  if (get(item, Item.Payload) != payload) return Reason.TcpOptions;
  return tcpDifference(a + transport, b + transport, payload - transport);
}
