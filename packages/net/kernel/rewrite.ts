// Changes fields, and adds each change to the checksums that cover it (RFC 1624). A checksum that
// was right stays right, one that was wrong stays wrong, and no payload is needed.
import { Flag, Meta, Type } from '@pkt/mbuf/kernel/layout';
import { Change, IcmpBody, LikeUdp, Rewrite, SctpCrc } from '../src/headers/layout';
import { Ethernet, Gre, Icmp, Ipv4, Ipv6, Ports, Protocol, Sctp, Tcp, Udp } from '../src/layout';
import { isWritable, read16, readRaw, swap16, writeRaw } from './bytes';
import { finishChecksums } from './checksum';
import { refreshClassification } from './classify';
import { addressField, isFragment, isIpv6, portOf, protocol, quoteOf, transportOf } from './ends';
import { endOfLayer, reclassify } from './headers';
import { innerIpOf, ipEnd } from './ip';
import { fold, RIGHT_SUM, shifted, sumIpv4Header, sumPseudoHeader, sumRange } from './sum';
import { withLength } from './sum';
import { isOnTunnelPort, tunnelOnPorts } from './tunnel';

/** Whose transport checksum it is. */
const enum Role {
  Innermost,
  Tunnel,
  /** Of the packet in an ICMP error. */
  Quote,
}

let packet = 0;
/**
 * The total of all changes so far, unfolded, so that what a step added is the difference. A checksum
 * that is left for a NIC counts as if it were finished, since that is how a tunnel's covers it.
 */
let changes = 0;
let address6 = i32x4.splat(0);

export function setIpv6Address(a: i32, b: i32, c: i32, d: i32): void {
  address6 = i32x4(bswap<i32>(a), bswap<i32>(b), bswap<i32>(c), bswap<i32>(d));
}

/** Writes 16 bits, in the order of a plain store. `place` is odd if they straddle summed words. */
function put(offset: i32, value: i32, place: i32 = 0): void {
  const old: i32 = readRaw<u16>(packet, offset);
  changes += shifted(old ^ 0xffff, place) + shifted(value, place);
  writeRaw<u16>(packet, offset, value);
}

function put32(offset: i32, value: i32): void {
  put(offset, value & 0xffff);
  put(offset + 2, value >>> 16);
}

/** A checksum after `change` was added to what it covers. @inline */
function adjusted(field: i32, change: i32): i32 {
  return fold((field ^ 0xffff) + change) ^ 0xffff;
}

/** Where a transport header has its Internet checksum, or 0. */
function checksumOf(l4: i32, next: i32): i32 {
  if (next == Protocol.Tcp) return l4 + Tcp.Checksum;
  if (next == Protocol.Udp || next == LikeUdp.UdpLite || next == LikeUdp.Dccp) {
    return l4 + Udp.Checksum;
  }
  if (next == Protocol.Icmp || next == Protocol.Icmpv6) return l4 + Icmp.Checksum;
  const gre = next == Protocol.Gre && (read16(packet, l4 + Gre.Flags) & Gre.HasChecksum) != 0;
  return gre ? l4 + Gre.Checksum : 0;
}

function pseudoSum(ip: i32, l4: i32, next: i32): i32 {
  if (next == Protocol.Icmp || next == Protocol.Gre) return 0;
  return sumPseudoHeader(packet, ip, l4 - ip, isIpv6(packet, ip), next);
}

/** Bytes that the transport packet had on the wire. */
function wireSize(ip: i32, l4: i32): i32 {
  const uncaptured = max(0, load<i32>(packet + Meta.Uncaptured));
  return ipEnd(packet, ip, isIpv6(packet, ip), load<i32>(packet + Meta.Length) + uncaptured) - l4;
}

/** Whether a checksum was left for a NIC. Its flag says so, or in a capture its value. */
function isUnfinished(ip: i32, l4: i32, next: i32, field: i32, pseudo: i32, role: Role): bool {
  const flags = load<i32>(packet + Meta.Flags);
  if (role == Role.Quote || pseudo == 0 || flags & Flag.ChecksumUnverified) return false;
  if (flags & Flag.ChecksumPartial) {
    if (role == Role.Innermost) return true;
    if (!(flags & (Flag.SegmentTcp | Flag.SegmentUdp))) return false;
  }
  const size = wireSize(ip, l4);
  const full = withLength(pseudo, size);
  if (field != full && field != pseudo && (field != 0 || next != Protocol.Tcp)) return false;
  // One right checksum in 20,000 looks so by chance.
  const cut = l4 + size > load<i32>(packet + Meta.Length);
  return cut || fold(sumRange(packet, l4, size) + full) != RIGHT_SUM;
}

