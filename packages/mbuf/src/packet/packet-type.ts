import { checkChoice, checkInteger, checkOptions } from '../check.js';
import { Type } from '../layout.js';

/**
 * What classification found in a packet. In a tunnel, `network` to `options` describe the inner one.
 * @public
 */
export interface PacketType {
  /** False until the packet has been classified. */
  readonly classified: boolean;
  /** The network protocol, if it is one of these. */
  readonly network: 'ipv4' | 'ipv6' | 'arp' | undefined;
  /** The IP protocol number after any extension headers, in fragments too. */
  readonly protocol: number | undefined;
  /** The name of `protocol`, if it is one of these. */
  readonly transport: 'tcp' | 'udp' | 'icmp' | 'icmpv6' | 'sctp' | undefined;
  /** It is a fragment of an IP packet. */
  readonly fragment: boolean;
  /** It has IPv4 options or IPv6 extension headers. */
  readonly options: boolean;
  /** The tunnel that carries it. */
  readonly tunnel: 'vxlan' | 'geneve' | 'gre' | undefined;
  /**
   * A wrapping that `tunnel` has no name for. More may be added. With `erspan` the tunnel is `gre`.
   * With the others there is none, and `l2Length` spans all up to the inner IP header.
   */
  readonly encapsulation?: 'erspan' | 'gtpu' | 'ipip';
  /** The IP version of the tunnel or encapsulation. */
  readonly outerNetwork: 'ipv4' | 'ipv6' | undefined;
  /** The tunnel's IP header has options or extension headers. */
  readonly outerOptions: boolean;
  /** It has a VLAN tag, at any layer. */
  readonly vlan: boolean;
  /** It has an MPLS label, at any layer. */
  readonly mpls: boolean;
  /** A header contradicts itself or the packet's length. */
  readonly malformed: boolean;
  /** The capture cut it short. */
  readonly truncated: boolean;
  /** Its outermost IP packet is in a PPPoE session whose length agrees with it. */
  readonly pppoe?: true;
  /** A header around it is true of this one frame only, so GRO and GSO leave it alone. */
  readonly framed?: true;
  /** Its innermost headers may be payload that looks like them, so they are never rewritten. */
  readonly guessed?: true;
}

const NETWORKS = { ipv4: Type.Ipv4, ipv6: Type.Ipv6, arp: Type.Arp };
const OUTER_NETWORKS = { ipv4: Type.OuterIpv4, ipv6: Type.OuterIpv6 };
const TUNNELS = { vxlan: Type.Vxlan, geneve: Type.Geneve, gre: Type.Gre };
const ENCAPSULATIONS = { erspan: Type.Erspan, gtpu: Type.GtpU, ipip: Type.IpInIp };
const TRANSPORTS = { tcp: 6, udp: 17, icmp: 1, icmpv6: 58, sctp: 132 };
const MARKS = {
  classified: Type.Classified,
  fragment: Type.Fragment,
  options: Type.Options,
  outerOptions: Type.OuterOptions,
  vlan: Type.Vlan,
  mpls: Type.Mpls,
  malformed: Type.Malformed,
  truncated: Type.Truncated,
};

/** These are in a decoded type only when they are true. */
const RARE_MARKS = { pppoe: Type.Pppoe, framed: Type.Framed, guessed: Type.Guessed };
const ALL_MARKS = { ...MARKS, ...RARE_MARKS };

const LAYERS = [
  'network',
  'protocol',
  'transport',
  'tunnel',
  'encapsulation',
  'outerNetwork',
] as const;

function keysOf<K extends string>(table: Record<K, unknown>): K[] {
  return Object.keys(table) as K[];
}

function nameOf<K extends string>(table: Record<K, number>, bits?: number): K | undefined {
  return keysOf(table).find((name) => table[name] === bits);
}

function bitsOf<K extends string>(field: string, table: Record<K, number>, name?: K): number {
  return name === undefined ? 0 : table[checkChoice(field, name, keysOf(table))];
}

function decode(bits: number): PacketType {
  const network = nameOf(NETWORKS, bits & Type.NetworkMask);
  const protocol = network === 'ipv4' || network === 'ipv6' ? bits & Type.ProtocolMask : undefined;
  const marks = keysOf(MARKS).map((name) => [name, (bits & MARKS[name]) !== 0]);
  const rare = keysOf(RARE_MARKS).flatMap((name) =>
    bits & RARE_MARKS[name] ? [[name, true]] : [],
  );
  const encapsulation = nameOf(ENCAPSULATIONS, bits & Type.TunnelMask);
  return Object.freeze({
    network,
    protocol,
    transport: nameOf(TRANSPORTS, protocol),
    tunnel: encapsulation === 'erspan' ? 'gre' : nameOf(TUNNELS, bits & Type.TunnelMask),
    ...(encapsulation && { encapsulation }),
    outerNetwork: nameOf(OUTER_NETWORKS, bits & Type.OuterNetworkMask),
    ...(Object.fromEntries([...marks, ...rare]) as Record<keyof typeof MARKS, boolean>),
  });
}

// Traffic has few types, so reading one allocates nothing. Crafted traffic mustn't grow the map.
const MOST_CACHED = 4096;
const decoded = new Map<number, PacketType>();

export function decodePacketType(bits: number): PacketType {
  let type = decoded.get(bits);
  if (type === undefined) {
    if (decoded.size === MOST_CACHED) decoded.clear();
    decoded.set(bits, (type = decode(bits)));
  }
  return type;
}

/** An encapsulation counts only beside the `tunnel` that it is decoded with. */
function tunnelBitsOf({ tunnel, encapsulation }: Partial<PacketType>): number {
  const bits = bitsOf('encapsulation', ENCAPSULATIONS, encapsulation);
  const agrees = bits !== 0 && tunnel === (encapsulation === 'erspan' ? 'gre' : undefined);
  return agrees ? bits : bitsOf('tunnel', TUNNELS, tunnel);
}

/**
 * Whether a type's tunnel is one that users see as a long link header. Kernels treat it as any
 * other, but a program that finds no `tunnel` takes `l2Length` for the IP header's offset.
 */
export function hidesTunnel(bits: number): boolean {
  const tunnel: Type = bits & Type.TunnelMask;
  return tunnel === Type.IpInIp || tunnel === Type.GtpU;
}

export function encodePacketType(type: Partial<PacketType>): number {
  checkOptions('packetType', type, [...LAYERS, ...keysOf(ALL_MARKS)]);
  const marks = { ...type, classified: type.classified ?? true };
  return keysOf(ALL_MARKS).reduce(
    (bits, name) => (marks[name] === true ? bits | ALL_MARKS[name] : bits),
    (bitsOf('transport', TRANSPORTS, type.transport) ||
      checkInteger('protocol', type.protocol ?? 0, 0, 255)) |
      bitsOf('network', NETWORKS, type.network) |
      tunnelBitsOf(type) |
      bitsOf('outerNetwork', OUTER_NETWORKS, type.outerNetwork),
  );
}

/** A type in a few words, such as "ipv4 vxlan ipv6 tcp". */
export function describePacketType(type: PacketType): string {
  const marks = (['fragment', 'malformed', 'truncated'] as const).filter((name) => type[name]);
  const layers = [
    type.outerNetwork,
    type.encapsulation ?? type.tunnel,
    type.network,
    type.transport ?? type.protocol,
  ];
  const words = [
    type.vlan && 'vlan',
    type.pppoe && 'pppoe',
    type.mpls && 'mpls',
    ...layers,
    ...marks,
  ];
  return words.filter((word) => word !== undefined && word !== false).join(' ') || 'unknown';
}
