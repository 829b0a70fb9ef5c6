// UDP fragments. They stay as they came until the whole datagram is there and has been checked.
import { copyMetadata } from '@pkt/mbuf/kernel/chain';
import { Flag, Limit, Meta, Type } from '@pkt/mbuf/kernel/layout';
import { load16be, read16, read8, store16be } from '@pkt/net/kernel/bytes';
import { setChecksumFlag } from '@pkt/net/kernel/checksum';
import { classify } from '@pkt/net/kernel/classify';
import { extensionSize, isExtension } from '@pkt/net/kernel/ip';
import { isOnTunnelPort } from '@pkt/net/kernel/tunnel';
import { fold, RIGHT_SUM, sumRange } from '@pkt/net/kernel/sum';
import { Extension, Found, Ipv4, Ipv6, Ipv6Fragment, Protocol, Udp } from '@pkt/net/kernel/layout';
import { Bound, Flow, Item, Mark, Output, Reason, Sum, Table } from '../src/layout';
import { difference } from './compare';
import { deleteFlow, findFlow, missedHash, newFlow } from './flows';
import {
  closeFlow,
  closeFlowsOf,
  closeIfOverfull,
  fragmentIdAt,
  fragmentOffsetAt,
  hold,
  pass,
} from './hold';
import { chainPayload, makeHead } from './pieces';
import { mustVerify, verifyAll } from './screen';
import { sealIp, sealLink, sealTunnel } from './seal';
import { isIpv6, isTunnel, lengthFieldAt, linkLengthOf, maxSizeOf, uncounted } from './shape';
import { add, count, forget, get, refuse, set, settle } from './state';
import { sumPseudo } from './sums';

/** @inline */
function endOf(fragment: i32): i32 {
  return get(fragment, Item.Start) + get(fragment, Item.Length);
}

/** @inline */
function isLast(fragment: i32): bool {
  return (get(fragment, Item.Marks) & Mark.LastFragment) != 0;
}

/** The bytes of a fragment's outermost IP packet that come before a whole datagram's payload. @inline */
function keptBytes(packet: i32, type: i32, network: i32, transport: i32): i32 {
  const removed = isIpv6(type) ? <i32>Ipv6Fragment.Size : 0;
  return transport - linkLengthOf(packet, type, network) - removed;
}

/** The address of the link that must lead down to a new fragment, or 0 if it clashes with others. */
function placeFor(flow: i32, start: i32, length: i32, last: bool): i32 {
  let pointer = flow + Flow.Top;
  let below = load<i32>(pointer);
  while (below != 0 && get(below, Item.Start) >= start + length) {
    if (last) return 0;
    pointer = below + Item.Below;
    below = load<i32>(pointer);
  }
  return below != 0 && (endOf(below) > start || isLast(below)) ? 0 : pointer;
}

/** Turns the links of Item.Below round, and returns the first fragment. */
function reverse(top: i32): i32 {
  let above = 0;
  while (top != 0) {
    const below = get(top, Item.Below);
    set(top, Item.Below, above);
    above = top;
    top = below;
  }
  return above;
}

/** The offset of the UDP header in a first fragment, or 0 if it doesn't hold one. */
function findUdp(first: i32, type: i32): i32 {
  const packet = get(first, Item.Packet);
  let offset = get(first, Item.Transport);
  const last = offset + get(first, Item.Length) - Udp.Size;
  let kind = type & Type.ProtocolMask;
  while (isExtension(kind) && kind != Protocol.Fragment && offset < last) {
    const size = extensionSize(packet, offset, kind);
    kind = read8(packet, offset + Extension.NextHeader);
    offset += size;
  }
  return kind == Protocol.Udp && offset <= min<i32>(last, Bound.Headers) ? offset : 0;
}

