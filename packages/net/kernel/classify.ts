// Fills in a packet's type and header lengths.
import { Flag, Meta, Type } from '@pkt/mbuf/kernel/layout';
import {
  Ethernet,
  EtherType,
  Gtp,
  Pppoe,
  Ipv4,
  Ipv6,
  Link,
  Protocol,
  Tcp,
  Udp,
  Vlan,
  Vxlan,
} from '../src/layout';
import { load16be, read16, read8, swap16 } from './bytes';
import { innerIpOf, ipEnd, outerEndOf } from './ip';
import { parse } from './parse';
import { tunnelOnPorts } from './tunnel';

const VXLAN_TCP = Type.Classified | Type.OuterIpv4 | Type.Vxlan | Type.Ipv4 | Protocol.Tcp;

/** Finishes a packet whose IP header is plain, if its transport header is too. @inline */
function classifyTransport(
  packet: i32,
  type: i32,
  l2Length: i32,
  l3Length: i32,
  ipLength: i32,
): bool {
  const l4 = load<i32>(packet, Meta.Data) + l2Length + l3Length;
  const present = load<i32>(packet + Meta.DataLength) - l2Length - l3Length;
  let l4Length: i32 = Udp.Size;
  if ((type & Type.ProtocolMask) == Protocol.Tcp) {
    if (present < Tcp.Size) return false;
    l4Length = ((<i32>load<u8>(l4, Tcp.DataOffset)) >> 4) << 2;
    if (l4Length < Tcp.Size) return false;
  } else {
    if ((type & Type.ProtocolMask) != Protocol.Udp || present < Udp.Size) return false;
    if (tunnelOnPorts(load<i32>(l4)) != 0) return false;
    if (load16be(l4 + Udp.Length) != ipLength - l3Length) return false;
  }
  const trailer = load<i32>(packet, Meta.Length) - l2Length - ipLength;
  if ((trailer | (ipLength - l3Length - l4Length)) < 0) return false;
  store<i32>(packet, type | Type.Classified, Meta.Type);
  store<i32>(packet, l2Length | (l3Length << 16), Meta.L2Length);
  store<u16>(packet, l4Length, Meta.L4Length);
  store<i32>(packet, 0, Meta.OuterL2Length);
  store<i32>(packet, trailer, Meta.TrailerLength);
  return true;
}

/** A short cut for whole TCP and UDP on Ethernet, with one tag or none. False for all else. @inline */
function classifyPlain(packet: i32, tagged: bool): bool {
  const l2Length = Ethernet.Size + (tagged ? <i32>Vlan.Size : 0);
  const odd =
    ((<i32>load<u16>(packet, Meta.LinkType)) ^ Link.Ethernet) | load<i32>(packet, Meta.Uncaptured);
  if (odd != 0 || load<i32>(packet, Meta.DataLength) < l2Length + Ipv4.Size) return false;
  const frame = load<i32>(packet, Meta.Data);
  if (tagged && <i32>load<u16>(frame, Ethernet.Type) != swap16(EtherType.Vlan)) return false;
  const tag = tagged ? <i32>Type.Vlan : 0;
  const ip = frame + l2Length;
  // The Ethernet type and the IP version lie side by side, and are compared at once.
  const start = load<i32>(frame + (l2Length - Ethernet.Size), Ethernet.Type);
  if ((start & 0xff_ffff) == (swap16(EtherType.Ipv4) | (Ipv4.Plain << 16))) {
    if (load<u16>(ip, Ipv4.Fragment) & swap16(Ipv4.MoreFragments | Ipv4.OffsetMask)) return false;
    const type = tag | Type.Ipv4 | load<u8>(ip, Ipv4.Protocol);
    return classifyTransport(packet, type, l2Length, Ipv4.Size, load16be(ip + Ipv4.TotalLength));
  }
  if ((start & 0xf0_ffff) != (swap16(EtherType.Ipv6) | (6 << 20))) return false;
  const type = tag | Type.Ipv6 | load<u8>(ip, Ipv6.NextHeader);
  const length = Ipv6.Size + load16be(ip + Ipv6.PayloadLength);
  return classifyTransport(packet, type, l2Length, Ipv6.Size, length);
}

/** Whether a frame holds a whole IPv4 packet of a protocol and length, with no options. @inline */
function isPlainIpv4(frame: i32, protocol: i32, length: i32): bool {
  const ip = frame + Ethernet.Size;
  const start = load<i32>(frame, Ethernet.Type) & 0xff_ffff;
  const other =
    (start ^ (swap16(EtherType.Ipv4) | (Ipv4.Plain << 16))) |
    ((<i32>load<u16>(ip, Ipv4.Fragment)) & swap16(Ipv4.MoreFragments | Ipv4.OffsetMask)) |
    ((<i32>load<u8>(ip, Ipv4.Protocol)) ^ protocol) |
    (load16be(ip + Ipv4.TotalLength) ^ length);
  return other == 0;
}

