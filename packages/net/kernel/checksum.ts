// Verifies and finishes all the checksums of a classified packet, from the inside out.
import { Flag, Meta, Type } from '@pkt/mbuf/kernel/layout';
import { Found, Gre, Icmp, Ipv4, Mobility, Protocol, Sctp, Tcp, Udp } from '../src/layout';
import { read16, readRaw, writeRaw } from './bytes';
import { crcOfSctp } from './crc';
import { innerIpOf, ipEnd, isWhole, outerEndOf } from './ip';
import {
  fold,
  RIGHT_SUM,
  shifted,
  sumIpv4Header,
  sumPseudoHeader,
  sumRange,
  withLength,
} from './sum';
import { isOnTunnelPort, outerProtocolOf } from './tunnel';

const enum Mode {
  Verify,
  /** As Verify, but a checksum that looks unfinished is taken for that without summing. */
  Screen,
  Repair,
}

// The sum of a tunnel's inner transport packet, which spares the outer checksum a second pass.
let innerStart = 0;
let innerEnd = 0;
let innerSum = 0;
/** Whether a UDP checksum of 0 counts as wrong, even where it may stand for "none". */
let zeroIsWrong = false;

export function setZeroIsWrong(wrong: bool): void {
  zeroIsWrong = wrong;
}

/** @inline */
function sumAroundInner(packet: i32, start: i32, end: i32): i32 {
  if (innerEnd == 0) return sumRange(packet, start, end - start);
  return fold(
    sumRange(packet, start, innerStart - start) +
      shifted(innerSum, innerStart - start) +
      shifted(sumRange(packet, innerEnd, end - innerEnd), innerEnd - start),
  );
}

/** The checksum to put in place of `field`, with which the data summed to `sum`. @inline */
function corrected(sum: i32, field: i32): i32 {
  return fold(sum + (field ^ 0xffff)) ^ 0xffff;
}

/** @inline */
function visitIpv4(packet: i32, ip: i32, l3Length: i32, mode: Mode): i32 {
  const sum = sumIpv4Header(packet, ip, l3Length);
  if (sum == RIGHT_SUM) return 0;
  const field: i32 = readRaw<u16>(packet, ip + Ipv4.Checksum);
  if (mode == Mode.Repair) writeRaw<u16>(packet, ip + Ipv4.Checksum, corrected(sum, field));
  return field == 0 ? Found.Partial : Found.Bad;
}

function visitSctp(packet: i32, l4: i32, end: i32, mode: Mode): i32 {
  if (l4 + Sctp.Size > end) return 0;
  const field = readRaw<i32>(packet, l4 + Sctp.Checksum);
  const crc = crcOfSctp(packet, l4, end);
  if (field == crc) return Found.Covered;
  if (mode == Mode.Repair) writeRaw<i32>(packet, l4 + Sctp.Checksum, crc);
  return Found.Covered | (field == 0 ? Found.Partial : Found.Bad);
}

/** Whether a protocol's checksum leaves out the IP addresses. @inline */
function hasNoPseudoHeader(protocol: i32): bool {
  return protocol == Protocol.Icmp || protocol == Protocol.Igmp || protocol == Protocol.Gre;
}

/** Where a transport header has its Internet checksum, or 0 if it has none. @inline */
export function checksumOffset(packet: i32, l4: i32, protocol: i32): i32 {
  if (protocol == Protocol.Tcp) return Tcp.Checksum;
  if (protocol == Protocol.Udp) return Udp.Checksum;
  if (protocol == Protocol.Icmp || protocol == Protocol.Icmpv6) return Icmp.Checksum;
  if (protocol == Protocol.Igmp) return Icmp.Checksum;
  if (protocol == Protocol.Mobility) return Mobility.Checksum;
  const gre = protocol == Protocol.Gre && (read16(packet, l4 + Gre.Flags) & Gre.HasChecksum) != 0;
  return gre ? Gre.Checksum : 0;
}

