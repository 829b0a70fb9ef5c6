// The headers and metadata of a packet that has been merged.
import { Flag, Meta, Type } from '@pkt/mbuf/kernel/layout';
import { store16be } from '@pkt/net/kernel/bytes';
import { goodFlagsFor, setChecksumFlag } from '@pkt/net/kernel/checksum';
import {
  fold,
  shifted,
  sumBytes,
  sumIpv4Header,
  sumPseudoHeader,
  sumRange,
  withLength,
} from '@pkt/net/kernel/sum';
import { Gtp, Ipv4, Pppoe, Protocol, Tcp, Udp } from '@pkt/net/kernel/layout';
import { isOnTunnelPort } from '@pkt/net/kernel/tunnel';
import { Item, Mark, Output, Sum, Table } from '../src/layout';
import {
  isGtp,
  isIpv6,
  isOuterIpv6,
  isTcp,
  isTunnel,
  isUdpTunnel,
  lengthFieldAt,
  linkLengthOf,
  PLAIN_IPV4,
  tunnelChecksumAt,
  tunnelOf,
  uncounted,
} from './shape';
import { count, get, set } from './state';
import { sumPseudo, sumTransportHeader } from './sums';

/** The checksum for data with this sum. UDP keeps 0 for "none" (RFC 768). @inline */
function checksumFor(sum: i32, udp: bool): i32 {
  const checksum = fold(sum) ^ 0xffff;
  return udp && checksum == 0 ? 0xffff : checksum;
}

/** Makes the IP header at an offset reach to the packet's end. @inline */
export function sealIp(table: i32, packet: i32, ip: i32, size: i32, ipv6: bool): void {
  const header = get(packet, Meta.Data) + ip;
  store16be(lengthFieldAt(header, ipv6), get(packet, Meta.Length) - ip - uncounted(ipv6));
  if (ipv6 || get(table, Table.Output) == Output.Stale) return;
  store<u16>(header + Ipv4.Checksum, 0);
  store<u16>(header + Ipv4.Checksum, sumIpv4Header(packet, ip, size) ^ 0xffff);
}

/** Makes the length in a PPPoE header reach to the packet's end. @inline */
export function sealLink(packet: i32, type: i32, network: i32): void {
  if (!(type & Type.Pppoe)) return;
  const ip = linkLengthOf(packet, type, network);
  const length = get(packet, Meta.Length) - ip + Pppoe.ProtocolSize;
  store16be(get(packet, Meta.Data) + ip - Pppoe.LengthBeforeIp, length);
}

/** `innerSum` is the sum of all from `transport` on, once it is finished, or Sum.Unknown. */
export function sealTunnel(
  table: i32,
  packet: i32,
  type: i32,
  transport: i32,
  innerSum: i32,
): void {
  const link: i32 = load<u16>(packet + Meta.OuterL2Length);
  const tunnel = tunnelOf(packet);
  const header = get(packet, Meta.Data) + tunnel;
  const length = get(packet, Meta.Length);
  const udp = isUdpTunnel(type);
  sealIp(table, packet, link, tunnel - link, isOuterIpv6(type));
  if (udp) store16be(header + Udp.Length, length - tunnel);
  if (isGtp(type)) store16be(header + Udp.Size + Gtp.Length, length - tunnel - Udp.Size - Gtp.Size);
  const field = tunnelChecksumAt(header, type);
  if (field == 0 || get(table, Table.Output) == Output.Stale) return;
  store<u16>(field, 0);
  if (innerSum == Sum.Unknown) innerSum = sumRange(packet, transport, length - transport);
  let sum = sumBytes(header, transport - tunnel) + shifted(innerSum, transport - tunnel);
  if (udp) {
    const unsized = sumPseudoHeader(packet, link, tunnel - link, isOuterIpv6(type), Protocol.Udp);
    sum += withLength(unsized, length - tunnel);
  }
  store<u16>(field, checksumFor(sum, udp));
}

/** Writes a run's TCP or UDP checksum and its flag. Returns an `innerSum` for sealTunnel. */
function sealChecksum(table: i32, run: i32, packet: i32, type: i32): i32 {
  const transport = get(run, Item.Transport);
  const header = get(run, Item.Headers) + transport;
  const field = isTcp(type) ? header + Tcp.Checksum : header + Udp.Checksum;
  if (!isTcp(type) && !isIpv6(type) && load<u16>(field) == 0) {
    setChecksumFlag(packet, 0);
    return Sum.Unknown;
  }
  const length = get(packet, Meta.Length) - transport;
  const pseudo = sumPseudo(packet, type, get(run, Item.Network), transport, length);
  store<u16>(field, pseudo);
  if (get(table, Table.Output) == Output.Partial) {
    setChecksumFlag(packet, Flag.ChecksumPartial);
  } else {
    const sum = sumTransportHeader(header, get(run, Item.Payload) - transport) + get(run, Item.Sum);
    store<u16>(field, checksumFor(sum, !isTcp(type)));
    setChecksumFlag(packet, goodFlagsFor(type));
  }
  return pseudo ^ 0xffff;
}

/** @inline */
function sealAs(table: i32, run: i32, packet: i32, type: i32): void {
  const network = get(run, Item.Network);
  const transport = get(run, Item.Transport);
  const header = get(run, Item.Headers) + transport;
  const steps = get(run, Item.IdSteps);
  let flags = get(packet, Meta.Flags) & ~(Flag.ChecksumMask | Flag.FixedId | Flag.OuterFixedId);
  if (isTcp(type)) {
    const pushed = get(run, Item.Marks) & Mark.Pushed;
    store<u8>(header + Tcp.Flags, load<u8>(header + Tcp.Flags) | pushed);
    flags |= Flag.SegmentTcp;
  } else {
    store16be(header + Udp.Length, Udp.Size + get(run, Item.Length));
    flags = (flags & ~Flag.Opaque) | Flag.SegmentUdp;
    if (isOnTunnelPort(packet, type, transport)) flags |= Flag.Opaque;
  }
  if (!isIpv6(type) && (steps & 0xffff) == 0) flags |= Flag.FixedId;
  if (isTunnel(type) && !isOuterIpv6(type) && steps >> 16 == 0) flags |= Flag.OuterFixedId;
  set(packet, Meta.Flags, flags | Flag.ChecksumStale);
  set(packet, Meta.TrailerLength, 0);
  store<u16>(packet + Meta.SegmentSize, get(run, Item.SegmentSize));
  sealLink(packet, type, network);
  sealIp(table, packet, network, transport - network, isIpv6(type));
  const stale = get(table, Table.Output) == Output.Stale;
  const innerSum = stale ? <i32>Sum.Unknown : sealChecksum(table, run, packet, type);
  if (isTunnel(type)) sealTunnel(table, packet, type, transport, innerSum);
  count(table, Table.Merged, 1);
}

function sealAny(table: i32, run: i32, packet: i32): void {
  sealAs(table, run, packet, get(packet, Meta.Type));
}

/** For a run of two or more segments or datagrams. @inline */
export function sealRun(table: i32, run: i32): void {
  const packet = get(run, Item.Packet);
  if (get(packet, Meta.Type) == PLAIN_IPV4) sealAs(table, run, packet, PLAIN_IPV4);
  else sealAny(table, run, packet);
}