/** Checks a datagram of `bytes` that is all there. Its links lead up from `first`. */
function screenDatagram(table: i32, first: i32, type: i32, udp: i32, bytes: i32): Reason {
  if (udp == 0) return Reason.Unsupported;
  const packet = get(first, Item.Packet);
  const network = get(first, Item.Network);
  const transport = get(first, Item.Transport);
  if (keptBytes(packet, type, network, transport) + bytes > maxSizeOf(table, type)) {
    return Reason.TooLarge;
  }
  // A surplus area may follow, which the checksum doesn't cover (RFC 9868).
  const length = read16(packet, udp + Udp.Length);
  const covered = udp - transport + length;
  if (length < Udp.Size || covered > bytes) return Reason.Malformed;
  const unchecked = read16(packet, udp + Udp.Checksum) == 0 && !isIpv6(type);
  const verify = mustVerify(table, packet, type) && !unchecked;
  let sum = sumPseudo(packet, (type & ~Type.ProtocolMask) | Protocol.Udp, network, udp, length);
  let segments = 0;
  for (let item = first; item != 0; item = get(item, Item.Below)) {
    const piece = get(item, Item.Packet);
    const skipped = item == first ? udp - transport : 0;
    const size = min(endOf(item), covered) - get(item, Item.Start) - skipped;
    segments += get(piece, Meta.Segments);
    if (verify && size > 0) sum += sumRange(piece, get(item, Item.Payload) + skipped, size);
  }
  if (segments >= Limit.Segments) return Reason.TooLarge;
  return verify && fold(sum) != RIGHT_SUM ? Reason.Checksum : Reason.None;
}

/** Removes the fragment header, which is the last before `transport`. */
function removeFragmentHeader(packet: i32, network: i32, transport: i32): void {
  const headers = get(packet, Meta.Data);
  const place = transport - Ipv6Fragment.Size;
  let field = network + Ipv6.NextHeader;
  for (let offset = network + Ipv6.Size; offset < place;) {
    const size = extensionSize(packet, offset, load<u8>(headers + field));
    field = offset + Extension.NextHeader;
    offset += size;
  }
  store<u8>(headers + field, load<u8>(headers + place + Ipv6Fragment.NextHeader));
  memory.copy(headers + Ipv6Fragment.Size, headers, place);
  add(packet, Meta.Data, Ipv6Fragment.Size);
  add(packet, Meta.DataLength, -Ipv6Fragment.Size);
  add(packet, Meta.Length, -Ipv6Fragment.Size);
}

/** Makes the fragments that are chained to the first a whole packet. */
function sealDatagram(table: i32, first: i32, type: i32, udp: i32): void {
  const packet = get(first, Item.Packet);
  const network = get(first, Item.Network);
  let transport = get(first, Item.Transport);
  if (isIpv6(type)) {
    removeFragmentHeader(packet, network, transport);
    transport -= Ipv6Fragment.Size;
    udp -= Ipv6Fragment.Size;
  } else {
    const field = get(packet, Meta.Data) + network + Ipv4.Fragment;
    store16be(field, load16be(field) & ~Ipv4.MoreFragments);
  }
  type = (type & ~(Type.Fragment | Type.Options | Type.ProtocolMask)) | Protocol.Udp;
  if (udp - network > (isIpv6(type) ? <i32>Ipv6.Size : <i32>Ipv4.Size)) type |= Type.Options;
  const opaque = isOnTunnelPort(packet, type, udp) ? <i32>Flag.Opaque : 0;
  set(packet, Meta.Flags, (get(packet, Meta.Flags) & ~Flag.Opaque) | Flag.Reassembled | opaque);
  set(packet, Meta.Type, type);
  set(packet, Meta.TrailerLength, 0);
  store<u16>(packet + Meta.L3Length, udp - network);
  store<u16>(packet + Meta.L4Length, Udp.Size);
  sealLink(packet, type, network);
  sealIp(table, packet, network, transport - network, isIpv6(type));
  if (isTunnel(type)) sealTunnel(table, packet, type, transport, Sum.Unknown);
  // The datagram may be a tunnel's.
  else classify(packet);
}

