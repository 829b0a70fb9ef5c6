// What a packet's type says of its headers. Functions that take `type` are inlined, so that their
// branches vanish where it is a constant.
import { Flag, Meta, Type } from '@pkt/mbuf/kernel/layout';
import { load16be } from '@pkt/net/kernel/bytes';
import { Gre, Ipv4, Ipv6, Pppoe, Protocol, Udp } from '@pkt/net/kernel/layout';
import { outerProtocolOf } from '@pkt/net/kernel/tunnel';
import { Bound, Kind, Table } from '../src/layout';
import { get } from './state';

export const PLAIN_IPV4 = Type.Classified | Type.Ipv4 | Protocol.Tcp;
export const PLAIN_IPV6 = Type.Classified | Type.Ipv6 | Protocol.Tcp;

/** @inline */
export function isIpv6(type: i32): bool {
  return (type & Type.NetworkMask) == Type.Ipv6;
}

/** @inline */
export function isIp(type: i32): bool {
  return (type & Type.NetworkMask) == Type.Ipv4 || isIpv6(type);
}

/** @inline */
export function isOuterIpv6(type: i32): bool {
  return (type & Type.OuterIpv6) != 0;
}

/** @inline */
export function isTcp(type: i32): bool {
  return (type & Type.ProtocolMask) == Protocol.Tcp;
}

/** @inline */
export function isUdp(type: i32): bool {
  return (type & Type.ProtocolMask) == Protocol.Udp;
}

/** @inline */
export function isFragment(type: i32): bool {
  return (type & Type.Fragment) != 0;
}

/** @inline */
export function isTunnel(type: i32): bool {
  return (type & Type.TunnelMask) != 0;
}

/** @inline */
export function isGre(type: i32): bool {
  return (type & Type.TunnelMask) == Type.Gre;
}

/** @inline */
export function isGtp(type: i32): bool {
  return (type & Type.TunnelMask) == Type.GtpU;
}

/** @inline */
export function isUdpTunnel(type: i32): bool {
  return outerProtocolOf(type) == Protocol.Udp;
}

/** Whether a fragment may be of a UDP datagram. In IPv6, extension headers can come first. @inline */
export function mayBeUdp(type: i32): bool {
  const protocol = type & Type.ProtocolMask;
  const extended = protocol == Protocol.DestinationOptions || protocol == Protocol.Authentication;
  return isUdp(type) || (isIpv6(type) && extended);
}

/** A packet's direction, in bits that its type doesn't use to tell flows apart. @inline */
export function directionOf(packet: i32): i32 {
  return (get(packet, Meta.Flags) & Flag.DirectionMask) << 16;
}

/** Kind.Count for what is never merged. @inline */
export function kindOf(type: i32): Kind {
  if (!isIp(type)) return Kind.Count;
  if (isUdp(type) && !isFragment(type)) return Kind.Datagrams;
  if (!(isFragment(type) ? mayBeUdp(type) : isTcp(type))) return Kind.Count;
  const fragment = <i32>isFragment(type);
  if (!isTunnel(type)) return (fragment ? Kind.FragmentsIpv4 : Kind.TcpIpv4) + <i32>isIpv6(type);
  if (isGtp(type)) return Kind.GtpTcp + fragment;
  if (!isUdpTunnel(type)) return (outerProtocolOf(type) ? Kind.GreTcp : Kind.IpInIpTcp) + fragment;
  return ((type & Type.TunnelMask) == Type.Vxlan ? Kind.VxlanTcp : Kind.GeneveTcp) + fragment;
}

/** @inline */
export function isSelected(table: i32, kind: Kind): bool {
  return (get(table, Table.Kinds) & (1 << kind)) != 0;
}

/** The offset of the outermost IP header, given that of the innermost. @inline */
export function linkLengthOf(packet: i32, type: i32, network: i32): i32 {
  return isTunnel(type) ? <i32>load<u16>(packet + Meta.OuterL2Length) : network;
}

/** How much of a link header of `length` bytes all packets of a flow share. @inline */
export function sharedLinkLength(type: i32, length: i32): i32 {
  return type & Type.Pppoe ? length - Pppoe.LengthBeforeIp : length;
}

/** The offset of a tunnel's UDP or GRE header. @inline */
export function tunnelOf(packet: i32): i32 {
  return <i32>load<u16>(packet + Meta.OuterL2Length) + load<u16>(packet + Meta.OuterL3Length);
}

/** The address of the checksum in the UDP or GRE header at an address, or 0 if it has none. @inline */
export function tunnelChecksumAt(header: i32, type: i32): i32 {
  if (isGre(type))
    return load16be(header + Gre.Flags) & Gre.HasChecksum ? header + Gre.Checksum : 0;
  return isUdpTunnel(type) && load<u16>(header + Udp.Checksum) != 0 ? header + Udp.Checksum : 0;
}

/** The address of the length field in the IP header at an address. @inline */
export function lengthFieldAt(ip: i32, ipv6: bool): i32 {
  return ipv6 ? ip + Ipv6.PayloadLength : ip + Ipv4.TotalLength;
}

/** The bytes of an IP packet that its length field leaves out. @inline */
export function uncounted(ipv6: bool): i32 {
  return ipv6 ? <i32>Ipv6.Size : 0;
}

/** The most bytes in the outermost IP packet of a merged packet. @inline */
export function maxSizeOf(table: i32, type: i32): i32 {
  const ipv6 = isTunnel(type) ? isOuterIpv6(type) : isIpv6(type);
  const spare = type & Type.Pppoe ? -Pppoe.ProtocolSize : uncounted(ipv6);
  return min(get(table, Table.MaxSize), Bound.IpLength + spare);
}
