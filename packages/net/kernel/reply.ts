// Turns a packet into the answer to it, in place. Each export returns an Edit.
import { Meta, Type } from '@pkt/mbuf/kernel/layout';
import { Change, Edit, EthernetArp, HeaderKind, IcmpType } from '../src/headers/layout';
import { Rewrite, Usual } from '../src/headers/layout';
import { Ethernet, Icmp, Ipv4, Ipv6, Link, Ports, Protocol } from '../src/layout';
import { needsCare } from './build';
import { read16, read32, read8, store16be, store32be } from './bytes';
import { refreshClassification } from './classify';
import { addressField, isIpv6, portOf, transportOf } from './ends';
import { endOfLayer, innerFrameOf, locateHeader, reclassify } from './headers';
import { innerIpOf } from './ip';
import { rewrite } from './rewrite';
import { sumPseudoHeader } from './sum';

/** The first byte of the lowest multicast address. IPv4's broadcast address lies above it. */
const MULTICAST = 224;
const MULTICAST6 = 0xff;

/** Swaps two neighbouring fields, which leaves every sum over both as it was. */
function swap(packet: i32, offset: i32, size: i32): void {
  const first = load<i32>(packet, Meta.Data) + offset;
  for (let at = first; at < first + size; at += 2) {
    const word = load<u16>(at);
    store<u16>(at, load<u16>(at + size));
    store<u16>(at + size, word);
  }
}

function swapAddresses(packet: i32, ip: i32): void {
  const ipv6 = isIpv6(packet, ip);
  swap(packet, ip + addressField(ipv6, false), ipv6 ? Ipv6.AddressSize : Ipv4.AddressSize);
}

/** Where the innermost Ethernet header is, or -1. */
function frameOf(packet: i32, type: i32): i32 {
  if (!(type & Type.TunnelMask)) return load<u16>(packet, Meta.LinkType) == Link.Ethernet ? 0 : -1;
  const frame = innerFrameOf(packet);
  return frame == 0 ? -1 : frame;
}

/** Swaps all that lies before the innermost network header. A tunnel's ports name no end. */
function swapCarriers(packet: i32, type: i32): void {
  if (load<u16>(packet, Meta.LinkType) == Link.Ethernet) swap(packet, 0, Ethernet.AddressSize);
  if (!(type & Type.TunnelMask)) return;
  swapAddresses(packet, load<u16>(packet, Meta.OuterL2Length));
  const frame = innerFrameOf(packet);
  if (frame != 0) swap(packet, frame, Ethernet.AddressSize);
}

/** Whether a source route or a home address names an end, which a swap would leave behind. */
function hasThirdAddress(packet: i32, ip: i32, l3Length: i32): bool {
  const ipv6 = isIpv6(packet, ip);
  const plain = sumPseudoHeader(packet, ip, ipv6 ? Ipv6.Size : Ipv4.Size, ipv6, 0);
  return sumPseudoHeader(packet, ip, l3Length, ipv6, 0) != plain;
}

function isSwappable(packet: i32, type: i32): bool {
  const network = type & Type.NetworkMask;
  const l3Length: i32 = load<u16>(packet, Meta.L3Length);
  if (type & (Type.Malformed | Type.Guessed) || l3Length == 0) return false;
  if (type & Type.OuterOptions) {
    const ip: i32 = load<u16>(packet, Meta.OuterL2Length);
    if (hasThirdAddress(packet, ip, load<u16>(packet, Meta.OuterL3Length))) return false;
  }
  return network == Type.Arp || !hasThirdAddress(packet, innerIpOf(packet), l3Length);
}

