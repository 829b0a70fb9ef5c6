// Decides whether and where to cut a packet. It writes to no packet's bytes.
import { Flag, Limit, Meta, Pool, Type } from '@pkt/mbuf/kernel/layout';
import { read16, read8 } from '@pkt/net/kernel/bytes';
import { isCorrupt } from '@pkt/net/kernel/checksum';
import { classify, refreshClassification } from '@pkt/net/kernel/classify';
import {
  extensionSize,
  findExtension,
  findHomeAddress,
  findOption,
  hasJumbo,
  innerIpOf,
  ipEnd,
  outerEndOf,
} from '@pkt/net/kernel/ip';
import { parseOuter } from '@pkt/net/kernel/parse';
import { concernsCarrier, outerProtocolOf } from '@pkt/net/kernel/tunnel';
import {
  Extension,
  Gre,
  Ipv4,
  Ipv6,
  Ipv6Fragment,
  Jumbo,
  Link,
  Protocol,
  Tcp,
  TcpFlag,
  TcpOption,
  Udp,
} from '@pkt/net/kernel/layout';
import { Context, Measure, Result } from '../src/layout';

export const enum Cut {
  Tcp,
  Datagrams,
  Fragments,
}

// The plan for the packet in hand. Offsets are into that packet.
export let cut: Cut = Cut.Tcp;
export let ipv6: bool = false;
export let ip = 0;
/** 0 without a tunnel. */
export let outerL4 = 0;
/** The outermost IP header, which is `ip` without a tunnel. */
export let outerIp = 0;
/** The bytes to share out. All before them is repeated. */
export let start = 0;
export let end = 0;
/** How many of them are headers, which the first fragment must hold (RFC 7112). */
export let lead = 0;
/** What the repeated headers gain: a fragment header, or less a jumbo option's. */
export let growth = 0;
/** Where the byte that names the header at `start` is, when a fragment header goes there. */
export let nextHeader = 0;
/** A fragment's offset and "more" bit, in IPv6's form: the offset in bytes, plus 1 for more. */
export let place = 0;
/** Ipv4.DontFragment if the fragments are to have it. */
export let keptDontFragment = 0;
/** Bytes for each segment but the last. */
export let unit = 0;
export let count = 0;

/** Whether a packet is what an earlier call had no room to finish. @inline */
function isRest(context: i32, packet: i32): bool {
  return (
    packet == load<i32>(context, Context.Rest) &&
    load<i32>(packet, Meta.Generation) == load<i32>(context, Context.RestGeneration)
  );
}

/**
 * Only the headers up to the last that routers read are repeated (RFC 8200, section 4.5), and a
 * Home Address option (RFC 6275, section 6.3).
 */
function planIpv6Fragments(packet: i32, l4: i32): void {
  const existing = findExtension(packet, ip, l4 - ip, Protocol.Fragment);
  if (existing != 0) {
    start = existing + Ipv6Fragment.Size;
    place = read16(packet, existing + Ipv6Fragment.Offset);
    place &= Ipv6Fragment.OffsetMask | Ipv6Fragment.More;
    return;
  }
  growth = Ipv6Fragment.Size;
  start = ip + Ipv6.Size;
  nextHeader = ip + Ipv6.NextHeader;
  const home = findHomeAddress(packet, ip, l4 - ip);
  for (let offset = start, kind = read8(packet, nextHeader); offset < l4;) {
    const after = offset + extensionSize(packet, offset, kind);
    if (kind == Protocol.HopByHop || kind == Protocol.Routing || offset < home) {
      nextHeader = offset + Extension.NextHeader;
      start = after;
    }
    kind = read8(packet, offset + Extension.NextHeader);
    offset = after;
  }
}

