// Finds the two ends of a flow: its addresses, and its ports or what stands for them.
// It reads the bytes and not the metadata, since it must see into first fragments and ICMP errors.
import { FlowPart, IcmpBody, IcmpType, LikeUdp } from '../src/headers/layout';
import { Extension, Icmp, Ipv4, Ipv6, Ipv6Fragment, Ports, Protocol } from '../src/layout';
import { read16, read8 } from './bytes';
import { extensionSize, isExtension } from './ip';

// What transportOf learned besides its result.
export let protocol = 0;
export let isFragment = false;

/** @inline */
export function isIpv6(packet: i32, ip: i32): bool {
  return read8(packet, ip) >> 4 == 6;
}

/** Where the transport header starts, or 0 in a later fragment or if that is past `end`. */
export function transportOf(packet: i32, ip: i32, end: i32): i32 {
  if (!isIpv6(packet, ip)) {
    const place = read16(packet, ip + Ipv4.Fragment);
    const l4 = ip + ((read8(packet, ip + Ipv4.Version) & 0xf) << 2);
    protocol = read8(packet, ip + Ipv4.Protocol);
    isFragment = (place & (Ipv4.OffsetMask | Ipv4.MoreFragments)) != 0;
    return place & Ipv4.OffsetMask || l4 < ip + Ipv4.Size || l4 > end ? 0 : l4;
  }
  let at = ip + Ipv6.Size;
  protocol = read8(packet, ip + Ipv6.NextHeader);
  isFragment = false;
  while (isExtension(protocol)) {
    if (at + Extension.MinSize > end) return 0;
    const place = protocol == Protocol.Fragment ? read16(packet, at + Ipv6Fragment.Offset) : 0;
    const size = extensionSize(packet, at, protocol);
    protocol = read8(packet, at + Extension.NextHeader);
    if (place & (Ipv6Fragment.OffsetMask | Ipv6Fragment.More)) isFragment = true;
    if (place & Ipv6Fragment.OffsetMask) return 0;
    at += size;
  }
  return at > end ? 0 : at;
}

function idOfQuery(packet: i32, l4: i32, dst: bool): i32 {
  const type = read8(packet, l4 + Icmp.Type);
  const reply: i32 = dst ? 1 : 0;
  const matches =
    protocol == Protocol.Icmpv6
      ? type == IcmpType.Echo6 + reply
      : type == (dst ? IcmpType.EchoReply : IcmpType.Echo) || type == IcmpType.Timestamp + reply;
  return matches ? l4 + IcmpBody.Id : 0;
}

/** Where one end's port is in the header that transportOf last found, or 0. */
export function portOf(packet: i32, l4: i32, end: i32, dst: bool): i32 {
  if (l4 == 0) return 0;
  if (protocol == Protocol.Icmp || protocol == Protocol.Icmpv6) {
    return l4 + IcmpBody.Id + 2 <= end ? idOfQuery(packet, l4, dst) : 0;
  }
  // SCTP's CRC depends on the length of the whole, which no fragment knows.
  const hasPorts =
    protocol == Protocol.Tcp ||
    protocol == Protocol.Udp ||
    protocol == LikeUdp.UdpLite ||
    protocol == LikeUdp.Dccp ||
    (protocol == Protocol.Sctp && !isFragment);
  return hasPorts && l4 + Ports.Size <= end ? l4 + (dst ? Ports.Dst : Ports.Src) : 0;
}

/** Where the IP header is that an error quotes, in the header that transportOf last found, or 0. */
export function quoteOf(packet: i32, l4: i32, end: i32, ipv6: bool): i32 {
  if (l4 == 0 || protocol != (ipv6 ? Protocol.Icmpv6 : Protocol.Icmp)) return 0;
  const type = read8(packet, l4 + Icmp.Type);
  const isError = ipv6
    ? type >= IcmpType.Unreachable6 && type <= IcmpType.ParameterProblem6
    : (type >= IcmpType.Unreachable && type <= IcmpType.Redirect) ||
      type == IcmpType.TimeExceeded ||
      type == IcmpType.ParameterProblem;
  const quote = l4 + IcmpBody.Data;
  const whole = quote + (ipv6 ? <i32>Ipv6.Size : <i32>Ipv4.Size) <= end;
  return isError && whole && read8(packet, quote) >> 4 == (ipv6 ? 6 : 4) ? quote : 0;
}

/** @inline */
export function addressField(ipv6: bool, dst: bool): i32 {
  if (ipv6) return dst ? Ipv6.Dst : Ipv6.Src;
  return dst ? Ipv4.Dst : Ipv4.Src;
}

let srcAddress = 0;
let dstAddress = 0;
let srcPort = 0;
let dstPort = 0;

/** Finds the ends for partOfFlow. Returns how far from `ip` the last of their fields ends. */
export function locateEnds(packet: i32, ip: i32, end: i32): i32 {
  const ipv6 = isIpv6(packet, ip);
  let l4 = transportOf(packet, ip, end);
  const quote = quoteOf(packet, l4, end, ipv6);
  const reversed = quote != 0;
  if (reversed) l4 = transportOf(packet, quote, end);
  const header = reversed ? quote - ip : 0;
  srcAddress = header + addressField(ipv6, reversed);
  dstAddress = header + addressField(ipv6, !reversed);
  srcPort = max(0, portOf(packet, l4, end, reversed) - ip);
  dstPort = max(0, portOf(packet, l4, end, !reversed) - ip);
  return max(header + (ipv6 ? <i32>Ipv6.Size : <i32>Ipv4.Size), max(srcPort, dstPort) + 2);
}

export function partOfFlow(part: i32): i32 {
  if (part == FlowPart.Protocol) return protocol;
  if (part == FlowPart.Src) return srcAddress;
  if (part == FlowPart.Dst) return dstAddress;
  return part == FlowPart.SrcPort ? srcPort : dstPort;
}
