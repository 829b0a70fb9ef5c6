// The hash table of flows. A flow's key is its interface, direction, link header, addresses and id
// and, in a tunnel, the outer addresses and the VNI, TEID or GRE key.
// Most of it is read from its newest packet.
import { Meta, Type } from '@pkt/mbuf/kernel/layout';
import { load16be } from '@pkt/net/kernel/bytes';
import { Ethernet, Gre, Gtp, Ipv4, Ipv6, Udp, Vxlan } from '@pkt/net/kernel/layout';
import { Flow, Hint, Item, Reason, Seed, Table } from '../src/layout';
import { sameBytes } from './compare';
import {
  directionOf,
  isGre,
  isGtp,
  isIpv6,
  isOuterIpv6,
  isTunnel,
  isUdpTunnel,
  linkLengthOf,
  sharedLinkLength,
  tunnelOf,
} from './shape';
import { add, get, refuse, returnRecord, set, takeRecord } from './state';

const INNER_SHAPE = Type.ProtocolMask | Type.NetworkMask | Type.Fragment;
const SHAPE = INNER_SHAPE | Type.TunnelMask | Type.OuterNetworkMask | Type.Pppoe;
/** The first three of four bytes, as a plain load has them. */
const VNI_MASK = 0xff_ffff;
const GOLDEN_RATIO: u64 = ((<u64>0x9e37_79b9) << 32) | 0x7f4a_7c15;

/** The hash of the key that findFlow last missed. */
export let missedHash = 0;

/** The value of Flow.Shape for a packet. @inline */
export function shapeOf(packet: i32, type: i32): i32 {
  return (type & SHAPE) | directionOf(packet);
}

/**
 * Where to note the flow of the transport header at an address, by its ports and the 8 bytes before.
 * Flows may share a hint, so it spares a lookup only to a caller that compares the whole key.
 * @inline */
export function hintOf(table: i32, transport: i32): i32 {
  const mixed = (load<u64>(transport - 8) + load<u32>(transport)) * GOLDEN_RATIO;
  return table + ((<i32>(mixed >> (64 - Hint.Bits))) << 2) + Table.Hints;
}

/** @inline */
function tunnelIdOf(packet: i32, headers: i32, type: i32): i32 {
  if (!isTunnel(type)) return 0;
  const header = headers + tunnelOf(packet);
  if (isGtp(type)) return load<i32>(header + Udp.Size + Gtp.Teid);
  if (isUdpTunnel(type)) return load<i32>(header + Udp.Size + Vxlan.Vni) & VNI_MASK;
  if (!isGre(type)) return 0;
  const flags = load16be(header + Gre.Flags);
  if (!(flags & Gre.HasKey)) return 0;
  return load<i32>(header + Gre.Size + (flags & Gre.HasChecksum ? <i32>Gre.FieldSize : 0));
}

/** One term of the NH hash (RFC 4418), whose terms don't wait for each other. @inline */
function term(table: i32, word: u64, seed: i32): u64 {
  const keyed = word + load<u64>(table + seed + Table.Seeds);
  return (keyed >> 32) * <u32>keyed;
}

/** @inline */
function hashAddresses(table: i32, ip: i32, ipv6: bool, seed: i32): u64 {
  if (!ipv6) return term(table, load<u64>(ip + Ipv4.Src), seed);
  return (
    term(table, load<u64>(ip + Ipv6.Src), seed) +
    term(table, load<u64>(ip + Ipv6.Src + 8), seed + 8) +
    term(table, load<u64>(ip + Ipv6.Dst), seed + 16) +
    term(table, load<u64>(ip + Ipv6.Dst + 8), seed + 24)
  );
}

/** @inline */
function hashLink(table: i32, headers: i32, length: i32): u64 {
  const one: u64 = 1;
  if (length < 8) return term(table, load<u64>(headers) & ((one << (length * 8)) - 1), Seed.Link);
  let sum = term(table, load<u64>(headers), Seed.Link);
  // The compilers drop an `if` whose condition is a constant, but not such a loop.
  if (length > 16) {
    for (let offset = 8; offset < length - 8; offset += 8) {
      sum += term(table, load<u64>(headers + offset), Seed.Link + ((offset + 8) & Seed.LinkMask));
    }
  }
  return sum + term(table, load<u64>(headers + length - 8), Seed.Link + 8);
}

