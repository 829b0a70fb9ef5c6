// Runs of TCP segments or UDP datagrams.
import { copyMetadata } from '@pkt/mbuf/kernel/chain';
import { Limit, Meta } from '@pkt/mbuf/kernel/layout';
import { load16be, load32be } from '@pkt/net/kernel/bytes';
import { fold, shifted, sumRange } from '@pkt/net/kernel/sum';
import { Ipv4, Tcp, TcpFlag } from '@pkt/net/kernel/layout';
import { Bound, Flow, Item, Mark, Output, Reason, Sum, Table } from '../src/layout';
import { difference } from './compare';
import { findFlow, hintOf, missedHash, newFlow, removeFromFlow } from './flows';
import { closeFlow, closeIfOverfull, closeItems, closeOldest, hold, pass } from './hold';
import { chainPayload, chainWhole, makeHead, takeAsHead } from './pieces';
import { mustVerify, screenTransport, verifiedSum } from './screen';
import {
  isIpv6,
  isOuterIpv6,
  isTcp,
  isTunnel,
  lengthFieldAt,
  linkLengthOf,
  maxSizeOf,
  uncounted,
} from './shape';
import { add, cameBefore, count, forget, get, refuse, set } from './state';

/** The bits of IdSteps that are clear if each id stays or rises by one. */
const BAD_STEPS = ~0x1_0001;

/** @inline */
export function idsOf(packet: i32, headers: i32, type: i32, network: i32): i32 {
  const inner = isIpv6(type) ? 0 : load16be(headers + network + Ipv4.Id);
  if (!isTunnel(type) || isOuterIpv6(type)) return inner;
  return inner | (load16be(headers + linkLengthOf(packet, type, network) + Ipv4.Id) << 16);
}

/** By how much each id rises from a run's last packet, across the wrap. @inline */
export function stepsTo(run: i32, ids: i32): i32 {
  const last = get(run, Item.LastIds);
  return ((ids - last) & 0xffff) | ((ids & ~0xffff) - (last & ~0xffff));
}

/** @inline */
export function endOf(run: i32): i32 {
  return get(run, Item.Start) + get(run, Item.Length);
}

/**
 * Why `length` bytes in packets of `size` can't follow a run. If they can, it readies the run. With
 * `asItIs` it gives up rather than change the run's packet.
 * @inline */
export function makeRoom(
  table: i32,
  run: i32,
  packet: i32,
  size: i32,
  length: i32,
  steps: i32,
  asItIs: bool,
): Reason {
  const marks = get(run, Item.Marks);
  if (marks != 0) return marks & Mark.Pushed ? Reason.Pushed : Reason.SegmentSize;
  if (size > get(run, Item.SegmentSize)) return Reason.SegmentSize;
  const segments = get(get(run, Item.Packet), Meta.Segments) + get(packet, Meta.Segments);
  if (get(run, Item.Length) + length > get(run, Item.MaxLength) || segments >= Limit.Segments) {
    return Reason.TooLarge;
  }
  if (get(run, Item.Count) > 1) return steps == get(run, Item.IdSteps) ? Reason.None : Reason.IpId;
  if (steps & BAD_STEPS) return Reason.IpId;
  if (!(asItIs ? takeAsHead(run) : makeHead(table, run))) return Reason.NoBuffer;
  set(run, Item.IdSteps, steps);
  return Reason.None;
}

/** Adds the sum of a packet's payload to a run's. A payload is only read if its sum is unknown. */
export function addSum(run: i32, packet: i32, length: i32, sum: i32): void {
  const payload = get(run, Item.Payload);
  const offset = get(run, Item.Length);
  let held = get(run, Item.Sum);
  if (held == Sum.Unknown) held = sumRange(get(run, Item.Packet), payload, offset);
  if (sum == Sum.Unknown) sum = sumRange(packet, payload, length);
  set(run, Item.Sum, fold(held + shifted(sum, offset)));
}

/** Follows makeRoom and addSum. `whole` says that the packet is one segment with no padding. @inline */
export function append(
  table: i32,
  run: i32,
  packet: i32,
  size: i32,
  length: i32,
  lastIds: i32,
  marks: i32,
  whole: bool,
): void {
  if (whole) chainWhole(table, run, packet, length);
  else chainPayload(table, run, packet, get(run, Item.Payload), length);
  set(run, Item.LastIds, lastIds);
  set(run, Item.Marks, size < get(run, Item.SegmentSize) ? marks | Mark.Short : marks);
  count(table, Table.Absorbed, 1);
}

/** Joins two runs that touch, in the place of the earlier. Returns what now holds `right`. */
function join(table: i32, flow: i32, left: i32, right: i32): i32 {
  const packet = get(right, Item.Packet);
  const size = get(right, Item.SegmentSize);
  const length = get(right, Item.Length);
  const steps = stepsTo(left, get(right, Item.FirstIds));
  const several = get(right, Item.Count) > 1;
  let reason: Reason;
  if (several && size != get(left, Item.SegmentSize)) reason = Reason.SegmentSize;
  else if (several && steps != get(right, Item.IdSteps)) reason = Reason.IpId;
  else reason = makeRoom(table, left, packet, size, length, steps, false);
  if (reason != Reason.None) {
    refuse(table, reason);
    return right;
  }
  const prepends = cameBefore(right, left);
  if (prepends) copyMetadata(get(left, Item.Packet), packet);
  add(table, Table.Segments, -get(packet, Meta.Segments));
  const marks = get(right, Item.Marks);
  if (get(table, Table.Output) == Output.Complete)
    addSum(left, packet, length, get(right, Item.Sum));
  append(table, left, packet, size, length, get(right, Item.LastIds), marks, false);
  add(left, Item.Count, get(right, Item.Count));
  if (prepends) {
    set(right, Item.Packet, get(left, Item.Packet));
    memory.copy(right + Item.Last, left + Item.Last, Item.Time - Item.Last);
  }
  const spare = prepends ? left : right;
  removeFromFlow(flow, spare);
  forget(table, spare);
  return prepends ? right : left;
}

