// Taking packets into the table, and ending the runs that they make.
import { gather } from '@pkt/mbuf/kernel/chain';
import { itemAt, lengthOf, push, setLength } from '@pkt/mbuf/kernel/list';
import { Meta, State, Type } from '@pkt/mbuf/kernel/layout';
import { innerIpOf } from '@pkt/net/kernel/ip';
import { Ipv4, Ipv6Fragment, Ports } from '@pkt/net/kernel/layout';
import { load16be } from '@pkt/net/kernel/bytes';
import { Bound, Flow, Item, Link, Reason, Table } from '../src/layout';
import { addToFlow, deleteFlow, deleteWithBucket, findFlow } from './flows';
import { sealRun } from './seal';
import { isFragment, isIp, isIpv6, isSelected, kindOf, mayBeUdp } from './shape';
import {
  add,
  enqueue,
  firstIn,
  forgetAll,
  get,
  isOverfull,
  refuse,
  set,
  settle,
  takeRecord,
  waitingQueue,
} from './state';

/** @inline */
function newItem(table: i32, queue: i32, packet: i32): i32 {
  const item = takeRecord(table, Table.FreeItems, Item.Size);
  enqueue(queue, item);
  set(item, Item.Packet, packet);
  // Whoever kept the handle, or put it in a burst twice, now gets an error.
  set(packet, Meta.State, State.Chained);
  add(table, Table.Items, 1);
  add(table, Table.Segments, get(packet, Meta.Segments));
  return item;
}

/** Sends a packet on unchanged, behind all that leave before it. `output` has room for it. @inline */
export function pass(table: i32, packet: i32, output: i32): void {
  if (firstIn(table + Table.Exit) == 0) push(output, packet);
  else set(newItem(table, table + Table.Exit, packet), Item.Flow, 0);
}

/** Makes a packet the newest item of a flow. @inline */
export function hold(
  table: i32,
  flow: i32,
  packet: i32,
  type: i32,
  network: i32,
  transport: i32,
  payload: i32,
): i32 {
  let queue = table + Table.Exit;
  if (!get(table, Table.Ordered)) {
    queue = waitingQueue(table, kindOf(type));
    set(table, Table.KindsSeen, get(table, Table.KindsSeen) | (1 << kindOf(type)));
  }
  const item = newItem(table, queue, packet);
  addToFlow(flow, item);
  set(item, Item.Headers, get(packet, Meta.Data));
  set(item, Item.Network, network);
  set(item, Item.Transport, transport);
  set(item, Item.Payload, payload);
  set(item, Item.Count, 1);
  store<u64>(item + Item.Time, load<u64>(table + Table.Elapsed));
  set(item, Item.Serial, get(table, Table.Serial));
  add(table, Table.Serial, 1);
  return item;
}

/** Makes an open item's packet ready to leave. @inline */
function finishItem(table: i32, item: i32): void {
  if (get(item, Item.Count) > 1) sealRun(table, item);
  else if (isFragment(get(get(item, Item.Packet), Meta.Type))) refuse(table, Reason.Incomplete);
}

function closeItem(table: i32, item: i32): void {
  finishItem(table, item);
  settle(table, item);
}

/** Moves all that an ordered table holds to a list with room. Nothing stays, so nothing is unlinked. */
export function emptyInto(table: i32, output: i32): void {
  const queue = table + Table.Exit;
  let length = lengthOf(output);
  for (let item = get(queue, Link.Next); item != queue; item = get(item, Link.Next)) {
    const flow = get(item, Item.Flow);
    if (flow != 0) {
      finishItem(table, item);
      if (get(flow, Flow.Shape) != 0) deleteWithBucket(table, flow);
    }
    set(get(item, Item.Packet), Meta.State, State.Live);
    store<i32>(itemAt(output, length), get(item, Item.Packet));
    setLength(output, ++length);
  }
  forgetAll(table, queue);
  set(table, Table.Flows, 0);
  set(table, Table.Segments, 0);
}

/** Ends all the items of a flow, in the order of arrival, but keeps its record. @inline */
export function closeItems(table: i32, flow: i32): void {
  for (let item = get(flow, Flow.Oldest); item != 0; item = get(item, Item.Later)) {
    closeItem(table, item);
  }
  set(flow, Flow.Count, 0);
}

export function closeFlow(table: i32, flow: i32): void {
  closeItems(table, flow);
  deleteFlow(table, flow);
}

/** Ends a flow's oldest run, or gives up a whole datagram. @inline */
export function closeOldest(table: i32, flow: i32): void {
  if (get(flow, Flow.Count) == 1 || isFragment(get(flow, Flow.Shape))) {
    closeFlow(table, flow);
  } else {
    const run = get(flow, Flow.Oldest);
    set(flow, Flow.Oldest, get(run, Item.Later));
    add(flow, Flow.Count, -1);
    closeItem(table, run);
  }
}

/** A table that isn't ordered makes room by letting go of the flow that has just grown. @inline */
export function closeIfOverfull(table: i32, flow: i32): void {
  if (get(table, Table.Ordered) || !isOverfull(table)) return;
  refuse(table, Reason.Full);
  closeFlow(table, flow);
}

/** The id that the fragments of a datagram share. `end` is the address after the IP header. @inline */
export function fragmentIdAt(ip: i32, end: i32, ipv6: bool): i32 {
  if (ipv6) return load<i32>(end - Ipv6Fragment.Size + Ipv6Fragment.Id);
  return load<u16>(ip + Ipv4.Id);
}

/** Where in its datagram a fragment's payload lies. @inline */
export function fragmentOffsetAt(ip: i32, end: i32, ipv6: bool): i32 {
  if (!ipv6) return (load16be(ip + Ipv4.Fragment) & Ipv4.OffsetMask) << 3;
  return load16be(end - Ipv6Fragment.Size + Ipv6Fragment.Offset) & Ipv6Fragment.OffsetMask;
}

/**
 * Ends what any classified packet might overtake, however odd it is: the runs that have its ports
 * and, if `datagram` is set, the fragments that have its id.
 */
export function closeFlowsOf(table: i32, packet: i32, datagram: bool): void {
  const type = get(packet, Meta.Type);
  const hasRuns = isSelected(table, kindOf(type & ~Type.Fragment));
  const hasFragments = datagram && mayBeUdp(type) && isFragment(type);
  const l3Length: i32 = load<u16>(packet + Meta.L3Length);
  if (!(hasRuns || hasFragments) || !isIp(type) || l3Length == 0) return;
  const network = innerIpOf(packet);
  const transport = network + l3Length;
  const end = min(transport + Ports.Size, get(packet, Meta.Length));
  let headers = get(packet, Meta.Data);
  if (end > get(packet, Meta.DataLength)) {
    if (end > Bound.SplitHeaders) return;
    headers = table + Table.Scratch;
    gather(packet, 0, end, headers);
  }
  const ip = headers + network;
  if (hasFragments) {
    closeKey(table, packet, headers, type, network, fragmentIdAt(ip, ip + l3Length, isIpv6(type)));
  }
  if (!hasRuns || end < transport + Ports.Size) return;
  if (isFragment(type) && fragmentOffsetAt(ip, ip + l3Length, isIpv6(type)) != 0) return;
  closeKey(table, packet, headers, type & ~Type.Fragment, network, load<i32>(headers + transport));
}

function closeKey(table: i32, packet: i32, headers: i32, type: i32, network: i32, id: i32): void {
  const flow = findFlow(table, packet, headers, type, network, id);
  if (flow != 0) closeFlow(table, flow);
}