export function swapEnds(packet: i32, prepared: bool): i32 {
  refreshClassification(packet);
  const type = load<i32>(packet, Meta.Type);
  if ((type & Type.NetworkMask) == Type.Arp || !isSwappable(packet, type)) return Edit.Refused;
  const next = type & Type.ProtocolMask;
  const isCommon = !(type & Type.Fragment) && next != Protocol.Sctp;
  if (!prepared && (!isCommon || needsCare(packet))) return Edit.NeedsCare;
  const ip = innerIpOf(packet);
  const end = endOfLayer(packet, false);
  const l4 = transportOf(packet, ip, end);
  swapCarriers(packet, type);
  swapAddresses(packet, ip);
  if (l4 == 0 || portOf(packet, l4, end, false) != l4 + Ports.Src) return Edit.Done;
  if (next == Protocol.Sctp) {
    // A CRC minds the order.
    const ports = read32(packet, l4);
    rewrite(packet, ip, Change.SrcPort, 0, ports & 0xffff, true);
    rewrite(packet, ip, Change.DstPort, 0, ports >>> 16, true);
  } else {
    swap(packet, l4, Ports.Dst - Ports.Src);
    reclassify(packet);
  }
  return Edit.Done;
}

/** Whether it was sent to a group, whose address can't be the source of a reply. */
function isForGroup(packet: i32, type: i32, ip: i32, ipv6: bool): bool {
  const frame = frameOf(packet, type);
  if (frame >= 0 && read8(packet, frame + Ethernet.Dst) & 1) return true;
  return read8(packet, ip + addressField(ipv6, true)) >= (ipv6 ? MULTICAST6 : MULTICAST);
}

export function answerEcho(packet: i32, prepared: bool): i32 {
  if (!locateHeader(packet, HeaderKind.Icmp, false, 0)) return Edit.Refused;
  const type = load<i32>(packet, Meta.Type);
  const ip = innerIpOf(packet);
  const l4 = ip + load<u16>(packet, Meta.L3Length);
  const ipv6 = isIpv6(packet, ip);
  const isRequest =
    (type & Type.ProtocolMask) == (ipv6 ? Protocol.Icmpv6 : Protocol.Icmp) &&
    read16(packet, l4 + Icmp.Type) == (ipv6 ? IcmpType.Echo6 : IcmpType.Echo) << 8 &&
    l4 + Icmp.Size <= endOfLayer(packet, false);
  if (!isRequest || isForGroup(packet, type, ip, ipv6)) return Edit.Refused;
  const swapped = swapEnds(packet, prepared);
  if (swapped != Edit.Done) return swapped;
  const reply = ipv6 ? IcmpType.EchoReply6 : IcmpType.EchoReply;
  rewrite(packet, l4, Change.Word, reply << 8, Icmp.Type, true);
  rewrite(packet, ip, Change.Ttl, Usual.Ttl, Rewrite.KeepPort, true);
  return Edit.Done;
}

/** @inline */
function storeMac(address: i32, high: i32, low: i32): void {
  store16be(address, high);
  store32be(address + 2, low);
}

/** It leaves a tunnel's checksum to the caller. */
export function answerArp(packet: i32, prepared: bool, ip: i32, macHigh: i32, macLow: i32): i32 {
  if (!locateHeader(packet, HeaderKind.Arp, false, 0)) return Edit.Refused;
  const type = load<i32>(packet, Meta.Type);
  const arp = innerIpOf(packet);
  const isRequest =
    read16(packet, arp + EthernetArp.Operation) == EthernetArp.Request &&
    read32(packet, arp + EthernetArp.TargetIp) == ip;
  if (!isRequest || !isSwappable(packet, type)) return Edit.Refused;
  if (!prepared && needsCare(packet)) return Edit.NeedsCare;
  const data = load<i32>(packet, Meta.Data);
  swapCarriers(packet, type);
  swap(packet, arp + EthernetArp.SenderMac, EthernetArp.TargetMac - EthernetArp.SenderMac);
  store16be(data + arp + EthernetArp.Operation, EthernetArp.Reply);
  storeMac(data + arp + EthernetArp.SenderMac, macHigh, macLow);
  const frame = frameOf(packet, type);
  if (frame >= 0) storeMac(data + frame + Ethernet.Src, macHigh, macLow);
  return Edit.Done;
}
