// The innermost IP flow of a packet, as a key and as a hash. Both classify a packet that isn't.
import { Meta, Type } from '@pkt/mbuf/kernel/layout';
import { Ethernet, FlowKey, Ipv4, Ipv6, Link, Ports, Protocol } from '../src/layout';
import { readRaw } from './bytes';
import { ensureClassified } from './classify';
import { innerIpOf, outerEndOf } from './ip';
import { outerProtocolOf } from './tunnel';

export const FLOW_KEY_SIZE: i32 = FlowKey.Size;

/** The type of the innermost IP packet, which for ARP in a tunnel is the outer one. 0 if none. @inline */
function flowTypeOf(packet: i32): i32 {
  ensureClassified(packet);
  const type = load<i32>(packet + Meta.Type);
  if ((type & Type.NetworkMask) != Type.Arp) {
    return type & Type.NetworkMask && load<u16>(packet + Meta.L3Length) != 0 ? type : 0;
  }
  if (!(type & Type.TunnelMask)) return 0;
  const protocol = outerProtocolOf(type);
  return (type & Type.OuterIpv6 ? Type.Ipv6 : Type.Ipv4) | protocol;
}

/** @inline */
function isOuterFlow(packet: i32): bool {
  return (load<i32>(packet + Meta.Type) & Type.NetworkMask) == Type.Arp;
}

/** @inline */
function flowIpOf(packet: i32): i32 {
  return isOuterFlow(packet) ? <i32>load<u16>(packet + Meta.OuterL2Length) : innerIpOf(packet);
}

/** Both ports as they lie in the packet. No fragment has any, so that all are one flow. @inline */
function portsOf(packet: i32, type: i32, ip: i32): u32 {
  const protocol = type & (Type.ProtocolMask | Type.Fragment);
  const ported = protocol == Protocol.Tcp || protocol == Protocol.Udp || protocol == Protocol.Sctp;
  const l4 = ip + load<u16>(packet + (isOuterFlow(packet) ? Meta.OuterL3Length : Meta.L3Length));
  return ported && l4 + Ports.Size <= outerEndOf(packet) ? readRaw<u32>(packet, l4) : 0;
}

/** Writes FLOW_KEY_SIZE bytes at `to`. False, and all zeros, without an IP header. @inline */
export function writeFlowKey(packet: i32, to: i32): bool {
  const type = flowTypeOf(packet);
  if (type == 0) {
    memory.fill(to, 0, FlowKey.Size);
    return false;
  }
  const ip = flowIpOf(packet);
  const ipv6 = (type & Type.NetworkMask) == Type.Ipv6;
  const kind = (ipv6 ? 6 : 4) | ((type & Type.ProtocolMask) << 8);
  store<u64>(to, (<u64>kind) | ((<u64>portsOf(packet, type, ip)) << 16), FlowKey.Version);
  if (ipv6) {
    store<u64>(to, readRaw<u64>(packet, ip + Ipv6.Src), FlowKey.Src);
    store<u64>(to, readRaw<u64>(packet, ip + Ipv6.Src + 8), FlowKey.Src + 8);
    store<u64>(to, readRaw<u64>(packet, ip + Ipv6.Dst), FlowKey.Dst);
    store<u64>(to, readRaw<u64>(packet, ip + Ipv6.Dst + 8), FlowKey.Dst + 8);
  } else {
    const zero = i32x4.splat(0);
    v128.store(to, i32x4.replace_lane(zero, 0, readRaw<i32>(packet, ip + Ipv4.Src)), FlowKey.Src);
    v128.store(to, i32x4.replace_lane(zero, 0, readRaw<i32>(packet, ip + Ipv4.Dst)), FlowKey.Dst);
  }
  return true;
}

/** Spreads each bit over all 64, with the constants of splitmix64. @inline */
export function mix(value: u64): u64 {
  value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9;
  value = (value ^ (value >> 27)) * 0x94d049bb133111eb;
  return value ^ (value >> 31);
}

/** @inline */
function mixIpv6(packet: i32, address: i32): u64 {
  return mix(mix(readRaw<u64>(packet, address)) + readRaw<u64>(packet, address + 8));
}

/** @inline */
function macAt(packet: i32, offset: i32): u64 {
  return readRaw<u64>(packet, offset) << 16;
}

/** The same for both directions. Without IP, it is of the Ethernet addresses, if any. @inline */
export function flowHash(packet: i32): i32 {
  const type = flowTypeOf(packet);
  let one: u64 = 0;
  let other: u64 = 0;
  if (type != 0) {
    const ip = flowIpOf(packet);
    const ports = portsOf(packet, type, ip);
    const ipv6 = (type & Type.NetworkMask) == Type.Ipv6;
    one = ipv6 ? mixIpv6(packet, ip + Ipv6.Src) : <u64>readRaw<u32>(packet, ip + Ipv4.Src);
    other = ipv6 ? mixIpv6(packet, ip + Ipv6.Dst) : <u64>readRaw<u32>(packet, ip + Ipv4.Dst);
    one ^= (<u64>(ports & 0xffff)) << 32;
    other ^= (<u64>(ports >> 16)) << 32;
  } else if (load<u16>(packet + Meta.LinkType) == Link.Ethernet) {
    one = macAt(packet, Ethernet.Src);
    other = macAt(packet, Ethernet.Dst);
  }
  const lower = mix(min(one, other) ^ ((<u64>(type & Type.ProtocolMask)) << 48));
  return <i32>mix(lower + max(one, other));
}
