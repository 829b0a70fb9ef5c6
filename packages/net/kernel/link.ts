// Link headers, and the tags and labels after them. Each function starts at the cursor, and returns
// the Ethernet type of what follows.
import { Type } from '@pkt/mbuf/kernel/layout';
import { Cooked, Ethernet, EtherType, Link, Loopback, Mpls, Pppoe, Vlan } from '../src/layout';
import { Stop } from './reasons';
import { read16, read32, read8, readRaw, swap16 } from './bytes';
import {
  advance,
  cursor,
  giveUp,
  has,
  limit,
  malformed,
  mark,
  MOST_STACKED,
  packet,
  skip,
  step,
  type,
} from './cursor';
import { ipEnd } from './ip';
import { Llc, Nflog, Ppp, Wrapper } from './link-layout';
import { parseRadiotap, parseWifi } from './wifi';

/** A PPP frame from its protocol field on. No Ethernet type is as large. */
const PPP = 0x1_0000;
/** Any type up to this is a length, and LLC follows (IEEE 802.3). */
const LLC = 1500;

/** For a header that doesn't say which version of IP it carries. */
export function ipByVersion(): i32 {
  const version = has(1) ? read8(packet, cursor) >> 4 : 0;
  return version == 4 ? EtherType.Ipv4 : version == 6 ? EtherType.Ipv6 : EtherType.None;
}

function parseRaw(): i32 {
  const next = ipByVersion();
  return next == EtherType.None && has(1) ? malformed() : next;
}

function parseLoopback(): i32 {
  if (!skip(Loopback.Size)) return EtherType.None;
  const word = read32(packet, 0);
  const family = word & 0xffff ? word : bswap<i32>(word);
  if (family == Loopback.Inet) return EtherType.Ipv4;
  const ipv6 =
    family == Loopback.Inet6NetBsd ||
    family == Loopback.Inet6FreeBsd ||
    family == Loopback.Inet6Darwin;
  return ipv6 ? EtherType.Ipv6 : EtherType.None;
}

/** Below the Ethernet types, a cooked header has numbers of its own. */
function parseCooked(size: i32, field: i32): i32 {
  const next = step(size, field);
  return next > LLC || next == Cooked.Llc ? next : <i32>EtherType.None;
}

/** The address and control bytes may be left out (RFC 1661). Cisco's HDLC has others. */
export function parseHdlc(): i32 {
  if (!has(Ppp.FramingSize)) return EtherType.None;
  const framing = read16(packet, cursor);
  mark(Type.Framed);
  if (framing == Ppp.CiscoUnicast || framing == Ppp.CiscoMulticast) {
    return step(Ppp.CiscoSize, Ppp.FramingSize);
  }
  if (framing == Ppp.Framing) advance(Ppp.FramingSize);
  return PPP;
}

/** A protocol number is odd, so an odd first byte is the whole of a compressed one. */
function parsePpp(): i32 {
  if (!has(1)) return EtherType.None;
  const size = read8(packet, cursor) & 1 ? 1 : 2;
  if (!skip(size)) return EtherType.None;
  const protocol = size == 1 ? read8(packet, cursor - 1) : read16(packet, cursor - 2);
  if (protocol == Ppp.Ipv4) return EtherType.Ipv4;
  if (protocol == Ppp.Ipv6) return EtherType.Ipv6;
  if (protocol == Ppp.Encrypted) return giveUp(Stop.Encrypted);
  return protocol == Ppp.Mpls || protocol == Ppp.MplsMulticast ? EtherType.Mpls : EtherType.None;
}

/** Only in its usual form can the header's length be kept right for a merged or cut packet. */
function parsePppoe(): i32 {
  const start = cursor;
  if (!has(Pppoe.Size) || read16(packet, start) != Pppoe.SessionData) return EtherType.None;
  advance(Pppoe.Size);
  const next = parsePpp();
  const end = start + Pppoe.Size + read16(packet, start + Pppoe.Length);
  const usual =
    (next == EtherType.Ipv4 || next == EtherType.Ipv6) &&
    cursor == start + Pppoe.Size + Pppoe.ProtocolSize &&
    ipEnd(packet, cursor, next == EtherType.Ipv6, -1) == end &&
    !(type & Type.TunnelMask);
  mark(usual ? Type.Pppoe : Type.Framed);
  return next;
}

/** IEEE 802.2, with SNAP (RFC 1042) or IP's own service access point (RFC 948). */
function parseLlc(): i32 {
  // What looked like a length may be a type that we don't know, so a short frame is no fault.
  const start = read32(packet, cursor) >>> 8;
  if (start != Llc.Ip && start != Llc.Snap) return EtherType.None;
  mark(Type.Framed);
  if (start == Llc.Ip) return skip(Llc.Size) ? EtherType.Ipv4 : EtherType.None;
  const owner = read32(packet, cursor + Llc.Size) >>> 8;
  const next = step(Llc.SnapSize, Llc.SnapType);
  return (owner == 0 || owner == Llc.BridgeTunnel) && next > LLC ? next : <i32>EtherType.None;
}