/** Makes one packet, in the place of the fragment that came first. */
function assemble(table: i32, flow: i32, first: i32, type: i32, udp: i32): void {
  const packet = get(first, Item.Packet);
  const oldest = get(flow, Flow.Oldest);
  // The UDP checksum is the first fragment's, and so is what is known of it.
  const unfinished = get(packet, Meta.Flags) & (Flag.ChecksumStale | Flag.ChecksumPartial);
  copyMetadata(packet, get(oldest, Item.Packet));
  let largest = get(first, Item.Length);
  for (let item = get(first, Item.Below); item != 0; item = get(item, Item.Below)) {
    const piece = get(item, Item.Packet);
    // Cut again, every fragment has a header as long as the first.
    const shorter = get(first, Item.Transport) - get(item, Item.Transport);
    largest = max(largest, get(item, Item.Length) - shorter);
    add(table, Table.Segments, -get(piece, Meta.Segments));
    chainPayload(table, first, piece, get(item, Item.Payload), get(item, Item.Length));
  }
  store<u16>(packet + Meta.SegmentSize, largest);
  setChecksumFlag(
    packet,
    get(table, Table.Output) == Output.Stale ? <i32>Flag.ChecksumStale : unfinished,
  );
  sealDatagram(table, first, type, udp);
  count(table, Table.Merged, 1);
  count(table, Table.Absorbed, get(flow, Flow.Count) - 1);
  for (let item = get(oldest, Item.Later); item != 0; item = get(item, Item.Later))
    forget(table, item);
  deleteFlow(table, flow);
  closeFlowsOf(table, packet, false);
  set(oldest, Item.Packet, packet);
  settle(table, oldest);
}

function complete(table: i32, flow: i32, type: i32): void {
  const first = reverse(get(flow, Flow.Top));
  const udp = findUdp(first, type);
  let reason = screenDatagram(table, first, type, udp, get(flow, Flow.Bytes));
  if (reason == Reason.None && !makeHead(table, first)) reason = Reason.NoBuffer;
  if (reason == Reason.None) {
    assemble(table, flow, first, type, udp);
  } else {
    refuse(table, reason);
    closeFlow(table, flow);
  }
}

/** Takes a fragment that has passed screenPacket. */
export function admitFragment(
  table: i32,
  packet: i32,
  type: i32,
  network: i32,
  transport: i32,
  output: i32,
): void {
  const ipv6 = isIpv6(type);
  const headers = get(packet, Meta.Data);
  const ip = headers + network;
  const end = headers + transport;
  const start = fragmentOffsetAt(ip, end, ipv6);
  const length = network + uncounted(ipv6) + load16be(lengthFieldAt(ip, ipv6)) - transport;
  const last = ipv6
    ? !(load16be(end - Ipv6Fragment.Size + Ipv6Fragment.Offset) & Ipv6Fragment.More)
    : !(load16be(ip + Ipv4.Fragment) & Ipv4.MoreFragments);
  const kept = keptBytes(packet, type, network, transport);
  const id = fragmentIdAt(ip, end, ipv6);
  if (start == 0) closeFlowsOf(table, packet, false);
  let flow = findFlow(table, packet, headers, type, network, id);

  let reason = Reason.None;
  let pointer = 0;
  if (length <= 0 || (last ? start == 0 : (length & 7) != 0)) reason = Reason.Malformed;
  else if (kept + start + length > maxSizeOf(table, type)) reason = Reason.TooLarge;
  else if (mustVerify(table, packet, type) && verifyAll(packet) & Found.Bad)
    reason = Reason.Checksum;
  else if (flow != 0) {
    pointer = placeFor(flow, start, length, last);
    if (pointer == 0) reason = Reason.Overlap;
    else if (get(flow, Flow.Count) == Bound.Fragments) reason = Reason.TooLarge;
    else reason = difference(get(flow, Flow.Newest), packet, type, network, transport, transport);
  }
  if (reason != Reason.None) {
    refuse(table, reason);
    if (flow != 0) closeFlow(table, flow);
    pass(table, packet, output);
    return;
  }

  if (flow == 0) {
    flow = newFlow(table, packet, headers, type, network, id, missedHash);
    set(flow, Flow.Top, 0);
    set(flow, Flow.Bytes, 0);
    pointer = flow + Flow.Top;
  }
  const item = hold(table, flow, packet, type, network, transport, transport);
  set(item, Item.Marks, last ? <i32>Mark.LastFragment : 0);
  set(item, Item.Start, start);
  set(item, Item.Length, length);
  set(item, Item.Below, load<i32>(pointer));
  store<i32>(pointer, item);
  add(flow, Flow.Bytes, length);
  const top = get(flow, Flow.Top);
  if (isLast(top) && endOf(top) == get(flow, Flow.Bytes)) complete(table, flow, type);
  else closeIfOverfull(table, flow);
}
