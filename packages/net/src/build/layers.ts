import type { TcpOption } from '../headers/tcp.js';

/**
 * A VLAN tag.
 * @public
 */
export interface VlanTag {
  /** From 0 to 4095. */
  id: number;
  /** From 0 to 7. Default 0. */
  priority?: number;
  /** Default false. */
  dropEligible?: boolean;
  /** Whether it is a provider's tag (802.1ad, type 0x88a8) and not 0x8100. Default false. */
  service?: boolean;
}

/**
 * The headers that a {@link PacketBuilder} makes, outermost first. Their fields are named as in the
 * header classes, and an address is text or as `parseMac`, `parseIpv4` and `parseIpv6` give it.
 * Types, lengths and checksums are filled in, and other fields are 0 unless a default is named.
 * @public
 */
export interface PacketLayers {
  /** Without it, packets are raw IP. `type` is for a payload that no other layer names. */
  ethernet?: { src: string | number; dst: string | number; type?: number };
  /** An id, a tag, or a list of them with the outermost first. */
  vlan?: number | VlanTag | readonly (number | VlanTag)[];
  /** By default a request (1) from the frame's source. A reply (2) is to its destination. */
  arp?: {
    operation?: number;
    senderMac?: string | number;
    senderIp: string | number;
    targetMac?: string | number;
    targetIp: string | number;
  };
  /** `ttl` is 64 by default, and `id` rises with each packet. `protocol` is like Ethernet's `type`. */
  ipv4?: {
    src: string | number;
    dst: string | number;
    ttl?: number;
    tos?: number;
    id?: number;
    dontFragment?: boolean;
    protocol?: number;
  };
  /** `hopLimit` is 64 by default. `nextHeader` is like Ethernet's `type`. */
  ipv6?: {
    src: string | Uint32Array;
    dst: string | Uint32Array;
    hopLimit?: number;
    trafficClass?: number;
    flowLabel?: number;
    nextHeader?: number;
  };
  /**
   * The ports are needed, except in a tunnel: there the destination is the usual one, and the source
   * follows from the flow inside. There is a checksum by default, except in a tunnel over IPv4.
   */
  udp?: { srcPort?: number; dstPort?: number; checksum?: boolean };
  /** By default `flags` is ACK and `window` is 65535. `options` follow those that have names here. */
  tcp?: {
    srcPort: number;
    dstPort: number;
    sequence?: number;
    acknowledgement?: number;
    flags?: number;
    window?: number;
    urgentPointer?: number;
    mss?: number;
    sackPermitted?: boolean;
    timestamp?: number;
    timestampEcho?: number;
    windowScale?: number;
    options?: readonly TcpOption[];
  };
  /** 8 bytes of ICMP or ICMPv6, by default an echo request. `mtu` is for "too big" errors. */
  icmp?: { type?: number; code?: number; id?: number; sequence?: number; mtu?: number };
  /** It carries Ethernet frames, and implies `udp`. */
  vxlan?: { vni: number };
  /** It carries frames or IP packets, and implies `udp`. `options` are whole words, 252 bytes at most. */
  geneve?: { vni: number; options?: Uint8Array };
  /** It carries frames or IP packets. By default it has no key and no checksum. */
  gre?: { key?: number; checksum?: boolean };
}
