// Sorts each packet that arrives.
import { Meta, Type } from '@pkt/mbuf/kernel/layout';
import { classify, refreshClassification } from '@pkt/net/kernel/classify';
import { innerIpOf } from '@pkt/net/kernel/ip';
import { Ethernet, Ipv4, Ipv6 } from '@pkt/net/kernel/layout';
import { Reason, Table } from '../src/layout';
import { follow, mayFollow } from './follow';
import { admitFragment } from './fragments';
import { closeFlowsOf, pass } from './hold';
import { admitSegment, review } from './runs';
import { screenPacket } from './screen';
import {
  isFragment,
  isSelected,
  isTunnel,
  kindOf,
  linkLengthOf,
  PLAIN_IPV4,
  PLAIN_IPV6,
} from './shape';
import { get, refuse } from './state';

function reject(table: i32, packet: i32, reason: Reason, output: i32): void {
  refuse(table, reason);
  if (get(table, Table.Flows) != 0) closeFlowsOf(table, packet, true);
  pass(table, packet, output);
}

/** @inline */
function admitAs(
  table: i32,
  packet: i32,
  type: i32,
  network: i32,
  l3Length: i32,
  output: i32,
): void {
  const transport = network + l3Length;
  const payload = isFragment(type) ? transport : transport + load<u16>(packet + Meta.L4Length);
  const reason = screenPacket(table, packet, type, network, transport, payload);
  if (reason != Reason.None) reject(table, packet, reason, output);
  else if (isFragment(type)) admitFragment(table, packet, type, network, transport, output);
  else admitSegment(table, packet, type, network, transport, payload, output);
}

export function admitIpv4(table: i32, packet: i32, output: i32): void {
  admitAs(table, packet, PLAIN_IPV4, Ethernet.Size, Ipv4.Size, output);
}

export function admitIpv6(table: i32, packet: i32, output: i32): void {
  admitAs(table, packet, PLAIN_IPV6, Ethernet.Size, Ipv6.Size, output);
}

export function admitAny(table: i32, packet: i32, type: i32, output: i32): void {
  admitAs(table, packet, type, innerIpOf(packet), load<u16>(packet + Meta.L3Length), output);
}

export function followIpv4(table: i32, packet: i32): i32 {
  return follow(table, packet, PLAIN_IPV4, Ethernet.Size, Ethernet.Size, true);
}

export function followIpv6(table: i32, packet: i32): i32 {
  return follow(table, packet, PLAIN_IPV6, Ethernet.Size, Ethernet.Size, true);
}

export function followAny(table: i32, packet: i32, type: i32): i32 {
  const network = innerIpOf(packet);
  return follow(table, packet, type, linkLengthOf(packet, type, network), network, true);
}

/** What the parser might not find again is kept if it fits the bytes. */
function reclassifyByHand(packet: i32): void {
  if (isTunnel(get(packet, Meta.Type)) || !isOnEthernet(packet)) refreshClassification(packet);
  else classify(packet);
}

/** @inline */
function isOnEthernet(packet: i32): bool {
  return <i32>load<u16>(packet + Meta.L2Length) == Ethernet.Size;
}

/** A packet's type if it is plain TCP on Ethernet, and else something other. @inline */
function plainTypeOf(packet: i32): i32 {
  return isOnEthernet(packet) ? get(packet, Meta.Type) : 0;
}

/** Holds, merges or passes a live packet that has just been classified. @inline */
function admitParsed(table: i32, packet: i32, output: i32): void {
  const plain = plainTypeOf(packet);
  if (plain == PLAIN_IPV4) admitIpv4(table, packet, output);
  else if (plain == PLAIN_IPV6) admitIpv6(table, packet, output);
  else admitAny(table, packet, get(packet, Meta.Type), output);
}

/**
 * Holds, merges or passes a live packet. `output` has room for one. The rules are compiled three
 * times, since constant offsets halve the cost of plain TCP on Ethernet.
 * @inline */
export function admit(table: i32, packet: i32, output: i32, sums: bool): void {
  const fresh = !(get(packet, Meta.Type) & Type.Classified);
  if (fresh) classify(packet);
  const type = get(packet, Meta.Type);
  const plain = plainTypeOf(packet);
  let flow = 0;
  if (plain == PLAIN_IPV4) {
    flow = sums
      ? followIpv4(table, packet)
      : follow(table, packet, PLAIN_IPV4, Ethernet.Size, Ethernet.Size, false);
  } else if (plain == PLAIN_IPV6) {
    if (isSelected(table, kindOf(PLAIN_IPV6))) flow = followIpv6(table, packet);
  } else if (mayFollow(type)) {
    flow = followAny(table, packet, type);
  }
  if (flow != 0) return review(table, flow);
  // Headers that may get written are never taken on trust.
  if (!fresh) {
    if (plain == PLAIN_IPV4) classify(packet);
    else if (type & Type.ByHand) reclassifyByHand(packet);
    else if (isSelected(table, kindOf(type))) classify(packet);
  }
  admitParsed(table, packet, output);
}