/** `optional` says that a UDP checksum of 0 means "none", as it does in IPv4 and in tunnels. */
function visitTransport(
  packet: i32,
  ip: i32,
  l4: i32,
  end: i32,
  ipv6: bool,
  protocol: i32,
  optional: bool,
  mode: Mode,
): i32 {
  const offset = checksumOffset(packet, l4, protocol);
  if (offset == 0) return protocol == Protocol.Sctp ? visitSctp(packet, l4, end, mode) : 0;
  if (l4 + offset + 2 > end) return 0;
  const field: i32 = readRaw<u16>(packet, l4 + offset);
  const udp = protocol == Protocol.Udp;
  if (udp) {
    if (field == 0 && optional && !zeroIsWrong) return 0;
    const length = read16(packet, l4 + Udp.Length);
    if (length >= Udp.Size) end = min(end, l4 + length);
  }
  let pseudo = 0;
  let unfinished = false;
  if (!hasNoPseudoHeader(protocol)) {
    // For a NIC, Linux and BSD leave the pseudo-header's sum, and Windows that without the length.
    const unsized = sumPseudoHeader(packet, ip, l4 - ip, ipv6, protocol);
    pseudo = withLength(unsized, end - l4);
    unfinished = field == pseudo || field == unsized || (field == 0 && protocol == Protocol.Tcp);
  }
  if (unfinished && mode == Mode.Screen) return Found.Covered | Found.Partial;

  innerSum = sumAroundInner(packet, l4, end);
  innerStart = l4;
  innerEnd = end;
  const sum = fold(innerSum + pseudo);
  if (sum == RIGHT_SUM && !(udp && field == 0)) return Found.Covered;
  if (mode == Mode.Repair) {
    // Zero has two forms. UDP reserves one, and an ICMP message of all zeros needs the other.
    const value = corrected(sum, field);
    const avoidZero = value == 0 && (udp || protocol == Protocol.Icmp);
    writeRaw<u16>(packet, l4 + offset, avoidZero ? 0xffff : value);
    innerSum = pseudo ^ 0xffff;
  }
  return Found.Covered | (unfinished ? Found.Partial : Found.Bad);
}

function visitOuter(packet: i32, type: i32, whole: bool, inner: i32, mode: Mode): i32 {
  const ip: i32 = load<u16>(packet + Meta.OuterL2Length);
  const l3Length: i32 = load<u16>(packet + Meta.OuterL3Length);
  const ipv6 = (type & Type.OuterIpv6) != 0;
  const found = ipv6 ? 0 : visitIpv4(packet, ip, l3Length, mode);
  // A sender works out the outer checksum as if the NIC had finished the inner one already.
  if (!whole || (inner & Found.Partial && mode != Mode.Repair)) return found;
  const protocol = outerProtocolOf(type);
  const end = outerEndOf(packet);
  return found | visitTransport(packet, ip, ip + l3Length, end, ipv6, protocol, true, mode);
}

/** In a cut packet, the tunnel's checksum can't be computed, but can follow the inner header's. */
function followInnerIpv4(packet: i32, type: i32, ip: i32, l3Length: i32): void {
  const l4 = <i32>load<u16>(packet + Meta.OuterL2Length) + load<u16>(packet + Meta.OuterL3Length);
  const protocol = outerProtocolOf(type);
  const offset = checksumOffset(packet, l4, protocol);
  const field: i32 = readRaw<u16>(packet, l4 + offset);
  const before = sumIpv4Header(packet, ip, l3Length);
  if (offset == 0 || before == RIGHT_SUM || (field == 0 && protocol == Protocol.Udp)) return;
  writeRaw<u16>(packet, l4 + offset, fold(field + shifted(before, ip - l4)));
}

