// Adds and removes headers at the front of a packet, and fills in lengths and checksums.
import { addTo, isShared, tailroomOf } from '@pkt/mbuf/kernel/chain';
import { Meta, Type } from '@pkt/mbuf/kernel/layout';
import { Edit, Usual } from '../src/headers/layout';
import { Ethernet, Gre, Icmp, Ipv4, Ipv6, Link, Protocol, Tcp, Udp, Vlan } from '../src/layout';
import { isContiguous, load16be, read16, store32be, swap16, writeRaw } from './bytes';
import { classify, refreshClassification } from './classify';
import { isIpv6 } from './ends';
import { flowHash } from './flow';
import { innerIpOf } from './ip';
import { isTag } from './parse';
import { fold, sumIpv4Header, sumPseudoHeader, sumRange, withLength } from './sum';

/** Whether a classified packet's headers can't simply be changed in its first segment. */
export function needsCare(packet: i32): bool {
  const length = load<i32>(packet, Meta.Length);
  const l4 = innerIpOf(packet) + load<u16>(packet, Meta.L3Length);
  const end = min(length, l4 + max<i32>(load<u16>(packet, Meta.L4Length), Icmp.Size));
  const mayHaveFcs = load<i32>(packet, Meta.TrailerLength) >= Ethernet.FcsSize;
  return mayHaveFcs || isShared(packet) || !isContiguous(packet, end);
}

/** @inline */
function moveStart(packet: i32, count: i32): void {
  addTo(packet + Meta.Data, count);
  addTo(packet + Meta.DataLength, -count);
  addTo(packet + Meta.Length, -count);
}

/** @inline */
function headroomOf(packet: i32): i32 {
  return load<i32>(packet, Meta.Data) - load<i32>(packet, Meta.Owner) - Meta.Size;
}

/** Whether growFront can add some bytes. */
export function hasRoom(packet: i32, count: i32): bool {
  return headroomOf(packet) >= count || headroomOf(packet) + tailroomOf(packet) > count;
}

/** Adds unwritten bytes at the front of a packet that isn't shared. False if its buffer is full. */
export function growFront(packet: i32, count: i32): bool {
  if (!hasRoom(packet, count)) return false;
  if (headroomOf(packet) < count) {
    // The bytes go as far back as they can. Windows must see a new start, or they wouldn't follow.
    const data = load<i32>(packet, Meta.Data);
    const shift = tailroomOf(packet) - (tailroomOf(packet) == count ? 1 : 0);
    memory.copy(data + shift, data, load<i32>(packet, Meta.DataLength));
    store<i32>(packet, data + shift, Meta.Data);
  }
  moveStart(packet, -count);
  return true;
}

/** @inline */
function isFrame(packet: i32, size: i32): bool {
  return (
    load<u16>(packet, Meta.LinkType) == Link.Ethernet && load<i32>(packet, Meta.Length) >= size
  );
}

/** @inline */
function moveAddresses(to: i32, from: i32): void {
  const first = load<u64>(from);
  const last = load<u32>(from, 8);
  store<u64>(to, first);
  store<u32>(to, last, 8);
}

/** Follows a change to the length of the first link header. What a user set by hand stands. */
function resizeLink(packet: i32, count: i32): void {
  const type = load<i32>(packet, Meta.Type);
  const field = packet + (type & Type.TunnelMask ? Meta.OuterL2Length : Meta.L2Length);
  if (type & Type.ByHand) store<u16>(field, load<u16>(field) + count);
  else classify(packet);
}

/** `tag` is its type and then its control field. Returns an Edit. */
export function pushTag(packet: i32, prepared: bool, tag: i32): i32 {
  if (!isFrame(packet, Ethernet.Size)) return Edit.Refused;
  refreshClassification(packet);
  if (!prepared && needsCare(packet)) return Edit.NeedsCare;
  if (!growFront(packet, Vlan.Size)) return Edit.Refused;
  const frame = load<i32>(packet, Meta.Data);
  moveAddresses(frame, frame + Vlan.Size);
  store32be(frame + Ethernet.Type, tag);
  store<i32>(packet, load<i32>(packet, Meta.Type) | Type.Vlan, Meta.Type);
  resizeLink(packet, Vlan.Size);
  return Edit.Done;
}

/** Returns the tag's id, or an Edit. */
export function popTag(packet: i32, prepared: bool): i32 {
  if (!isFrame(packet, Ethernet.Size + Vlan.Size)) return Edit.Refused;
  if (!isTag(read16(packet, Ethernet.Type))) return Edit.Refused;
  refreshClassification(packet);
  if (!prepared && needsCare(packet)) return Edit.NeedsCare;
  const frame = load<i32>(packet, Meta.Data);
  const id = load16be(frame + Ethernet.Size + Vlan.Control) & Vlan.IdMask;
  moveAddresses(frame + Vlan.Size, frame);
  moveStart(packet, Vlan.Size);
  resizeLink(packet, -Vlan.Size);
  return id;
}

/** A tunnel's source port, which is the same for all of the flow inside. */
export function portOfFlow(packet: i32): i32 {
  return Usual.FirstDynamicPort + (flowHash(packet) & (Usual.DynamicPorts - 1));
}

function checksumField(protocol: i32): i32 {
  if (protocol == Protocol.Tcp) return Tcp.Checksum;
  if (protocol == Protocol.Udp) return Udp.Checksum;
  return protocol == Protocol.Gre ? Gre.Checksum : Icmp.Checksum;
}

function sealTransport(
  packet: i32,
  ip: i32,
  l4: i32,
  protocol: i32,
  summed: bool,
  size: i32,
): void {
  if (protocol == Protocol.Udp) writeRaw<u16>(packet, l4 + Udp.Length, swap16(size));
  if (!summed) return;
  const field = l4 + checksumField(protocol);
  writeRaw<u16>(packet, field, 0);
  // What a capture left out can't be summed.
  if (l4 + size > load<i32>(packet, Meta.Length)) return;
  let sum = sumRange(packet, l4, size);
  if (protocol != Protocol.Icmp && protocol != Protocol.Gre) {
    sum += withLength(sumPseudoHeader(packet, ip, l4 - ip, isIpv6(packet, ip), protocol), size);
  }
  const value = fold(sum) ^ 0xffff;
  writeRaw<u16>(packet, field, value == 0 && protocol == Protocol.Udp ? 0xffff : value);
}

/**
 * Fills in the lengths and checksums of new headers, and classifies the packet. `ip` is negative if
 * there is no IP header, and `protocol` 0 if what follows that is the user's.
 */
export function seal(packet: i32, ip: i32, protocol: i32, summed: bool): void {
  if (ip >= 0) {
    const size = load<i32>(packet, Meta.Length) + max(0, load<i32>(packet, Meta.Uncaptured)) - ip;
    const ipv6 = isIpv6(packet, ip);
    const l3Length = ipv6 ? <i32>Ipv6.Size : <i32>Ipv4.Size;
    if (ipv6) {
      writeRaw<u16>(packet, ip + Ipv6.PayloadLength, swap16(size - Ipv6.Size));
    } else {
      writeRaw<u16>(packet, ip + Ipv4.TotalLength, swap16(size));
      writeRaw<u16>(packet, ip + Ipv4.Checksum, 0);
      writeRaw<u16>(packet, ip + Ipv4.Checksum, sumIpv4Header(packet, ip, Ipv4.Size) ^ 0xffff);
    }
    if (protocol != 0) sealTransport(packet, ip, ip + l3Length, protocol, summed, size - l3Length);
  }
  classify(packet);
}
