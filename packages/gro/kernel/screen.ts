// Whether a packet, taken alone, may be merged.
import { Flag, Meta, Type } from '@pkt/mbuf/kernel/layout';
import { load16be } from '@pkt/net/kernel/bytes';
import { credibleFlags, mayBeUnfinished, verifyChecksums } from '@pkt/net/kernel/checksum';
import { findExtension, findOption, showsAccurateEcn } from '@pkt/net/kernel/ip';
import { fold, RIGHT_SUM, sumIpv4Header, sumRange } from '@pkt/net/kernel/sum';
import {
  Found,
  Gre,
  Ipv6,
  Ipv6Fragment,
  Protocol,
  Tcp,
  TcpFlag,
  TcpOption,
  Udp,
  Vxlan,
} from '@pkt/net/kernel/layout';
import { Bound, Reason, Sum, Table } from '../src/layout';
import {
  isFragment,
  isGre,
  isIpv6,
  isOuterIpv6,
  isSelected,
  isTcp,
  isTunnel,
  isUdpTunnel,
  kindOf,
  lengthFieldAt,
  tunnelOf,
} from './shape';
import { get } from './state';
import { sumPseudo, sumTransportHeader } from './sums';

/** Two NOPs and the start of a timestamp option, as a plain load has them. */
const TIMESTAMP_START = 0x0a08_0101;
const TIMESTAMP_SIZE = 12;
/** No packet with one of these is merged. */
export const BARRED = Flag.ChecksumBad | Flag.SegmentTcp | Flag.SegmentUdp;
const TRUSTED = Flag.ChecksumGood | Flag.ChecksumPartial | Flag.ChecksumStale;

/** For the IPv6 header at an offset. */
function screenExtensions(packet: i32, ip: i32, length: i32, fragment: bool): Reason {
  if (findExtension(packet, ip, length, Protocol.Authentication) != 0) return Reason.Signature;
  // A fragment header must come last in a fragment, and is of use in no other packet.
  const expected = fragment ? ip + length - Ipv6Fragment.Size : 0;
  const found = findExtension(packet, ip, length, Protocol.Fragment);
  return found == expected ? Reason.None : Reason.Unsupported;
}

function screenTunnel(packet: i32, type: i32, network: i32): Reason {
  const headers = get(packet, Meta.Data);
  const link: i32 = load<u16>(packet + Meta.OuterL2Length);
  const tunnel = tunnelOf(packet);
  // GENEVE's and GTP's least headers are as long as VXLAN's.
  let size = isUdpTunnel(type) ? Udp.Size + Vxlan.Size : 0;
  if (isGre(type)) {
    const flags = load16be(headers + tunnel + Gre.Flags);
    if (flags & Gre.HasSequence) return Reason.Unsupported;
    size = Gre.Size + popcnt<i32>(flags & (Gre.HasChecksum | Gre.HasKey)) * Gre.FieldSize;
  }
  if (tunnel + size > network) return Reason.Malformed;
  if (load<u16>(lengthFieldAt(headers + link, isOuterIpv6(type))) == 0) return Reason.AlreadyMerged;
  const extended = isOuterIpv6(type) && tunnel - link > Ipv6.Size;
  return extended ? screenExtensions(packet, link, tunnel - link, false) : Reason.None;
}

/** Not 0 for a packet that the user keeps apart. @inline */
export function apartBits(table: i32, packet: i32): u64 {
  return load<u64>(packet + get(table, Table.ApartOffset)) & load<u64>(table + Table.ApartMask);
}