/** Sets all of the plan but `unit` and `count`. False if the packet is of no type that we cut. */
function locate(context: i32, packet: i32, type: i32): bool {
  const l4 = ip + load<u16>(packet, Meta.L3Length);
  const payload = l4 + load<u16>(packet, Meta.L4Length);
  start = payload;
  lead = growth = place = 0;
  cut = Cut.Tcp;
  if (l4 == ip || (type & Type.NetworkMask) == Type.Arp) return false;
  const protocol = type & Type.ProtocolMask;
  if (!(type & Type.Fragment)) {
    if (protocol != Protocol.Tcp && protocol != Protocol.Udp) return false;
    if (payload - l4 < (protocol == Protocol.Tcp ? <i32>Tcp.Size : <i32>Udp.Size)) return false;
    if (protocol == Protocol.Udp) cut = Cut.Datagrams;
    const joined = load<i32>(packet, Meta.Flags) & Flag.SegmentUdp;
    if (cut == Cut.Tcp || joined || load<i32>(context, Context.Datagrams)) {
      const jumbo = ipv6 && l4 - ip > Ipv6.Size && hasJumbo(packet, ip);
      if (jumbo && read8(packet, ip + Ipv6.Size + Extension.Length) == 0) growth = -Jumbo.Size;
      return true;
    }
  }
  cut = Cut.Fragments;
  if (ipv6) {
    planIpv6Fragments(packet, l4);
  } else {
    const field = read16(packet, ip + Ipv4.Fragment);
    start = l4;
    place = (field & Ipv4.OffsetMask) * Ipv4.OffsetUnit + <i32>((field & Ipv4.MoreFragments) != 0);
  }
  lead = payload - start;
  return true;
}

/** @inline */
function isAuthenticated(packet: i32, header: i32, headerEnd: i32): bool {
  return findExtension(packet, header, headerEnd - header, Protocol.Authentication) != 0;
}

/** Whether the headers hold nothing that is true only of the packet as a whole. */
function isRepeatable(packet: i32, type: i32): bool {
  if (type & (Type.Framed | Type.Guessed)) return false;
  if (type & Type.OuterIpv6 && isAuthenticated(packet, outerIp, outerL4)) return false;
  const gre = outerProtocolOf(type) == Protocol.Gre;
  if (gre && read16(packet, outerL4 + Gre.Flags) & Gre.HasSequence) return false;
  if (cut == Cut.Fragments) {
    const headers = start - ip - (ipv6 ? Ipv6.Size + Ipv6Fragment.Size - growth : 0);
    return headers + (place & Ipv6Fragment.OffsetMask) + end - start <= Ipv4.MaxLength;
  }
  const l4 = ip + load<u16>(packet, Meta.L3Length);
  if (ipv6 && isAuthenticated(packet, ip, l4)) return false;
  if (cut == Cut.Datagrams) {
    // What lies past the UDP length is options for the one datagram (RFC 9868), and not payload.
    const length = read16(packet, l4 + Udp.Length);
    return length == 0 || l4 + length == end;
  }
  if (read8(packet, l4 + Tcp.Flags) & (TcpFlag.Syn | TcpFlag.Rst)) return false;
  return findOption(packet, l4 + Tcp.Size, start, TcpOption.Md5, TcpOption.Authentication) == 0;
}

/** The bytes after `headers` that the Gso's size, or else the packet's, allows in a segment. @inline */
function roomAfter(context: i32, headers: i32, own: i32): i32 {
  const measure = load<i32>(context, Context.Measure);
  const size = load<i32>(context, Context.Size);
  if (measure == Measure.Mtu) return size + outerIp - headers;
  if (measure == Measure.Frame) return size - headers;
  return measure == Measure.Mss || own == 0 ? size : own;
}

/** Whether a packet with no network header hides how much of it would count against an MTU. */
function isUnmeasurable(context: i32, packet: i32, type: i32): bool {
  if (type & Type.Malformed || load<i32>(context, Context.Measure) == Measure.Frame) return false;
  const link: i32 = load<u16>(packet, Meta.LinkType);
  return link != Link.Ethernet && link != Link.Cooked && link != Link.Cooked2;
}

