import type { Mbuf } from '@pkt/mbuf';
import { Meta, Type, views } from '@pkt/mbuf/internal';
import { HeaderKind, Span } from '../headers/layout.js';
import { type PacketBytes, readableHandle } from '../headers/stage.js';
import { kernel } from '../kernel.js';
import { Ethernet, Gre, Ipv4, Ipv6, Ipv6Fragment, Link, Ports, Protocol } from '../layout.js';
import { EtherType, Gtp, Udp, Vlan, Vxlan } from '../layout.js';
import { Reader } from './reader.js';
import { describeArp, describeIcmp, describeTcp } from './transport.js';

const { i32, u16 } = views;
const { innerIpOf, ipEnd, locateHeader, refreshClassification, spanOfHeader } = kernel;

const PROTOCOL_NAMES: Readonly<Record<number, string>> = {
  [Protocol.Icmp]: 'ICMP',
  [Protocol.Igmp]: 'IGMP',
  [Protocol.Tcp]: 'TCP',
  [Protocol.Udp]: 'UDP',
  [Protocol.Gre]: 'GRE',
  [Protocol.Encrypted]: 'ESP',
  [Protocol.Icmpv6]: 'ICMP6',
  [Protocol.Sctp]: 'SCTP',
};

function meta16(packet: number, field: Meta): number {
  return u16[(packet + field) >> 1];
}

function wireLengthOf(packet: number): number {
  return i32[(packet + Meta.Length) >> 2] + Math.max(0, i32[(packet + Meta.Uncaptured) >> 2]);
}

function locate(
  packet: number,
  kind: HeaderKind,
  outer: boolean,
  depth: number = 0,
): Reader | undefined {
  const found = locateHeader(packet, kind, Number(outer), depth) !== 0;
  return found ? new Reader(packet, spanOfHeader(Span.Offset)) : undefined;
}

function describeTags(packet: number, outer: boolean): string {
  let words = '';
  for (let depth = 0, tag; (tag = locate(packet, HeaderKind.Vlan, outer, depth)); depth++) {
    words += `vlan ${tag.uint(Vlan.Control, 2) & Vlan.IdMask}, `;
  }
  return words;
}

function describeEnds(ip: Reader, ipv6: boolean, ports?: Reader): string {
  const end = (address: number, port: number): string =>
    ip.address(address, ipv6) + (ports === undefined ? '' : `.${ports.uint(port, 2)}`);
  const [src, dst] = ipv6 ? [Ipv6.Src, Ipv6.Dst] : [Ipv4.Src, Ipv4.Dst];
  return `${ipv6 ? 'IP6' : 'IP'} ${end(src, Ports.Src)} > ${end(dst, Ports.Dst)}: `;
}

function describeTunnel(packet: number, type: number): string {
  const ip = new Reader(packet, meta16(packet, Meta.OuterL2Length));
  const udp = locate(packet, HeaderKind.Udp, true);
  const ends = describeEnds(ip, (type & Type.OuterIpv6) !== 0, udp);
  const tunnel = type & Type.TunnelMask;
  if (udp !== undefined) {
    const header = udp.from(Udp.Size);
    if (tunnel === Type.GtpU) return `${ends}GTP-U, teid ${header.uint(Gtp.Teid, 4)}: `;
    return `${ends}${tunnel === Type.Vxlan ? 'VXLAN' : 'GENEVE'}, vni ${header.uint(Vxlan.Vni, 3)}: `;
  }
  const gre = locate(packet, HeaderKind.Gre, true);
  if (gre === undefined) return ends;
  const flags = gre.uint(Gre.Flags, 2);
  const key = gre.uint(Gre.Size + (flags & Gre.HasChecksum ? Gre.FieldSize : 0), Gre.FieldSize);
  return `${ends}${tunnel === Type.Erspan ? 'ERSPAN' : 'GRE'}${flags & Gre.HasKey ? `, key ${key}` : ''}: `;
}

/** The id and the place of a fragment. */
function fragmentOf(ip: Reader, ipv6: boolean, l3Length: number): [number, number, boolean] {
  if (ipv6) {
    const header = ip.from(l3Length - Ipv6Fragment.Size);
    const place = header.uint(Ipv6Fragment.Offset, 2);
    const more = (place & Ipv6Fragment.More) !== 0;
    return [header.uint(Ipv6Fragment.Id, 4), place & Ipv6Fragment.OffsetMask, more];
  }
  const place = ip.uint(Ipv4.Fragment, 2);
  const more = (place & Ipv4.MoreFragments) !== 0;
  return [ip.uint(Ipv4.Id, 2), (place & Ipv4.OffsetMask) * Ipv4.OffsetUnit, more];
}

