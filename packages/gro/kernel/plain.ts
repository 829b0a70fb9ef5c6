// A short cut for the commonest packets: TCP on untagged Ethernet with no IP options or padding,
// in one segment, that starts a flow or follows its only run. It does what admit() would, more cheaply,
// because it needn't say why it leaves a packet alone. short-cut.test.ts holds the two together.
import { isShared } from '@pkt/mbuf/kernel/chain';
import { Flag, Limit, Meta, State, Type } from '@pkt/mbuf/kernel/layout';
import { load16be, load32be, swap16 } from '@pkt/net/kernel/bytes';
import { mayBeUnfinished } from '@pkt/net/kernel/checksum';
import { fold64, RIGHT_SUM, sumBytes } from '@pkt/net/kernel/sum';
import {
  Ethernet,
  EtherType,
  Ipv4,
  Ipv6,
  Link,
  Protocol,
  Tcp,
  TcpFlag,
} from '@pkt/net/kernel/layout';
import { Flow, Item, Mark, Output, Reason, Sum, Table } from '../src/layout';
import { sameBytes } from './compare';
import { bucketOf, hashKey, newFlow } from './flows';
import { closeItems, hold } from './hold';
import { addSum, idsOf, review, startRun } from './runs';
import { isSigned, mustVerify } from './screen';
import {
  directionOf,
  isIpv6,
  isSelected,
  kindOf,
  lengthFieldAt,
  PLAIN_IPV4,
  PLAIN_IPV6,
  uncounted,
} from './shape';
import { add, count, get, refuse, set } from './state';
import { sumWords } from './sums';

const IP = Ethernet.Size;
const ENDING = TcpFlag.Psh | TcpFlag.Fin;

/** @inline */
function changed(a: i32, b: i32, offset: i32): v128 {
  return v128.xor(v128.load(a + offset), v128.load(b + offset));
}

/** Whether two frames agree in all that a merge needs, but for the ports and TCP options. @inline */
function sameHeaders(a: i32, b: i32, ipv6: bool, transport: i32): bool {
  // From the sequence number on. That, the checksum, PSH and FIN may differ.
  const tcp = v128.and(
    changed(a, b, transport + Tcp.Sequence),
    i16x8(0, 0, -1, -1, <i16>~(ENDING << 8), -1, 0, -1),
  );
  let bits = v128.or(changed(a, b, 0), tcp);
  if (ipv6) {
    const lengthAside = v128.and(changed(a, b, IP), i16x8(-1, -1, 0, -1, -1, -1, -1, -1));
    const addresses = v128.or(changed(a, b, IP + Ipv6.Src), changed(a, b, IP + Ipv6.Dst));
    bits = v128.or(bits, v128.or(lengthAside, addresses));
  } else {
    const checksumAside = i16x8(-1, -1, 0, -1, -1, -1, -1, -1);
    bits = v128.or(bits, v128.and(changed(a, b, IP + Ipv4.Fragment), checksumAside));
  }
  return !v128.any_true(bits);
}

/** The sum of the payload, or Sum.Corrupt unless the checksums are right or as Linux leaves them. */
function verifiedSum(packet: i32, frame: i32, ipv6: bool, payload: i32, length: i32): i32 {
  const ip = frame + IP;
  const tcp = ipv6 ? ip + Ipv6.Size : ip + Ipv4.Size;
  const size = frame + payload - tcp;
  const addresses = sumWords(ipv6 ? ip + Ipv6.Src : ip + Ipv4.Src, ipv6 ? 32 : 8);
  if (!ipv6 && fold64(addresses + sumWords(ip, Ipv4.Src)) != RIGHT_SUM) return Sum.Corrupt;
  const pseudo = addresses + swap16(Protocol.Tcp) + swap16(size + length);
  const sum = sumBytes(frame + payload, length);
  if (fold64(pseudo + sumWords(tcp, size) + sum) == RIGHT_SUM) return sum;
  const unfinished = <i32>load<u16>(tcp + Tcp.Checksum) == fold64(pseudo);
  return unfinished && mayBeUnfinished(packet) ? sum : <i32>Sum.Corrupt;
}

/** The flow that the packet is likely to belong to, or 0 if it surely has none. @inline */
function firstWithHash(table: i32, hash: i32): i32 {
  let flow = load<i32>(bucketOf(table, hash));
  while (flow != 0 && get(flow, Flow.Hash) != hash) flow = get(flow, Flow.Next);
  return flow;
}

/** @inline */
function recordType(packet: i32, type: i32, transport: i32, payload: i32): void {
  set(packet, Meta.Type, type);
  set(packet, Meta.L2Length, IP | ((transport - IP) << 16));
  store<u16>(packet + Meta.L4Length, payload - transport);
  store<u64>(packet + Meta.OuterL2Length, 0);
}