/** @inline */
export function hashKey(
  table: i32,
  packet: i32,
  headers: i32,
  type: i32,
  network: i32,
  id: i32,
): i32 {
  const link = linkLengthOf(packet, type, network);
  let sum =
    term(table, ((<u64>id) << 32) | load<u32>(packet + Meta.Port), Seed.Id) +
    hashAddresses(table, headers + network, isIpv6(type), Seed.Addresses) +
    hashLink(table, headers, sharedLinkLength(type, link));
  if (isTunnel(type)) {
    sum += term(table, <u32>tunnelIdOf(packet, headers, type), Seed.Tunnel);
    sum += hashAddresses(table, headers + link, isOuterIpv6(type), Seed.OuterAddresses);
  }
  return <i32>(((sum ^ (sum >> 32)) * GOLDEN_RATIO) >> 32);
}

/** @inline */
function sameAddresses(ip: i32, other: i32, ipv6: bool): bool {
  if (!ipv6) return load<u64>(ip + Ipv4.Src) == load<u64>(other + Ipv4.Src);
  const src = v128.xor(v128.load(ip + Ipv6.Src), v128.load(other + Ipv6.Src));
  const dst = v128.xor(v128.load(ip + Ipv6.Dst), v128.load(other + Ipv6.Dst));
  return !v128.any_true(v128.or(src, dst));
}

/** Compares the innermost addresses and protocol. @inline */
function hasSameEnds(flow: i32, headers: i32, type: i32, network: i32): bool {
  if ((get(flow, Flow.Shape) ^ type) & INNER_SHAPE) return false;
  const item = get(flow, Flow.Newest);
  const held = get(item, Item.Headers) + get(item, Item.Network);
  return sameAddresses(held, headers + network, isIpv6(type));
}

/** Compares the rest of the key. @inline */
function pathDifference(flow: i32, packet: i32, headers: i32, type: i32, network: i32): Reason {
  if (get(flow, Flow.Interface) != get(packet, Meta.Port)) return Reason.Interface;
  const other = get(flow, Flow.Shape) ^ shapeOf(packet, type);
  if (other != 0) return other & SHAPE ? Reason.Tunnel : Reason.Interface;
  const held = get(get(flow, Flow.Newest), Item.Headers);
  const link = linkLengthOf(packet, type, network);
  if (
    get(flow, Flow.LinkLength) != link ||
    !sameBytes(held, headers, sharedLinkLength(type, link))
  ) {
    return Reason.LinkHeader;
  }
  if (!isTunnel(type)) return Reason.None;
  const same =
    get(flow, Flow.TunnelId) == tunnelIdOf(packet, headers, type) &&
    sameAddresses(held + link, headers + link, isOuterIpv6(type));
  return same ? Reason.None : Reason.Tunnel;
}

/** Compares all of the key but the id. @inline */
function matches(flow: i32, packet: i32, headers: i32, type: i32, network: i32): bool {
  if (!hasSameEnds(flow, headers, type, network)) return false;
  return pathDifference(flow, packet, headers, type, network) == Reason.None;
}

/** @inline */
export function bucketOf(table: i32, hash: i32): i32 {
  return table + ((hash & get(table, Table.BucketMask)) << 2) + Table.Buckets;
}

/** The flow of a packet whose headers are at an address, or 0. @inline */
export function findFlow(
  table: i32,
  packet: i32,
  headers: i32,
  type: i32,
  network: i32,
  id: i32,
): i32 {
  let flow = get(table, Table.Latest);
  if (get(flow, Flow.Id) == id) {
    if (matches(flow, packet, headers, type, network)) return flow;
  }
  const hash = hashKey(table, packet, headers, type, network, id);
  for (flow = load<i32>(bucketOf(table, hash)); flow != 0; flow = get(flow, Flow.Next)) {
    if ((get(flow, Flow.Hash) ^ hash) | (get(flow, Flow.Id) ^ id)) continue;
    if (matches(flow, packet, headers, type, network)) {
      set(table, Table.Latest, flow);
      return flow;
    }
  }
  missedHash = hash;
  return 0;
}