/** Whether an IPv4 header's checksum was left 0 for a NIC. */
function isLeftZero(ip: i32): bool {
  if (readRaw<u16>(packet, ip + Ipv4.Checksum) != 0) return false;
  return sumIpv4Header(packet, ip, (readRaw<u8>(packet, ip) & 0xf) << 2) != RIGHT_SUM;
}

/** @inline */
function putByte(ip: i32, field: i32, value: i32): void {
  const shift = (field & 1) << 3;
  const word: i32 = readRaw<u16>(packet, ip + (field & ~1));
  put(ip + (field & ~1), (word & ~(0xff << shift)) | (value << shift));
}

function changeIpv6(ip: i32, change: Change, value: i32): void {
  if (change == Change.Ttl) {
    putByte(ip, Ipv6.HopLimit, value);
  } else if (change == Change.Tos) {
    const rest = read16(packet, ip + Ipv6.Version) & ~(Ipv6.ClassMask >> 16);
    put(ip + Ipv6.Version, swap16(rest | (value << 4)));
  } else {
    const at = ip + addressField(true, change == Change.Dst);
    put32(at, i32x4.extract_lane(address6, 0));
    put32(at + 4, i32x4.extract_lane(address6, 1));
    put32(at + 8, i32x4.extract_lane(address6, 2));
    put32(at + 12, i32x4.extract_lane(address6, 3));
  }
}

function changeIpv4(ip: i32, change: Change, value: i32, role: Role): void {
  const leftZero = role != Role.Quote && isLeftZero(ip);
  const before = changes;
  if (change == Change.Ttl) putByte(ip, Ipv4.Ttl, value);
  else if (change == Change.Tos) putByte(ip, Ipv4.Tos, value);
  else put32(ip + addressField(false, change == Change.Dst), bswap<i32>(value));
  const field = ip + Ipv4.Checksum;
  if (leftZero) changes = before;
  else put(field, adjusted(readRaw<u16>(packet, field), changes - before));
}

/** A CRC is linear: it changes by the CRC of the change, followed by as many zeros as there are. */
function putSctpPort(ip: i32, l4: i32, end: i32, at: i32, port: i32): void {
  let crc = (port ^ readRaw<u16>(packet, at)) << ((at - l4) << 3);
  put(at, port);
  const field = l4 + Sctp.Checksum;
  // Linux leaves it 0 for a NIC.
  if (field + 4 > end || readRaw<i32>(packet, field) == 0) return;
  for (let bits = min(wireSize(ip, l4), <i32>Ipv4.MaxLength) << 3; bits > 0; bits--) {
    crc = (crc >>> 1) ^ (SctpCrc.Polynomial & -(crc & 1));
  }
  put32(field, readRaw<i32>(packet, field) ^ crc);
}

/** The change to the other end, since a quoted packet went the other way. @inline */
function mirrored(change: Change): Change {
  return change ^ (Change.Src ^ Change.Dst);
}

/**
 * Makes a change in one IP packet, and adjusts its checksums. In a tunnel's own packet, `inner` may
 * say where the one is in which to make the change instead.
 */
