// Sorts each packet that arrives.
import { Meta, Type } from '@pkt/mbuf/kernel/layout';
import { classify, refreshClassification } from '@pkt/net/kernel/classify';
import { innerIpOf } from '@pkt/net/kernel/ip';
import { Ethernet, Ipv4, Ipv6, Vlan } from '@pkt/net/kernel/layout';
import { Reason, Table } from '../src/layout';
import { admitFragment } from './fragments';
import { closeFlowsOf, pass } from './hold';
import { admitSegment } from './runs';
import { screenPacket } from './screen';
import { isFragment, isTunnel, PLAIN_IPV4, PLAIN_IPV6 } from './shape';
import { get, refuse } from './state';

const TAGGED_IPV4 = PLAIN_IPV4 | Type.Vlan;
const TAGGED_LINK = Ethernet.Size + Vlan.Size;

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

function admitIpv6(table: i32, packet: i32, output: i32): void {
  admitAs(table, packet, PLAIN_IPV6, Ethernet.Size, Ipv6.Size, output);
}

function admitTagged(table: i32, packet: i32, output: i32): void {
  admitAs(table, packet, TAGGED_IPV4, TAGGED_LINK, Ipv4.Size, output);
}

function admitAny(table: i32, packet: i32, type: i32, output: i32): void {
  admitAs(table, packet, type, innerIpOf(packet), load<u16>(packet + Meta.L3Length), output);
}

/**
 * Holds, merges or passes a live packet. `output` has room for one. The rules are compiled four
 * times, since constant offsets halve the cost of plain TCP on Ethernet.
 */
export function admit(table: i32, packet: i32, output: i32): void {
  // Headers get written, so lengths are never taken on trust. What a user may have set by hand is
  // checked, and the rest is quicker to parse again.
  let type = get(packet, Meta.Type);
  const usual = !isTunnel(type) && <i32>load<u16>(packet + Meta.L2Length) == Ethernet.Size;
  if (usual || type == 0) classify(packet);
  else refreshClassification(packet);
  type = get(packet, Meta.Type);
  const lengths = get(packet, Meta.L2Length);
  if (type == PLAIN_IPV4 && lengths == (Ethernet.Size | (Ipv4.Size << 16))) {
    admitAs(table, packet, PLAIN_IPV4, Ethernet.Size, Ipv4.Size, output);
  } else if (type == PLAIN_IPV6 && lengths == (Ethernet.Size | (Ipv6.Size << 16))) {
    admitIpv6(table, packet, output);
  } else if (type == TAGGED_IPV4 && lengths == (TAGGED_LINK | (Ipv4.Size << 16))) {
    admitTagged(table, packet, output);
  } else {
    admitAny(table, packet, type, output);
  }
}