/** Cuts the layer that the packet's classification ends with. */
function planLayer(context: i32, packet: i32, rest: bool): Result {
  const type = load<i32>(packet, Meta.Type);
  const tunnel = (type & Type.TunnelMask) != 0;
  ipv6 = (type & Type.NetworkMask) == Type.Ipv6;
  ip = innerIpOf(packet);
  outerIp = tunnel ? <i32>load<u16>(packet, Meta.OuterL2Length) : ip;
  outerL4 = tunnel ? outerIp + load<u16>(packet, Meta.OuterL3Length) : 0;
  const outerIpv6 = tunnel ? (type & Type.OuterIpv6) != 0 : ipv6;
  const supported = locate(context, packet, type);

  let outerEnd = outerEndOf(packet) + min(max(load<i32>(packet, Meta.Uncaptured), 0), Limit.Length);
  if (supported && (type & (Type.Truncated | Type.Malformed)) == Type.Truncated) {
    outerEnd = ipEnd(packet, outerIp, outerIpv6, outerEnd);
  }
  const own: i32 = load<u16>(packet, Meta.SegmentSize);
  // Where datagrams end is part of their meaning, so no other size may take its place.
  const joined =
    cut == Cut.Datagrams && own != 0 && load<i32>(packet, Meta.Flags) & Flag.SegmentUdp;
  const room = roomAfter(context, start, own);
  if (!rest && outerEnd - start <= (joined ? min(own, room) : room)) return Result.Fits;
  if (!(type & Type.NetworkMask) && isUnmeasurable(context, packet, type)) return Result.Unparsed;
  if (type & Type.Malformed) return Result.Malformed;
  if (type & Type.Truncated) return Result.Truncated;
  if (!supported) return Result.Unsupported;

  end = ipEnd(packet, ip, ipv6, outerEnd);
  const headers = start + growth;
  const dataRoom = load<i32>(load<i32>(context, Context.Pool), Pool.DataRoom);
  const copied = max(start, headers) + lead;
  if (copied > min<i32>(dataRoom, Context.MostHeaderBytes)) return Result.Unsupported;
  if (load<i32>(packet, Meta.Segments) == Limit.Segments) return Result.Unsupported;
  if (!isRepeatable(packet, type)) return Result.Unsupported;

  const longest = Ipv4.MaxLength + (outerIpv6 ? <i32>Ipv6.Size : 0) + outerIp - headers;
  unit = min(roomAfter(context, headers, own), longest);
  if (joined) unit = own <= unit ? own : 0;
  if (cut == Cut.Fragments) {
    unit &= -Ipv4.OffsetUnit;
    const forbidden = ipv6 ? 0 : read16(packet, ip + Ipv4.Fragment) & Ipv4.DontFragment;
    // Its sender fragmented it, DF and all, so it goes back to that.
    keptDontFragment = load<i32>(packet, Meta.Flags) & Flag.Reassembled ? forbidden : 0;
    const allowed = keptDontFragment | load<i32>(context, Context.IgnoreDontFragment);
    if (forbidden && !allowed) return Result.DontFragment;
  }
  if (unit < max(lead, 1)) return Result.SizeTooSmall;
  if (!rest && load<i32>(context, Context.Verify) && isCorrupt(packet)) return Result.BadChecksum;
  count = max((end - start + unit - 1) / unit, 1);
  return Result.Segmented;
}

/** Whether it is the datagram that carries a tunnel which is to be cut, whatever it seems to hold. */
function cutsCarrier(packet: i32, type: i32): bool {
  if (type & Type.Guessed) return outerProtocolOf(type) == Protocol.Udp;
  const l4 = innerIpOf(packet) + load<u16>(packet, Meta.L3Length);
  return concernsCarrier(packet, type, l4, Flag.Reassembled | Flag.SegmentUdp);
}

function planLarge(context: i32, packet: i32, rest: bool): Result {
  refreshClassification(packet);
  const type = load<i32>(packet, Meta.Type);
  const carrier = (type & Type.TunnelMask) != 0 && cutsCarrier(packet, type);
  if (carrier) parseOuter(packet);
  const result = planLayer(context, packet, rest);
  if (carrier && result != Result.Segmented) classify(packet);
  return result;
}

/** Segmented says that the plan is set, and anything else why it isn't. @inline */
export function plan(context: i32, packet: i32): Result {
  const rest = isRest(context, packet);
  const length = <u32>load<i32>(packet, Meta.Length) + <u32>load<i32>(packet, Meta.Uncaptured);
  const small = length <= <u32>load<i32>(context, Context.Size);
  if (small && !rest && load<u16>(packet, Meta.SegmentSize) == 0) return Result.Fits;
  return planLarge(context, packet, rest);
}