function visit(
  ip: i32,
  end: i32,
  change: Change,
  value: i32,
  port: i32,
  role: Role,
  inner: i32,
): void {
  const ipv6 = isIpv6(packet, ip);
  const l4 = transportOf(packet, ip, end);
  const next = protocol;
  const changesEnd = inner == 0 && change <= Change.DstPort;
  const dst = change == Change.Dst || change == Change.DstPort;
  const portAt = changesEnd && port != Rewrite.KeepPort ? portOf(packet, l4, end, dst) : 0;
  const quote = changesEnd && role != Role.Quote ? quoteOf(packet, l4, end, ipv6) : 0;

  let at = l4 == 0 ? 0 : checksumOf(l4, next);
  const field: i32 = readRaw<u16>(packet, at);
  if (at + 2 > end || (field == 0 && next == Protocol.Udp)) at = 0;
  const pseudo = at == 0 ? 0 : pseudoSum(ip, l4, next);
  const unfinished = !isFragment && isUnfinished(ip, l4, next, field, pseudo, role);

  if (inner == 0 && change != Change.SrcPort && change != Change.DstPort && change != Change.Word) {
    if (ipv6) changeIpv6(ip, change, value);
    else changeIpv4(ip, change, value, role);
  }
  const before = changes;
  if (inner != 0) {
    visit(inner, endOfLayer(packet, false), change, value, port, Role.Innermost, 0);
  } else if (quote != 0) {
    visit(quote, end, mirrored(change), value, port, Role.Quote, 0);
  } else if (change == Change.Word) {
    put(l4 + port, swap16(value), port);
  } else if (portAt != 0) {
    if (next == Protocol.Sctp) putSctpPort(ip, l4, end, portAt, swap16(port));
    else put(portAt, swap16(port));
  }
  if (at == 0) return;

  // A source route or a home address may stand in for the address, so the sum is taken again.
  const pseudoChange = pseudo == 0 ? RIGHT_SUM : fold((pseudo ^ 0xffff) + pseudoSum(ip, l4, next));
  if (unfinished) {
    if (field != 0) writeRaw<u16>(packet, at, fold(field + pseudoChange));
    changes = before + (pseudoChange ^ 0xffff);
  } else if (changes != before || pseudoChange != RIGHT_SUM) {
    // Zero has two forms. UDP reserves one, and an ICMP message of all zeros needs the other.
    const sum = adjusted(field, changes - before + pseudoChange);
    const avoidZero = next == Protocol.Udp || next == LikeUdp.UdpLite || next == Protocol.Icmp;
    put(at, sum == 0 && avoidZero ? 0xffff : sum);
  }
}

/** Where the last byte ends that a rewrite may change. A cut segment's shared payload is after it. */
function reachOf(type: i32): i32 {
  const next = type & Type.ProtocolMask;
  const l4Length: i32 = load<u16>(packet + Meta.L4Length);
  const simple = l4Length >= IcmpBody.Data && (next == Protocol.Tcp || next == Protocol.Udp);
  if (!simple) return load<i32>(packet + Meta.Length);
  return innerIpOf(packet) + load<u16>(packet + Meta.L3Length) + l4Length;
}

/** Keeps the offloads of a plain datagram its own, should its new port be that of a tunnel. */
function noteDatagram(handle: i32, type: i32, l4: i32): void {
  const flags = load<i32>(handle + Meta.Flags);
  if (flags & (Flag.ChecksumPartial | Flag.SegmentUdp) && isOnTunnelPort(handle, type, l4)) {
    store<i32>(handle + Meta.Flags, flags | Flag.Opaque);
  }
}

function rewriteAny(header: i32, change: Change, value: i32, port: i32, prepared: bool): Rewrite {
  refreshClassification(packet);
  const type = load<i32>(packet + Meta.Type);
  const network = type & Type.NetworkMask;
  const l3Length: i32 = load<u16>(packet + Meta.L3Length);
  const ip = innerIpOf(packet);
  const outerIp: i32 = load<u16>(packet + Meta.OuterL2Length);
  const tunnel = (type & Type.TunnelMask) != 0;
  const outer = tunnel && header == outerIp;
  const hasIp = l3Length != 0 && (network == Type.Ipv4 || network == Type.Ipv6);
  if (!outer && !(hasIp && header == (change == Change.Word ? ip + l3Length : ip))) {
    return Rewrite.Gone;
  }
  if (type & Type.Guessed && !outer) return Rewrite.Guessed;
  const mayHaveFcs = load<i32>(packet + Meta.TrailerLength) >= Ethernet.FcsSize;
  if (!prepared && (mayHaveFcs || !isWritable(packet, reachOf(type)))) return Rewrite.NeedsCare;

  // Once the port names no tunnel, nothing can find a checksum that is left unfinished inside.
  const toDst = (change == Change.Dst || change == Change.DstPort) && port != Rewrite.KeepPort;
  const partial = (load<i32>(packet + Meta.Flags) & Flag.ChecksumPartial) != 0;
  if (outer && partial && toDst && !tunnelOnPorts(swap16(port) << 16)) finishChecksums(packet);

  changes = 0;
  const end = endOfLayer(packet, true);
  if (tunnel) visit(outerIp, end, change, value, port, Role.Tunnel, outer ? 0 : ip);
  else visit(ip, end, change, value, port, Role.Innermost, 0);
  const udp = outer || (type & Type.ProtocolMask) == Protocol.Udp;
  if (udp && port != Rewrite.KeepPort) {
    if (!tunnel) noteDatagram(packet, type, ip + l3Length);
    reclassify(packet);
  }
  return Rewrite.Done;
}

/** @inline */
function sumOfHalves(word: i32): i32 {
  return (word & 0xffff) + (word >>> 16);
}