/** Counts why a packet doesn't belong to a flow that has its addresses and ports. */
function countOtherPath(table: i32, flow: i32, packet: i32, type: i32, network: i32): void {
  const headers = get(packet, Meta.Data);
  const reason = pathDifference(flow, packet, headers, type, network);
  const held = get(get(flow, Flow.Newest), Item.Packet);
  const onlyTags =
    reason == Reason.LinkHeader &&
    ((get(held, Meta.Type) | type) & Type.Vlan) != 0 &&
    sameBytes(get(held, Meta.Data), headers, Ethernet.Type);
  refuse(table, onlyTags ? Reason.Vlan : reason);
}

/** Makes a flow, with no items yet, for a key that has none. @inline */
export function newFlow(
  table: i32,
  packet: i32,
  headers: i32,
  type: i32,
  network: i32,
  id: i32,
  hash: i32,
): i32 {
  const latest = get(table, Table.Latest);
  if (get(latest, Flow.Id) == id) {
    if (hasSameEnds(latest, headers, type, network))
      countOtherPath(table, latest, packet, type, network);
  }
  const flow = takeRecord(table, Table.FreeFlows, Flow.Size);
  const bucket = bucketOf(table, hash);
  set(flow, Flow.Next, load<i32>(bucket));
  set(flow, Flow.Hash, hash);
  set(flow, Flow.Shape, shapeOf(packet, type));
  set(flow, Flow.Id, id);
  set(flow, Flow.Interface, get(packet, Meta.Port));
  set(flow, Flow.LinkLength, linkLengthOf(packet, type, network));
  if (isTunnel(type)) set(flow, Flow.TunnelId, tunnelIdOf(packet, headers, type));
  set(flow, Flow.Count, 0);
  store<i32>(bucket, flow);
  set(table, Table.Latest, flow);
  add(table, Table.Flows, 1);
  return flow;
}

/** @inline */
export function deleteFlow(table: i32, flow: i32): void {
  let pointer = bucketOf(table, get(flow, Flow.Hash));
  while (load<i32>(pointer) != flow) pointer = load<i32>(pointer) + Flow.Next;
  store<i32>(pointer, get(flow, Flow.Next));
  set(flow, Flow.Shape, 0);
  returnRecord(table, Table.FreeFlows, flow);
  add(table, Table.Flows, -1);
}

/** As deleteFlow, for when all flows go: it empties the bucket, and doesn't count. @inline */
export function deleteWithBucket(table: i32, flow: i32): void {
  store<i32>(bucketOf(table, get(flow, Flow.Hash)), 0);
  set(flow, Flow.Shape, 0);
  returnRecord(table, Table.FreeFlows, flow);
}

/** Makes an item its flow's newest. @inline */
export function addToFlow(flow: i32, item: i32): void {
  if (get(flow, Flow.Count) == 0) set(flow, Flow.Oldest, item);
  else set(get(flow, Flow.Newest), Item.Later, item);
  set(flow, Flow.Newest, item);
  add(flow, Flow.Count, 1);
  set(item, Item.Flow, flow);
  set(item, Item.Later, 0);
}

/** Removes an item that isn't its flow's only one. */
export function removeFromFlow(flow: i32, item: i32): void {
  let earlier = 0;
  let pointer = flow + Flow.Oldest;
  while (load<i32>(pointer) != item) {
    earlier = load<i32>(pointer);
    pointer = earlier + Item.Later;
  }
  store<i32>(pointer, get(item, Item.Later));
  if (get(flow, Flow.Newest) == item) set(flow, Flow.Newest, earlier);
  add(flow, Flow.Count, -1);
}