/** @inline */
function admitAs(table: i32, packet: i32, frame: i32, type: i32, transport: i32): bool {
  const ipv6 = isIpv6(type);
  const size = get(packet, Meta.DataLength);
  const payload = transport + (((<i32>load<u8>(frame + transport + Tcp.DataOffset)) >> 4) << 2);
  const length = size - payload;
  const odd =
    (size ^ get(packet, Meta.Length)) |
    (size ^ (load16be(lengthFieldAt(frame + IP, ipv6)) + IP + uncounted(ipv6))) |
    get(packet, Meta.Uncaptured) |
    (get(packet, Meta.Flags) & (Flag.ChecksumBad | Flag.SegmentTcp | Flag.SegmentUdp));
  if (odd != 0) return false;
  if (length <= 0) return false;
  if (load<u64>(packet + get(table, Table.ApartOffset)) & load<u64>(table + Table.ApartMask))
    return false;

  const ports = load<i32>(frame + transport);
  let flow = get(table, Table.Latest);
  let hash = 0;
  if (get(flow, Flow.Id) != ports || get(flow, Flow.Shape) == 0) {
    hash = hashKey(table, packet, frame, type, IP, ports);
    flow = firstWithHash(table, hash);
  }
  const start = load32be(frame + transport + Tcp.Sequence);
  const ids = idsOf(packet, frame, type, IP);
  const flags: i32 = load<u8>(frame + transport + Tcp.Flags);
  let sum: i32 = Sum.Unknown;

  if (flow != 0) {
    const run = get(flow, Flow.Newest);
    const held = get(run, Item.Headers);
    const before = get(run, Item.Length);
    const other =
      (get(flow, Flow.Id) ^ ports) |
      (get(flow, Flow.Shape) ^ (type & ~Type.Classified) ^ directionOf(packet)) |
      (get(flow, Flow.Interface) ^ get(packet, Meta.Port)) |
      (get(flow, Flow.Count) ^ 1) |
      (get(run, Item.Transport) ^ transport) |
      (get(run, Item.Payload) ^ payload) |
      ((get(run, Item.Start) + before) ^ start);
    if (other != 0) return false;
    if (!sameHeaders(held, frame, ipv6, transport)) return false;
    const options = transport + Tcp.Size;
    if (payload != options) {
      if (!sameBytes(held + options, frame + options, payload - options)) return false;
    }
    const head = get(run, Item.Packet);
    const step = (ids - get(run, Item.LastIds)) & 0xffff;
    const pushed = get(run, Item.Marks) & Mark.Pushed;
    if (!pushed) {
      const room =
        (get(run, Item.SegmentSize) - length) |
        (get(run, Item.MaxLength) - before - length) |
        (Limit.Segments - 2 - get(head, Meta.Segments)) |
        -get(run, Item.Marks);
      if (room < 0) return false;
      if (get(run, Item.Count) > 1) {
        if (step != get(run, Item.IdSteps)) return false;
      } else {
        if (step > 1 || get(head, Meta.DataLength) != payload + before) return false;
        if ((get(head, Meta.Length) ^ (payload + before)) | get(head, Meta.Next)) return false;
        if (isShared(head)) return false;
        set(run, Item.IdSteps, step);
        set(run, Item.Last, head);
      }
    }
    if (get(packet, Meta.Next) != 0) return false;
    if (mustVerify(table, packet, type)) {
      sum = verifiedSum(packet, frame, ipv6, payload, length);
      if (sum == Sum.Corrupt) return false;
    }
    set(table, Table.Latest, flow);
    if (!pushed) {
      if (get(table, Table.Output) == Output.Complete) addSum(run, packet, length, sum);
      set(packet, Meta.Data, frame + payload);
      set(packet, Meta.DataLength, length);
      set(packet, Meta.State, State.Chained);
      set(get(run, Item.Last), Meta.Next, packet);
      add(head, Meta.Length, length);
      add(head, Meta.Segments, 1);
      add(table, Table.Segments, 1);
      set(run, Item.Last, packet);
      set(run, Item.Length, before + length);
      set(run, Item.LastIds, ids);
      set(
        run,
        Item.Marks,
        (flags & ENDING) | (length < get(run, Item.SegmentSize) ? <i32>Mark.Short : 0),
      );
      add(run, Item.Count, 1);
      count(table, Table.Absorbed, 1);
      review(table, flow);
      return true;
    }
    refuse(table, Reason.Pushed);
    closeItems(table, flow);
    recordType(packet, type, transport, payload);
  } else {
    const unusual =
      ((<i32>load<u16>(packet + Meta.LinkType)) ^ Link.Ethernet) |
      ((<i32>load<u8>(ipv6 ? frame + IP + Ipv6.NextHeader : frame + IP + Ipv4.Protocol)) ^
        Protocol.Tcp) |
      (ipv6
        ? 0
        : load<u16>(frame + IP + Ipv4.Fragment) & swap16(Ipv4.MoreFragments | Ipv4.OffsetMask)) |
      ((flags & ~ENDING) ^ TcpFlag.Ack);
    if (unusual != 0) return false;
    if (payload < transport + Tcp.Size) return false;
    if (!isSelected(table, kindOf(type))) return false;
    if (isSigned(packet, transport + Tcp.Size, payload)) return false;
    if (mustVerify(table, packet, type)) {
      sum = verifiedSum(packet, frame, ipv6, payload, length);
      if (sum == Sum.Corrupt) return false;
    }
    recordType(packet, type, transport, payload);
    flow = newFlow(table, packet, frame, type, IP, ports, hash);
  }
  const item = hold(table, flow, packet, type, IP, transport, payload);
  startRun(table, item, type, IP, start, length, ids, flags & ENDING, sum);
  review(table, flow);
  return true;
}

/** Takes a live packet, or returns false with nothing changed. @inline */
export function admitPlain(table: i32, packet: i32): bool {
  if (get(packet, Meta.DataLength) < IP + Ipv4.Size + Tcp.Size) return false;
  const frame = get(packet, Meta.Data);
  // The Ethernet type and the IP version lie side by side.
  const start = load<i32>(frame + Ethernet.Type);
  if ((start & 0xff_ffff) == (swap16(EtherType.Ipv4) | (Ipv4.Plain << 16))) {
    return admitAs(table, packet, frame, PLAIN_IPV4, IP + Ipv4.Size);
  }
  if ((start & 0xf0_ffff) != (swap16(EtherType.Ipv6) | (6 << 20))) return false;
  if (get(packet, Meta.DataLength) < IP + Ipv6.Size + Tcp.Size) return false;
  return admitAs(table, packet, frame, PLAIN_IPV6, IP + Ipv6.Size);
}