/** All but the transport header. What passes has its headers in one piece. @inline */
export function screenPacket(
  table: i32,
  packet: i32,
  type: i32,
  network: i32,
  transport: i32,
  payload: i32,
): Reason {
  if (type & Type.Malformed) return Reason.Malformed;
  if (type & Type.Truncated) return Reason.Truncated;
  if (type & (Type.Framed | Type.Guessed)) return Reason.Unsupported;
  if (!isSelected(table, kindOf(type))) return Reason.Unsupported;
  if (payload > Bound.Headers) return Reason.Unsupported;
  if (payload > get(packet, Meta.DataLength)) return Reason.SplitHeaders;
  if (apartBits(table, packet) != 0) return Reason.KeptApart;
  const flags = get(packet, Meta.Flags);
  if (flags & BARRED) return flags & Flag.ChecksumBad ? Reason.Checksum : Reason.AlreadyMerged;
  const ip = get(packet, Meta.Data) + network;
  if (load<u16>(lengthFieldAt(ip, isIpv6(type))) == 0) return Reason.AlreadyMerged;
  if (isIpv6(type) && (transport - network > Ipv6.Size || isFragment(type))) {
    const reason = screenExtensions(packet, network, transport - network, isFragment(type));
    if (reason != Reason.None) return reason;
  }
  return isTunnel(type) ? screenTunnel(packet, type, network) : Reason.None;
}

/** @inline */
function isSigned(packet: i32, options: i32, end: i32): bool {
  if (options == end) return false;
  const start = load<i32>(get(packet, Meta.Data) + options);
  if (start == TIMESTAMP_START && end - options == TIMESTAMP_SIZE) return false;
  return findOption(packet, options, end, TcpOption.Md5, TcpOption.Authentication) != 0;
}

/** For a TCP segment or whole UDP datagram with `length` bytes of payload. @inline */
export function screenTransport(
  packet: i32,
  type: i32,
  transport: i32,
  payload: i32,
  length: i32,
): Reason {
  const header = get(packet, Meta.Data) + transport;
  const size = payload - transport;
  if (!isTcp(type)) {
    const surplus = size + length - load16be(header + Udp.Length);
    if (size != Udp.Size || surplus < 0) return Reason.Malformed;
    if (surplus > 0) return Reason.Unsupported;
    return length > 0 ? Reason.None : Reason.NoPayload;
  }
  if (size < Tcp.Size || size & 3) return Reason.Malformed;
  const flags: i32 = load<u8>(header + Tcp.Flags);
  const others = (flags & ~(TcpFlag.Psh | TcpFlag.Fin | TcpFlag.Ece)) ^ TcpFlag.Ack;
  if (others != 0 && (others != TcpFlag.Cwr || !showsAccurateEcn(packet, transport, payload))) {
    return Reason.TcpFlags;
  }
  if (length <= 0) return Reason.NoPayload;
  return isSigned(packet, transport + Tcp.Size, payload) ? Reason.Signature : Reason.None;
}

/** @inline */
export function mustVerify(table: i32, packet: i32, type: i32): bool {
  return get(table, Table.Verify) != 0 && !(credibleFlags(packet, type) & TRUSTED);
}

/** Bits of Found. */
export function verifyAll(packet: i32): i32 {
  return verifyChecksums(packet);
}

/** Verifies a segment or datagram in one pass, and returns its payload's sum or a value of Sum. @inline */
export function verifiedSum(
  packet: i32,
  type: i32,
  network: i32,
  transport: i32,
  payload: i32,
  length: i32,
): i32 {
  const header = get(packet, Meta.Data) + transport;
  const pseudo = sumPseudo(packet, type, network, transport, payload - transport + length);
  const rest = pseudo + sumTransportHeader(header, payload - transport);
  if (isTcp(type) && !isTunnel(type)) {
    const sum = sumRange(packet, payload, length);
    const sound =
      fold(sum + rest) == RIGHT_SUM ||
      (<i32>load<u16>(header + Tcp.Checksum) == pseudo && mayBeUnfinished(packet));
    const ipSound =
      isIpv6(type) || sumIpv4Header(packet, network, transport - network) == RIGHT_SUM;
    return (sound && ipSound) || !(verifyAll(packet) & Found.Bad) ? sum : <i32>Sum.Corrupt;
  }
  const found = verifyAll(packet);
  if (found & Found.Bad) return Sum.Corrupt;
  // Under a right checksum, the payload sums to what the headers lack.
  const known = found == Found.Covered && (isTcp(type) || load<u16>(header + Udp.Checksum) != 0);
  return known ? fold(rest) ^ 0xffff : <i32>Sum.Unknown;
}