/** A short cut for the commonest tunnel: TCP in VXLAN, with IPv4 and nothing else around both. @inline */
function classifyVxlan(packet: i32): bool {
  const udp = Ethernet.Size + Ipv4.Size;
  const inner = udp + Udp.Size + Vxlan.Size;
  const tcp = inner + Ethernet.Size + Ipv4.Size;
  const odd =
    ((<i32>load<u16>(packet, Meta.LinkType)) ^ Link.Ethernet) |
    load<i32>(packet, Meta.Uncaptured) |
    (load<i32>(packet, Meta.Flags) & (Flag.Opaque | Flag.SegmentUdp));
  if (odd != 0 || load<i32>(packet, Meta.DataLength) < tcp + Tcp.Size) return false;
  const frame = load<i32>(packet, Meta.Data);
  const length = load<i32>(packet, Meta.Length);
  if (!isPlainIpv4(frame, Protocol.Udp, length - Ethernet.Size)) return false;
  if (tunnelOnPorts(load<i32>(frame + udp)) != Type.Vxlan) return false;
  if (load16be(frame + udp + Udp.Length) != length - udp) return false;
  if (!(load<u8>(frame + udp + Udp.Size, Vxlan.Flags) & Vxlan.HasVni)) return false;
  if (!isPlainIpv4(frame + inner, Protocol.Tcp, length - inner - Ethernet.Size)) return false;
  const l4Length = ((<i32>load<u8>(frame + tcp, Tcp.DataOffset)) >> 4) << 2;
  if (l4Length < Tcp.Size || tcp + l4Length > length) return false;
  store<i32>(packet, VXLAN_TCP, Meta.Type);
  store<i32>(packet, (inner + Ethernet.Size - udp) | (Ipv4.Size << 16), Meta.L2Length);
  store<u16>(packet, l4Length, Meta.L4Length);
  store<i32>(packet, Ethernet.Size | (Ipv4.Size << 16), Meta.OuterL2Length);
  store<i32>(packet, 0, Meta.TrailerLength);
  return true;
}

function classifyOther(packet: i32): void {
  if (!classifyPlain(packet, true) && !classifyVxlan(packet)) parse(packet);
}

/** @inline */
export function classify(packet: i32): void {
  if (!classifyPlain(packet, false)) classifyOther(packet);
}

/** @inline */
export function ensureClassified(packet: i32): void {
  if (!(load<i32>(packet + Meta.Type) & Type.Classified)) classify(packet);
}

/** @inline */
function isIpHeader(packet: i32, ip: i32, length: i32, ipv6: bool): bool {
  const first = read8(packet, ip);
  if (ipv6) return first >> 4 == 6 && length >= Ipv6.Size;
  return first >> 4 == 4 && length >= Ipv4.Size && (first & 0xf) * 4 == length;
}

/** @inline */
function isLengthAt(packet: i32, offset: i32, length: i32): bool {
  return offset >= 0 && read16(packet, offset) == length;
}

/** Whether the recorded lengths still lead to IP headers that span the packet. */
function matchesBytes(packet: i32, type: i32): bool {
  const network = type & Type.NetworkMask;
  if (network != Type.Ipv4 && network != Type.Ipv6) return false;
  const end = outerEndOf(packet);
  const ip = innerIpOf(packet);
  const ipv6 = network == Type.Ipv6;
  const l3Length: i32 = load<u16>(packet + Meta.L3Length);
  const headers = ip + l3Length + load<u16>(packet + Meta.L4Length);
  if (!isIpHeader(packet, ip, l3Length, ipv6)) return false;
  const innerEnd = ipEnd(packet, ip, ipv6, end);
  if (headers > innerEnd || innerEnd > end) return false;
  const tunnel = type & Type.TunnelMask;
  const link: i32 = load<u16>(packet + (tunnel ? Meta.OuterL2Length : Meta.L2Length));
  if (
    type & Type.Pppoe &&
    !isLengthAt(packet, link - Pppoe.LengthBeforeIp, end - link + Pppoe.ProtocolSize)
  )
    return false;
  if (!tunnel) return innerEnd == end;
  if (tunnel == Type.GtpU) {
    const body = link + load<u16>(packet + Meta.OuterL3Length) + Udp.Size + Gtp.Size;
    if (body > ip || !isLengthAt(packet, body - Gtp.Size + Gtp.Length, end - body)) return false;
  }
  const outerIpv6 = (type & Type.OuterIpv6) != 0;
  return (
    isIpHeader(packet, link, load<u16>(packet + Meta.OuterL3Length), outerIpv6) &&
    ipEnd(packet, link, outerIpv6, end) == end
  );
}

/**
 * For code that is about to write to headers, which a view may have changed unseen: parses a packet
 * again. What a user set by hand, such as a tunnel on another port, stays if it fits.
 */
export function refreshClassification(packet: i32): void {
  const type = load<i32>(packet + Meta.Type);
  const doubts = Type.Malformed | Type.Truncated | Type.Guessed | Type.Framed;
  const byHand = Type.Classified | Type.ByHand;
  if ((type & (byHand | doubts)) == byHand && load<i32>(packet + Meta.Uncaptured) <= 0) {
    if (matchesBytes(packet, type)) return;
  }
  classify(packet);
}
