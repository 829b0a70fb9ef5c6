// Makes the headers and metadata that the segments of the planned packet start from.
import { copyMetadata, gather } from '@pkt/mbuf/kernel/chain';
import { Flag, Meta, Type } from '@pkt/mbuf/kernel/layout';
import { load16be, load32be, store32be } from '@pkt/net/kernel/bytes';
import { goodFlagsFor } from '@pkt/net/kernel/checksum';
import { mix } from '@pkt/net/kernel/flow';
import { hasJumbo, optionSize, showsAccurateEcn } from '@pkt/net/kernel/ip';
import { fold, sumPseudoHeader, sumRange, withLength } from '@pkt/net/kernel/sum';
import { isOnTunnelPort, outerProtocolOf } from '@pkt/net/kernel/tunnel';
import {
  Extension,
  Gre,
  Ipv4,
  Ipv4Option,
  Ipv6,
  Ipv6Fragment,
  Jumbo,
  Option,
  Protocol,
  Tcp,
  TcpFlag,
  Udp,
} from '@pkt/net/kernel/layout';
import { Checksums, Context, Ids, Result } from '../src/layout';
import { Cut, cut, growth, ip, ipv6, lead, nextHeader, outerIp, outerL4, start } from './plan';

/** A PadN option as long as the jumbo option that it replaces, as a plain load reads it. */
const JUMBO_PADDING = 0x0401;
export const SEGMENT_FLAGS =
  Flag.SegmentTcp |
  Flag.SegmentUdp |
  Flag.FixedId |
  Flag.OuterFixedId |
  Flag.Reassembled |
  Flag.Opaque;

// Offsets are into the template, and so into each segment.
/** The bytes that every segment starts with. */
export let headerSize = 0;
/** The end of the innermost IP header. */
export let l4 = 0;
/** Where the transport and tunnel checksums are, or 0 if the segments have none to compute. */
export let checksumAt = 0;
export let outerChecksumAt = 0;
/** The sums of their pseudo-headers, less the length. */
export let pseudo = 0;
export let outerPseudo = 0;
export let outerIpv6: bool = false;
export let outerUdp: bool = false;
/** The first segment's IPv4 ids, and what each later segment adds. */
export let id = 0;
export let idStep = 0;
export let outerId = 0;
export let outerIdStep = 0;
export let sequence = 0;
export let tcpFlags = 0;
/** The flags that only the first segment gets. */
export let firstOnly = 0;
/** The bits of Type.Pppoe and Type.TunnelMask. */
export let wrapping = 0;

/** @inline */
export function checksumFlagOf(checksums: Checksums, type: i32): i32 {
  if (checksums == Checksums.Stale) return Flag.ChecksumStale;
  if (checksumAt == 0) return 0;
  return checksums == Checksums.Complete ? goodFlagsFor(type) : <i32>Flag.ChecksumPartial;
}

/** No segment is a jumbogram, and the option is an error in any other packet (RFC 2675). */
function padOverJumbo(template: i32, header: i32): void {
  if (!hasJumbo(template, header)) return;
  const extension = template + Context.Headers + header + Ipv6.Size;
  store<u16>(extension, JUMBO_PADDING, Jumbo.Option);
  store<u32>(extension, 0, Jumbo.PayloadLength);
}

/** The header goes altogether when the option is all that it holds, as in Linux's BIG TCP. */
function removeJumbo(headers: i32): void {
  const extension = headers + ip + Ipv6.Size;
  store<u8>(headers + ip, load<u8>(extension, Extension.NextHeader), Ipv6.NextHeader);
  memory.copy(extension, extension + Jumbo.Size, headers + headerSize - extension);
}

/** The id follows from the packet and from how many came before it, so every run gives the same. */
function insertFragmentHeader(context: i32, headers: i32): void {
  const header = headers + start;
  memory.copy(header + Ipv6Fragment.Size, header, lead);
  const serial = load<u64>(context + Context.Results + (Result.Segmented << 3));
  const udp = load<u64>(headers + headerSize + lead - Udp.Size);
  store<u32>(header, load<u8>(headers + nextHeader), Ipv6Fragment.NextHeader);
  store32be(header + Ipv6Fragment.Id, <i32>mix(mix(udp + <u64>pseudo) + serial));
  store<u8>(headers + nextHeader, Protocol.Fragment);
}

/** Nothing can finish a datagram's checksum once it is in pieces. */
function finishDatagram(packet: i32, headers: i32, checksums: Checksums): void {
  const udp = start + lead - Udp.Size;
  const field: i32 = load<u16>(headers + udp, Udp.Checksum);
  const flags = load<i32>(packet, Meta.Flags);
  const wanted =
    checksums == Checksums.Stale ? flags & Flag.ChecksumPartial : ~flags & Flag.ChecksumGood;
  if (!wanted || (field == 0 && !ipv6)) return;
  const length = load16be(headers + udp + Udp.Length);
  const sum = fold(sumRange(packet, udp, length) + withLength(pseudo, length) + (field ^ 0xffff));
  store<u16>(headers + udp, sum == 0xffff ? sum : ~sum, Udp.Checksum);
}