/** The attributes are in the byte order of the host that logged them, which a small type shows. */
function parseNflog(): i32 {
  if (!skip(Nflog.Size)) return EtherType.None;
  const family = read8(packet, Nflog.Family);
  let next: i32 = EtherType.None;
  while (cursor < Wrapper.MostBytes && has(Nflog.AttributeSize)) {
    let length: i32 = readRaw<u16>(packet, cursor);
    let kind: i32 = readRaw<u16>(packet, cursor + Nflog.Kind);
    if (!(kind & Nflog.KindMask)) {
      length = swap16(length);
      kind = swap16(kind);
    }
    if (length < Nflog.AttributeSize) return malformed();
    if (kind == Nflog.PacketHeader) next = read16(packet, cursor + Nflog.AttributeSize);
    if (kind == Nflog.Payload) {
      advance(Nflog.AttributeSize);
      if (family == Nflog.Inet) return EtherType.Ipv4;
      return family == Nflog.Inet6 ? <i32>EtherType.Ipv6 : next > LLC ? next : 0;
    }
    // A log may hold no payload at all.
    if (!skip(length) || cursor + (-length & 3) >= limit) break;
    if (!skip(-length & 3)) break;
  }
  return EtherType.None;
}

/** Steps over a header of radio details that gives its own length, and parses the frame. */
function parseWrapped(size: i32, link: i32): i32 {
  if (!has(Wrapper.LeastBytes)) return EtherType.None;
  if (size < Wrapper.LeastBytes || size > Wrapper.MostBytes) return malformed();
  if (!skip(size)) return EtherType.None;
  if (link == Link.Ethernet) return step(Ethernet.Size, Ethernet.Type);
  if (link == Link.Wifi) return parseWifi(false) ? LLC : 0;
  return giveUp(Stop.LinkType);
}

/** The links whose headers describe one frame, in ways that we can't redo for another. */
function parseFramed(link: i32): i32 {
  mark(Type.Framed);
  if (link == Link.Wifi) return parseWifi(false) ? LLC : 0;
  if (link == Link.Radiotap) return parseRadiotap() ? LLC : 0;
  if (link == Link.Ppi) {
    return parseWrapped(
      readRaw<u16>(packet, Wrapper.PpiLength),
      readRaw<i32>(packet, Wrapper.PpiLink),
    );
  }
  if (link == Link.Prism || link == Link.Avs) {
    // Either link type is met with either header.
    const avs = (read32(packet, 0) & ~0xf) == Wrapper.AvsMagic;
    return parseWrapped(
      avs ? read32(packet, Wrapper.AvsLength) : <i32>Wrapper.PrismSize,
      Link.Wifi,
    );
  }
  if (link == Link.Nflog) return parseNflog();
  if (link == Link.Ppp || link == Link.PppHdlc || link == Link.CiscoHdlc) return parseHdlc();
  if (link == Link.PppWithDirection) return skip(1) ? parseHdlc() : 0;
  if (link == Link.Fddi) return skip(Wrapper.FddiSize) ? LLC : 0;
  return link == Link.AtmLlc ? LLC : giveUp(Stop.LinkType);
}

export function parseLink(link: i32): i32 {
  if (link == Link.Ethernet) return step(Ethernet.Size, Ethernet.Type);
  if (link == Link.Cooked) return parseCooked(Cooked.Size, Cooked.Type);
  if (link == Link.Cooked2) return parseCooked(Cooked.Size2, Cooked.Type2);
  if (link == Link.Null || link == Link.Loop) return parseLoopback();
  if (link == Link.Ipv4) return EtherType.Ipv4;
  if (link == Link.Ipv6) return EtherType.Ipv6;
  if (link == Link.Raw || link == Link.LegacyRaw || link == Link.OpenBsdRaw) return parseRaw();
  return link == Link.Pppoe ? <i32>EtherType.Pppoe : parseFramed(link);
}

/** MPLS doesn't name what it carries, so the first digit of that has to. */
export function skipLabels(): i32 {
  mark(Type.Mpls);
  for (let count = 0; count < MOST_STACKED; count++) {
    if (!skip(Mpls.Size)) return EtherType.None;
    if (read8(packet, cursor - Mpls.Size + Mpls.Stack) & Mpls.Bottom) return ipByVersion();
  }
  return malformed();
}

/** @inline */
export function isTag(next: i32): bool {
  return next == EtherType.Vlan || next == EtherType.QinQ || next == EtherType.LegacyQinQ;
}

/** Steps over VLAN tags, LLC, PPPoE and PPP, up to a network header or MPLS. */
export function skipShims(next: i32): i32 {
  for (let count = 0; next != EtherType.None; count++) {
    const tag = isTag(next);
    const llc = next <= LLC || next == EtherType.JumboLlc;
    if (!tag && !llc && next != EtherType.Pppoe && next != PPP) break;
    if (count == MOST_STACKED) return malformed();
    if (tag) mark(Type.Vlan);
    if (tag) next = step(Vlan.Size, Vlan.Type);
    else next = llc ? parseLlc() : next == PPP ? parsePpp() : parsePppoe();
  }
  return next == EtherType.MacSec ? giveUp(Stop.Encrypted) : next;
}