/** The address of an IPv4 header with no options, whose packet can simply be written, or 0. @inline */
function plainIpOf(handle: i32, header: i32): i32 {
  const type = load<i32>(handle, Meta.Type) & ~(Type.Vlan | Type.ProtocolMask);
  const odd =
    (type ^ (Type.Classified | Type.Ipv4)) |
    load<i32>(handle, Meta.Next) |
    (atomic.load<i32>(load<i32>(handle, Meta.Owner), Meta.Refs) ^ 1) |
    (header ^ load<u16>(handle, Meta.L2Length));
  if (odd != 0) return 0;
  const frame = load<i32>(handle, Meta.Data);
  // Padding is zeros, and an FCS isn't.
  const last = frame + load<i32>(handle, Meta.Length) - Ethernet.FcsSize;
  if (load<i32>(handle, Meta.TrailerLength) >= Ethernet.FcsSize && load<i32>(last) != 0) return 0;
  return load<u16>(frame + header, Ipv4.Checksum) == 0 ? 0 : frame + header;
}

/** @inline */
function rewritePlainByte(ip: i32, field: i32, value: i32): void {
  const shift = (field & 1) << 3;
  const change = (((<i32>load<u8>(ip + field)) << shift) ^ 0xffff) + (value << shift);
  store<u8>(ip + field, value);
  store<u16>(ip, adjusted(load<u16>(ip, Ipv4.Checksum), change), Ipv4.Checksum);
}

/** A short cut for an end of TCP or UDP whose checksum is finished. False for all else. @inline */
function rewritePlainEnd(handle: i32, ip: i32, kind: Change, address: i32, port: i32): bool {
  const next = load<i32>(handle, Meta.Type) & Type.ProtocolMask;
  const udp = next == Protocol.Udp;
  if (!udp && next != Protocol.Tcp) return false;
  if (load<i32>(handle, Meta.Flags) & (Flag.ChecksumPartial | Flag.SegmentUdp)) return false;
  const dst = kind == Change.Dst || kind == Change.DstPort;
  const l4 = ip + Ipv4.Size;
  const at = l4 + (udp ? <i32>Udp.Checksum : <i32>Tcp.Checksum);
  const field: i32 = load<u16>(at);
  const ipField: i32 = load<u16>(ip, Ipv4.Checksum);
  const size = swap16(load<u16>(ip, Ipv4.TotalLength)) - Ipv4.Size;
  const ends = sumOfHalves(load<i32>(ip, Ipv4.Src)) + sumOfHalves(load<i32>(ip, Ipv4.Dst));
  const pseudo = fold(ends + swap16(next));
  const unfinished = field == pseudo || field == fold(pseudo + swap16(size));
  if (unfinished || size < 0 || (field == 0 && !udp)) return false;

  const addressAt = ip + addressField(false, dst);
  const raw = kind <= Change.Dst ? bswap<i32>(address) : load<i32>(addressAt);
  let change = sumOfHalves(~load<i32>(addressAt)) + sumOfHalves(raw);
  store<i32>(addressAt, raw);
  store<u16>(ip, adjusted(ipField, change), Ipv4.Checksum);
  if (port != Rewrite.KeepPort) {
    const portAt = l4 + (dst ? <i32>Ports.Dst : <i32>Ports.Src);
    change += ((<i32>load<u16>(portAt)) ^ 0xffff) + swap16(port);
    store<u16>(portAt, swap16(port));
  }
  const sum = adjusted(field, change);
  if (field != 0) store<u16>(at, sum == 0 && udp ? 0xffff : sum);
  if (udp && tunnelOnPorts(load<i32>(l4))) reclassify(handle);
  return true;
}

/**
 * Returns a Rewrite. `header` is the offset of an IP header, or for Change.Word of the innermost
 * transport header. `prepared` says that the bytes aren't shared and the caller sees to an FCS.
 */
export function rewrite(
  handle: i32,
  header: i32,
  change: i32,
  value: i32,
  port: i32,
  prepared: bool,
): i32 {
  const ip = change == Change.Word ? 0 : plainIpOf(handle, header);
  if (ip != 0 && change >= Change.Ttl) {
    rewritePlainByte(ip, change == Change.Ttl ? Ipv4.Ttl : Ipv4.Tos, value);
    return Rewrite.Done;
  }
  if (ip != 0 && rewritePlainEnd(handle, ip, change, value, port)) return Rewrite.Done;
  packet = handle;
  return rewriteAny(header, change, value, port, prepared);
}