function describeIp(ip: Reader, type: number): string {
  const { packet } = ip;
  const ipv6 = (type & Type.NetworkMask) === Type.Ipv6;
  const protocol = type & Type.ProtocolMask;
  const [l3Length, l4Length] = [meta16(packet, Meta.L3Length), meta16(packet, Meta.L4Length)];
  const l4 = ip.from(l3Length);
  const size = Math.max(0, ipEnd(packet, ip.start, Number(ipv6), wireLengthOf(packet)) - l4.start);
  const captured = Math.min(size, i32[(packet + Meta.Length) >> 2] - l4.start);
  const name = PROTOCOL_NAMES[protocol] ?? `protocol ${protocol}`;
  const [id, offset, more] = type & Type.Fragment ? fragmentOf(ip, ipv6, l3Length) : [0, 0, false];
  const hasPorts = [Protocol.Tcp, Protocol.Udp, Protocol.Sctp].includes(protocol);
  const ends = describeEnds(
    ip,
    ipv6,
    hasPorts && offset === 0 && captured >= Ports.Size ? l4 : undefined,
  );
  if (type & Type.Fragment) {
    return `${ends}${name}, ${more ? '' : 'last '}fragment, id ${id}, offset ${offset}, length ${size}`;
  }
  if (l4Length === 0 || protocol === Protocol.Sctp) return `${ends}${name}, length ${size}`;
  if (protocol === Protocol.Tcp) return ends + describeTcp(l4, l4Length, size);
  if (protocol === Protocol.Udp) {
    return `${ends}UDP, length ${Math.max(0, (l4.uint(Udp.Length, 2) || size) - Udp.Size)}`;
  }
  return ends + describeIcmp(l4, protocol === Protocol.Icmpv6, size, captured);
}

/** For a packet with no whole IP or ARP header. */
function describeLink(packet: number): string {
  const length = `length ${wireLengthOf(packet)}`;
  const linkType = meta16(packet, Meta.LinkType);
  const frame = locate(packet, HeaderKind.Ethernet, true);
  if (frame === undefined) {
    return `${linkType === Link.Ethernet ? 'Ethernet' : `link type ${linkType}`}, ${length}`;
  }
  const type = frame.uint(spanOfHeader(Span.Length) - Ethernet.Size + Ethernet.Type, 2);
  const kind =
    type < EtherType.Least ? '802.3' : `ethertype 0x${type.toString(16).padStart(4, '0')}`;
  return `${frame.mac(Ethernet.Src)} > ${frame.mac(Ethernet.Dst)}, ${kind}, ${length}`;
}

function describeNetwork(packet: number, type: number): string {
  if (meta16(packet, Meta.L3Length) === 0) return describeLink(packet);
  const header = new Reader(packet, innerIpOf(packet));
  if ((type & Type.NetworkMask) !== Type.Arp) return describeIp(header, type);
  return describeArp(header, wireLengthOf(packet) - header.start);
}

/**
 * A packet in one line, much as `tcpdump -nSt` gives it, such as
 * `IP 192.0.2.1.40000 > 192.0.2.2.5001: UDP, length 200`. It holds numbers and fixed words, and none
 * of the packet's text, so it is safe for a terminal. It is for people: its wording may change.
 * @public
 */
export function summarize(packet: Mbuf | PacketBytes): string {
  const handle = readableHandle(packet);
  refreshClassification(handle);
  const type = i32[(handle + Meta.Type) >> 2];
  let line = describeTags(handle, true);
  if (type & Type.Pppoe) line += 'PPPoE, ';
  if (type & Type.TunnelMask) line += describeTunnel(handle, type) + describeTags(handle, false);
  line += describeNetwork(handle, type);
  if (type & Type.Mpls) line += ' [MPLS]';
  if (type & Type.Guessed) line += ' [guessed]';
  if (type & Type.Malformed) line += ' [malformed]';
  if (type & Type.Truncated) line += ' [truncated]';
  return line;
}
