// UDP fragments. They stay as they came until the whole datagram is there and has been checked.
import { copyMetadata } from '@pkt/mbuf/kernel/chain';
import { Flag, Limit, Meta, Type } from '@pkt/mbuf/kernel/layout';
import { load16be, read16, store16be } from '@pkt/net/kernel/bytes';
import { setChecksumFlag } from '@pkt/net/kernel/checksum';
import { classify } from '@pkt/net/kernel/classify';
import { extensionSize } from '@pkt/net/kernel/ip';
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
import { sealIp, sealTunnel } from './seal';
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

/** Checks a datagram that is all there. Its links lead up from `first`. */
function screenDatagram(table: i32, first: i32, type: i32, length: i32): Reason {
  const packet = get(first, Item.Packet);
  const transport = get(first, Item.Transport);
  if (read16(packet, transport + Udp.Length) != length) return Reason.Malformed;
  const unchecked = read16(packet, transport + Udp.Checksum) == 0 && !isIpv6(type);
  const verify = mustVerify(table, packet) && !unchecked;
  let sum = sumPseudo(packet, type, get(first, Item.Network), transport, length);
  let segments = 0;
  for (let item = first; item != 0; item = get(item, Item.Below)) {
    segments += get(get(item, Item.Packet), Meta.Segments);
    if (verify) sum += sumRange(get(item, Item.Packet), transport, get(item, Item.Length));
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
  store<u8>(headers + field, Protocol.Udp);
  memory.copy(headers + Ipv6Fragment.Size, headers, place);
  add(packet, Meta.Data, Ipv6Fragment.Size);
  add(packet, Meta.DataLength, -Ipv6Fragment.Size);
  add(packet, Meta.Length, -Ipv6Fragment.Size);
  store<u16>(packet + Meta.L3Length, place - network);
}

/** Makes the chained fragments a whole packet. */
function sealDatagram(table: i32, packet: i32, network: i32, transport: i32): void {
  let type = get(packet, Meta.Type) & ~Type.Fragment;
  if (isIpv6(type)) {
    removeFragmentHeader(packet, network, transport);
    transport -= Ipv6Fragment.Size;
    if (transport - network == Ipv6.Size) type &= ~Type.Options;
  } else {
    const field = get(packet, Meta.Data) + network + Ipv4.Fragment;
    store16be(field, load16be(field) & ~Ipv4.MoreFragments);
  }
  set(packet, Meta.Type, type);
  set(packet, Meta.TrailerLength, 0);
  store<u16>(packet + Meta.L4Length, Udp.Size);
  sealIp(table, packet, network, transport - network, isIpv6(type));
  if (isTunnel(type)) sealTunnel(table, packet, type, transport, Sum.Unknown);
  // The datagram may be a tunnel's.
  else classify(packet);
  const outer = isTunnel(get(packet, Meta.Type)) && !isTunnel(type);
  const flag = outer ? Flag.OuterReassembled : Flag.Reassembled;
  set(packet, Meta.Flags, get(packet, Meta.Flags) | flag);
}

/** Makes one packet, in the place of the fragment that came first. */
function assemble(table: i32, flow: i32, first: i32): void {
  const packet = get(first, Item.Packet);
  const oldest = get(flow, Flow.Oldest);
  // The UDP checksum is the first fragment's, and so is what is known of it.
  const unfinished = get(packet, Meta.Flags) & (Flag.ChecksumStale | Flag.ChecksumPartial);
  copyMetadata(packet, get(oldest, Item.Packet));
  let largest = get(first, Item.Length);
  for (let item = get(first, Item.Below); item != 0; item = get(item, Item.Below)) {
    const piece = get(item, Item.Packet);
    largest = max(largest, get(item, Item.Length));
    add(table, Table.Segments, -get(piece, Meta.Segments));
    chainPayload(table, first, piece, get(item, Item.Payload), get(item, Item.Length));
  }
  store<u16>(packet + Meta.SegmentSize, largest);
  setChecksumFlag(
    packet,
    get(table, Table.Output) == Output.Stale ? <i32>Flag.ChecksumStale : unfinished,
  );
  sealDatagram(table, packet, get(first, Item.Network), get(first, Item.Transport));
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
  let reason = screenDatagram(table, first, type, get(flow, Flow.Bytes));
  if (reason == Reason.None && !makeHead(table, first)) reason = Reason.NoBuffer;
  if (reason == Reason.None) {
    assemble(table, flow, first);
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
  const kept =
    transport - linkLengthOf(packet, type, network) - (ipv6 ? <i32>Ipv6Fragment.Size : 0);
  const id = fragmentIdAt(ip, end, ipv6);
  if (start == 0) closeFlowsOf(table, packet, false);
  let flow = findFlow(table, packet, headers, type, network, id);

  let reason = Reason.None;
  let pointer = 0;
  if (length <= 0 || (last ? start == 0 : (length & 7) != 0)) reason = Reason.Malformed;
  else if (kept + start + length > maxSizeOf(table, type)) reason = Reason.TooLarge;
  else if (mustVerify(table, packet) && verifyAll(packet) & Found.Bad) reason = Reason.Checksum;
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