function prepareFragments(context: i32, packet: i32, checksums: Checksums): void {
  const headers = context + Context.Headers;
  let type = load<i32>(packet, Meta.Type);
  if (!(type & Type.Fragment)) finishDatagram(packet, headers, checksums);
  if (growth != 0) insertFragmentHeader(context, headers);
  if (ipv6) {
    const next: i32 = load<u8>(headers + l4 - Ipv6Fragment.Size, Ipv6Fragment.NextHeader);
    type = (type & ~Type.ProtocolMask) | next | Type.Options;
  }
  store<i32>(context, type | Type.Fragment, Meta.Type);
  store<u16>(context, 0, Meta.L4Length);
  checksumAt = idStep = 0;
}

function repeatsCwr(context: i32, packet: i32): bool {
  if (load<i32>(context, Context.AccurateEcn)) return true;
  return showsAccurateEcn(packet, l4 - growth, start);
}

function prepareTransport(context: i32, packet: i32): void {
  const headers = context + Context.Headers;
  if (growth != 0) removeJumbo(headers);
  if (ipv6 && l4 - ip == Ipv6.Size) {
    store<i32>(context, load<i32>(context, Meta.Type) & ~Type.Options, Meta.Type);
  }
  if (cut == Cut.Tcp) {
    checksumAt = l4 + Tcp.Checksum;
    sequence = load32be(headers + l4 + Tcp.Sequence);
    tcpFlags = load<u8>(headers + l4, Tcp.Flags);
    firstOnly = tcpFlags & TcpFlag.Cwr;
    if (firstOnly && repeatsCwr(context, packet)) firstOnly = 0;
  } else {
    checksumAt = ipv6 || load<u16>(headers + l4, Udp.Checksum) != 0 ? l4 + Udp.Checksum : 0;
  }
}

function prepareTunnel(context: i32, packet: i32): void {
  const headers = context + Context.Headers;
  const type = load<i32>(packet, Meta.Type);
  outerIpv6 = (type & Type.OuterIpv6) != 0;
  outerUdp = outerProtocolOf(type) == Protocol.Udp;
  outerId = load16be(headers + outerIp + Ipv4.Id);
  outerIdStep = load<i32>(packet, Meta.Flags) & Flag.OuterFixedId ? 0 : 1;
  if (outerIpv6) padOverJumbo(context, outerIp);
  if (outerUdp) {
    outerPseudo = sumPseudoHeader(packet, outerIp, outerL4 - outerIp, outerIpv6, Protocol.Udp);
    if (load<u16>(headers + outerL4, Udp.Checksum) != 0) outerChecksumAt = outerL4 + Udp.Checksum;
  } else if (outerProtocolOf(type) == Protocol.Gre) {
    const checked = load16be(headers + outerL4 + Gre.Flags) & Gre.HasChecksum;
    if (checked) outerChecksumAt = outerL4 + Gre.Checksum;
  }
}

/** The context's address is that of the template's metadata. */
export function prepare(context: i32, packet: i32): void {
  const headers = context + Context.Headers;
  const checksums = load<i32>(context, Context.Checksums);
  const flags = load<i32>(packet, Meta.Flags);
  const l3Length: i32 = load<u16>(packet, Meta.L3Length);
  headerSize = start + growth;
  l4 = cut == Cut.Fragments ? headerSize : ip + l3Length + growth;
  gather(packet, 0, start + lead, headers);
  copyMetadata(context, packet);
  store<i32>(context, headers, Meta.Data);
  store<i32>(context, start + lead, Meta.DataLength);
  store<u16>(context, l4 - ip, Meta.L3Length);
  store<u16>(context, 0, Meta.SegmentSize);
  store<i32>(context, 0, Meta.TrailerLength);

  const ids = load<i32>(context, Context.Ids);
  id = load16be(headers + ip + Ipv4.Id);
  idStep = ids == Ids.Fixed || (ids == Ids.AsFlagged && flags & Flag.FixedId) ? 0 : 1;
  pseudo = sumPseudoHeader(
    packet,
    ip,
    l3Length,
    ipv6,
    cut == Cut.Tcp ? Protocol.Tcp : Protocol.Udp,
  );
  const type = load<i32>(packet, Meta.Type);
  wrapping = type & (Type.Pppoe | Type.TunnelMask);
  outerChecksumAt = 0;
  if (outerL4 != 0) prepareTunnel(context, packet);
  if (ipv6) padOverJumbo(context, ip);
  if (cut == Cut.Fragments) prepareFragments(context, packet, checksums);
  else prepareTransport(context, packet);
  let inherited = flags & ~(Flag.ChecksumMask | SEGMENT_FLAGS);
  if (cut == Cut.Datagrams && isOnTunnelPort(packet, type, ip + l3Length)) inherited |= Flag.Opaque;
  store<i32>(context, inherited | checksumFlagOf(checksums, type), Meta.Flags);
}

/** Later IPv4 fragments carry only the options that are marked as copied (RFC 791). */
export function blankUncopiedOptions(context: i32): void {
  for (let offset = ip + Ipv4.Size, size: i32; (size = optionSize(context, offset, l4)) != 0;) {
    const option = context + Context.Headers + offset;
    if (!(load<u8>(option, Option.Kind) & Ipv4Option.Copied))
      memory.fill(option, <u8>Option.Nop, size);
    offset += size;
  }
}