function visit(packet: i32, mode: Mode): i32 {
  const type = load<i32>(packet + Meta.Type);
  const whole = isWhole(packet, type);
  const l3Length: i32 = load<u16>(packet + Meta.L3Length);
  if (l3Length == 0 || (mode == Mode.Repair && type & Type.Malformed)) return 0;
  const network = type & Type.NetworkMask;
  const ip = innerIpOf(packet);
  let found = 0;
  innerEnd = 0;
  if (type & Type.Guessed)
    return type & Type.TunnelMask ? visitOuter(packet, type, whole, 0, mode) : 0;
  if (whole && network != Type.Arp && !(type & Type.Fragment)) {
    const ipv6 = network == Type.Ipv6;
    const end = min(ipEnd(packet, ip, ipv6, outerEndOf(packet)), outerEndOf(packet));
    const protocol = type & Type.ProtocolMask;
    // The parser enters one tunnel, so a second one looks like any datagram.
    const optional =
      !ipv6 || ((type & Type.TunnelMask) != 0 && isOnTunnelPort(packet, type, ip + l3Length));
    found = visitTransport(packet, ip, ip + l3Length, end, ipv6, protocol, optional, mode);
    if (found & Found.Bad && load<i32>(packet + Meta.Flags) & Flag.ChecksumPartial) {
      found = Found.Covered | Found.Partial;
    }
  }
  if (network == Type.Ipv4) {
    const cutTunnel = !whole && (type & Type.TunnelMask) != 0;
    if (cutTunnel && mode == Mode.Repair) followInnerIpv4(packet, type, ip, l3Length);
    found |= visitIpv4(packet, ip, l3Length, mode);
  }
  return type & Type.TunnelMask ? found | visitOuter(packet, type, whole, found, mode) : found;
}

/** Whether a wrong checksum that looks as if it was left for a NIC may be just that. @inline */
export function mayBeUnfinished(packet: i32): bool {
  return !(load<i32>(packet + Meta.Flags) & Flag.ChecksumUnverified);
}

/** What the bytes say, as bits of Found. @inline */
export function verifyChecksums(packet: i32): i32 {
  const found = visit(packet, Mode.Verify);
  const damaged = (found & Found.Partial) != 0 && !mayBeUnfinished(packet);
  return damaged ? (found & ~Found.Partial) | Found.Bad : found;
}

/** A packet's flags, less a ChecksumGood that doesn't reach inside its tunnel. @inline */
export function credibleFlags(packet: i32, type: i32): i32 {
  const flags = load<i32>(packet + Meta.Flags);
  return type & Type.TunnelMask && flags & Flag.OneLayer ? flags & ~Flag.ChecksumGood : flags;
}

/** The flags for a packet of a type whose checksums have been made right. @inline */
export function goodFlagsFor(type: i32): i32 {
  const shallow = (type & Type.ProtocolMask) != Protocol.Tcp && !(type & Type.TunnelMask);
  return shallow ? Flag.ChecksumGood | Flag.OneLayer : Flag.ChecksumGood;
}

/** Whether rewriting the checksums would hide damage. It believes the packet's flags. @inline */
export function isCorrupt(packet: i32): bool {
  const flags = credibleFlags(packet, load<i32>(packet + Meta.Type));
  if (flags & (Flag.ChecksumGood | Flag.ChecksumStale)) return false;
  if (flags & Flag.ChecksumBad) return true;
  const found = mayBeUnfinished(packet) ? visit(packet, Mode.Screen) : verifyChecksums(packet);
  return (found & Found.Bad) != 0;
}

/** Replaces the checksum flags of a packet. @inline */
export function setChecksumFlag(packet: i32, flag: i32): void {
  store<i32>(packet + Meta.Flags, (load<i32>(packet + Meta.Flags) & ~Flag.ChecksumMask) | flag);
}

/**
 * Makes inner and outer checksums right, and the flags say so. The length fields must be right and
 * the headers not shared. Returns what it found before, as bits of Found.
 * @inline */
export function finishChecksums(packet: i32): i32 {
  const found = visit(packet, Mode.Repair);
  const type = load<i32>(packet + Meta.Type);
  if (isWhole(packet, type)) {
    const known = (found & Found.Covered) != 0 && !(type & (Type.Fragment | Type.Guessed));
    setChecksumFlag(packet, known ? goodFlagsFor(type) : 0);
  }
  return found;
}