/** @inline */
function overlaps(run: i32, start: i32, length: i32): bool {
  const distance = start - get(run, Item.Start);
  return <u32>distance < <u32>get(run, Item.Length) || <u32>-distance < <u32>length;
}

/** Fits a flow's newest segment among its other runs. */
function weave(table: i32, flow: i32, item: i32): void {
  const start = get(item, Item.Start);
  const length = get(item, Item.Length);
  let before = 0;
  let after = 0;
  for (let run = get(flow, Flow.Oldest); run != item; run = get(run, Item.Later)) {
    if (overlaps(run, start, length)) {
      refuse(table, Reason.Overlap);
      while (get(flow, Flow.Count) > 1) closeOldest(table, flow);
      return;
    }
    if (endOf(run) == start) before = run;
    if (get(run, Item.Start) == start + length) after = run;
  }
  if ((before | after) == 0) refuse(table, Reason.Gap);
  if (before != 0) item = join(table, flow, before, item);
  if (after != 0) join(table, flow, item, after);
  if (get(flow, Flow.Count) > get(table, Table.MaxRuns)) {
    refuse(table, Reason.Full);
    closeOldest(table, flow);
  }
}

/**
 * Unless the table is ordered, a run that PSH or FIN has ended leaves now. It stays if its flow has a gap, or
 * in an ordered table, so that late segments can still go before it.
 * @inline */
export function review(table: i32, flow: i32): void {
  if (get(table, Table.Ordered)) return;
  if (get(flow, Flow.Count) == 1 && get(get(flow, Flow.Newest), Item.Marks) & Mark.Pushed)
    closeFlow(table, flow);
  else closeIfOverfull(table, flow);
}

/** Describes an item that holds one segment or datagram. @inline */
function startRun(
  table: i32,
  item: i32,
  type: i32,
  network: i32,
  start: i32,
  length: i32,
  ids: i32,
  marks: i32,
  sum: i32,
): void {
  const link = linkLengthOf(get(item, Item.Packet), type, network);
  const most = maxSizeOf(table, type) + link - get(item, Item.Payload);
  set(item, Item.Marks, marks);
  set(item, Item.Start, start);
  set(item, Item.Length, length);
  set(item, Item.SegmentSize, length);
  set(item, Item.MaxLength, isTcp(type) ? most : min(most, length * Bound.Datagrams));
  set(item, Item.FirstIds, ids);
  set(item, Item.LastIds, ids);
  set(item, Item.Sum, sum);
}

/** Takes a TCP segment or a whole UDP datagram that has passed screenPacket. @inline */
export function admitSegment(
  table: i32,
  packet: i32,
  type: i32,
  network: i32,
  transport: i32,
  payload: i32,
  output: i32,
): void {
  const headers = get(packet, Meta.Data);
  const ipLength = load16be(lengthFieldAt(headers + network, isIpv6(type)));
  const length = network + uncounted(isIpv6(type)) + ipLength - payload;
  const ports = load<i32>(headers + transport);
  let flow = findFlow(table, packet, headers, type, network, ports);
  let reason = screenTransport(packet, type, transport, payload, length);
  let sum: i32 = Sum.Unknown;
  if (reason == Reason.None && mustVerify(table, packet, type)) {
    sum = verifiedSum(packet, type, network, transport, payload, length);
    if (sum == Sum.Corrupt) reason = Reason.Checksum;
  }
  if (reason != Reason.None) {
    refuse(table, reason);
    if (flow != 0) closeFlow(table, flow);
    pass(table, packet, output);
    return;
  }

  const ids = idsOf(packet, headers, type, network);
  const start = isTcp(type) ? load32be(headers + transport + Tcp.Sequence) : 0;
  const marks = isTcp(type)
    ? load<u8>(headers + transport + Tcp.Flags) & (TcpFlag.Psh | TcpFlag.Fin)
    : 0;
  if (flow == 0) {
    flow = newFlow(table, packet, headers, type, network, ports, missedHash);
  } else {
    const run = get(flow, Flow.Newest);
    reason = difference(run, packet, type, network, transport, payload);
    if (
      reason == Reason.None &&
      get(flow, Flow.Count) == 1 &&
      (!isTcp(type) || start == endOf(run))
    ) {
      reason = makeRoom(table, run, packet, length, length, stepsTo(run, ids), false);
      if (reason == Reason.None) {
        if (get(table, Table.Output) == Output.Complete) addSum(run, packet, length, sum);
        append(table, run, packet, length, length, ids, marks, false);
        add(run, Item.Count, 1);
        review(table, flow);
        return;
      }
    }
    if (reason != Reason.None) {
      refuse(table, reason);
      closeItems(table, flow);
    }
  }

  store<i32>(hintOf(table, headers + transport), flow);
  const item = hold(table, flow, packet, type, network, transport, payload);
  startRun(table, item, type, network, start, length, ids, marks, sum);
  if (get(flow, Flow.Count) > 1) weave(table, flow, item);
  review(table, flow);
}
