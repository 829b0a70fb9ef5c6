// A short cut for the commonest packet: a TCP segment that follows its flow's only run. If its
// headers are the same bytes as the run's, but for the fields that count on, it has the same key and
// passes every rule that the run did. The rules on sizes and ids are those of runs.ts. Whatever else
// comes is left to admit(), and short-cut.test.ts holds the two together.
//
// Differences are gathered with `|`, since V8 makes two branches and a flag of each `||`.
import { Meta, Type } from '@pkt/mbuf/kernel/layout';
import { load16be, load32be } from '@pkt/net/kernel/bytes';
import { Ipv4, Ipv6, Protocol, Tcp, TcpFlag, Udp } from '@pkt/net/kernel/layout';
import { Flow, Item, Output, Reason, Sum, Table } from '../src/layout';
import { changedBytes, onlyOneChecked } from './compare';
import { hintOf, shapeOf } from './flows';
import { addSum, append, endOf, idsOf, makeRoom, stepsTo } from './runs';
import { apartBits, BARRED, mustVerify, verifiedSum } from './screen';
import { isIpv6, isTunnel, lengthFieldAt, uncounted } from './shape';
import { add, get, set } from './state';

const ENDING = TcpFlag.Psh | TcpFlag.Fin;
const VARIETY = Type.NetworkMask | Type.Vlan | Type.Vxlan | Type.OuterIpv4;

/** Whether a type is TCP with perhaps tags and VXLAN over IPv4, but no IP options. @inline */
export function mayFollow(type: i32): bool {
  return (type & ~VARIETY) == (Type.Classified | Protocol.Tcp);
}

/** @inline */
function changed<T>(a: i32, b: i32, offset: i32): u64 {
  return <u64>(load<T>(a + offset) ^ load<T>(b + offset));
}

/** Leaves out the id and the checksum, and holds the length of `b` to `size`. @inline */
function changedInIp(a: i32, b: i32, ipv6: bool, size: i32): u64 {
  const length = <u32>(load16be(lengthFieldAt(b, ipv6)) ^ (size - uncounted(ipv6)));
  if (!ipv6) {
    const fields = changed<u16>(a, b, 0) | changed<u32>(a, b, Ipv4.Fragment);
    return fields | changed<u64>(a, b, Ipv4.Src) | length;
  }
  const fields = changed<u32>(a, b, 0) | changed<u16>(a, b, Ipv6.NextHeader);
  const src = changed<u64>(a, b, Ipv6.Src) | changed<u64>(a, b, Ipv6.Src + 8);
  return fields | src | changed<u64>(a, b, Ipv6.Dst) | changed<u64>(a, b, Ipv6.Dst + 8) | length;
}

/** Leaves out the sequence number, the checksum, PSH and FIN. @inline */
function changedInTcp(a: i32, b: i32, size: i32): u64 {
  const ending = (<u64>ENDING) << ((Tcp.Flags - Tcp.Acknowledgement) * 8);
  const middle = changed<u64>(a, b, Tcp.Acknowledgement) & ~ending;
  const bits = changed<u32>(a, b, 0) | middle | changed<u16>(a, b, Tcp.Urgent);
  return size == Tcp.Size ? bits : bits | changedBytes(a + Tcp.Size, b + Tcp.Size, size - Tcp.Size);
}

/** From an IPv4 header with UDP in it up to the inner IP header, `length` bytes on. @inline */
function changedInTunnel(a: i32, b: i32, length: i32, size: i32): u64 {
  const inside = Ipv4.Size + Udp.Size;
  return (
    changedInIp(a, b, false, size) |
    changed<u32>(a, b, Ipv4.Size) |
    (<u32>(load16be(b + Ipv4.Size + Udp.Length) ^ (size - Ipv4.Size))) |
    (<u32>onlyOneChecked(a + Ipv4.Size, b + Ipv4.Size)) |
    changedBytes(a + inside, b + inside, length - inside)
  );
}

/**
 * Takes a packet whose type may follow and returns its flow, or returns 0 with nothing changed. Its
 * classification may be out of date: that only says where to look, and the bytes decide.
 * @param link - The offset of the outermost IP header.
 * @param sums - False if the table neither verifies nor completes checksums. It then has no call.
 * @inline */
export function follow(
  table: i32,
  packet: i32,
  type: i32,
  link: i32,
  network: i32,
  sums: bool,
): i32 {
  const transport = network + (isIpv6(type) ? <i32>Ipv6.Size : <i32>Ipv4.Size);
  const payload = transport + load<u16>(packet + Meta.L4Length);
  const size = get(packet, Meta.DataLength);
  const length = size - payload;
  if (length <= 0) return 0;
  const frame = get(packet, Meta.Data);
  let flow = get(table, Table.Latest);
  if (get(flow, Flow.Id) != load<i32>(frame + transport)) {
    flow = load<i32>(hintOf(table, frame + transport));
  }
  const otherFlow =
    (get(flow, Flow.Shape) ^ shapeOf(packet, type)) |
    (get(flow, Flow.Interface) ^ get(packet, Meta.Port)) |
    (get(flow, Flow.LinkLength) ^ link) |
    (get(flow, Flow.Count) ^ 1);
  if (otherFlow != 0) return 0;
  const run = get(flow, Flow.Newest);
  const elsewhere =
    (get(run, Item.Network) ^ network) |
    (get(run, Item.Payload) ^ payload) |
    (endOf(run) ^ load32be(frame + transport + Tcp.Sequence)) |
    get(packet, Meta.Next) |
    (get(packet, Meta.Flags) & BARRED);
  if (((<u32>elsewhere) | apartBits(table, packet)) != 0) return 0;

  const held = get(run, Item.Headers);
  let bits =
    changedBytes(held, frame, link) |
    changedInIp(held + network, frame + network, isIpv6(type), size - network) |
    changedInTcp(held + transport, frame + transport, payload - transport) |
    (<u32>(get(run, Item.Transport) ^ transport));
  if (isTunnel(type))
    bits |= changedInTunnel(held + link, frame + link, network - link, size - link);
  if (bits != 0) return 0;

  const ids = idsOf(packet, frame, type, network);
  const steps = stepsTo(run, ids);
  if (makeRoom(table, run, packet, length, length, steps, true) != Reason.None) return 0;
  if (sums) {
    let sum: i32 = Sum.Unknown;
    if (mustVerify(table, packet, type)) {
      sum = verifiedSum(packet, type, network, transport, payload, length);
      if (sum == Sum.Corrupt) return 0;
    }
    if (get(table, Table.Output) == Output.Complete) addSum(run, packet, length, sum);
  }
  const marks = load<u8>(frame + transport + Tcp.Flags) & ENDING;
  append(table, run, packet, length, length, ids, marks, true);
  add(run, Item.Count, 1);
  set(table, Table.Latest, flow);
  return flow;
}
