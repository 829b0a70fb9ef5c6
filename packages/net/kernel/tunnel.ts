// Which UDP ports mean a tunnel, and what a classified packet's type says of its tunnel.
import { Flag, Heap, Meta, TunnelPorts, Type } from '@pkt/mbuf/kernel/layout';
import { Geneve, Gre, Gtp, Protocol, Vxlan } from '../src/layout';
import { readRaw, swap16 } from './bytes';

/** @inline */
function isListed(list: i32, port: i32): bool {
  const ports = v128.load(Heap.TunnelPorts + list);
  return port != 0 && v128.any_true(i16x8.eq(ports, i16x8.splat(<i16>port)));
}

function tunnelOnChosenPorts(src: i32, dst: i32): i32 {
  if (isListed(TunnelPorts.Vxlan, dst)) return Type.Vxlan;
  if (isListed(TunnelPorts.Geneve, dst)) return Type.Geneve;
  return isListed(TunnelPorts.GtpU, dst) || isListed(TunnelPorts.GtpU, src) ? <i32>Type.GtpU : 0;
}

/**
 * The bits of Type.TunnelMask that a UDP header's ports suggest, given both as a plain load has
 * them. GTP-U also counts by its source port, to which a peer behind a NAT gets its answers.
 * @inline */
export function tunnelOnPorts(ports: i32): i32 {
  const src = ports & 0xffff;
  const dst = ports >>> 16;
  if (load<i32>(Heap.TunnelPorts + TunnelPorts.Chosen)) return tunnelOnChosenPorts(src, dst);
  if (dst == swap16(Vxlan.Port)) return Type.Vxlan;
  if (dst == swap16(Geneve.Port)) return Type.Geneve;
  return dst == swap16(Gtp.Port) || src == swap16(Gtp.Port) ? <i32>Type.GtpU : 0;
}

/** The header after a tunnel's IP header: Protocol.Udp, Protocol.Gre, or 0 for IP in IP. @inline */
export function outerProtocolOf(type: i32): i32 {
  if ((type & Type.Gre) == Type.Gre) return Protocol.Gre;
  return type & Type.Gre ? <i32>Protocol.Udp : 0;
}

/** @inline */
export function greSize(flags: i32): i32 {
  const fields = popcnt<i32>(flags & (Gre.HasChecksum | Gre.HasKey | Gre.HasSequence));
  return Gre.Size + fields * Gre.FieldSize;
}

/** Whether a packet of a type is UDP, with its header at `l4`, on the port of a tunnel. @inline */
export function isOnTunnelPort(packet: i32, type: i32, l4: i32): bool {
  const udp = (type & (Type.ProtocolMask | Type.Fragment)) == Protocol.Udp;
  return udp && tunnelOnPorts(readRaw<i32>(packet, l4)) != 0;
}

/**
 * Whether those of a packet's flags that are in `about` concern the UDP datagram that carries its
 * tunnel, and not what is inside. A packet that was wrapped since it was flagged has that datagram
 * innermost.
 * @inline */
export function concernsCarrier(packet: i32, type: i32, l4: i32, about: i32): bool {
  const flags = load<i32>(packet + Meta.Flags);
  if (!(flags & about) || outerProtocolOf(type) != Protocol.Udp) return false;
  if (flags & Flag.Opaque && !isOnTunnelPort(packet, type, l4)) return true;
  const datagram = (type & (Type.ProtocolMask | Type.Fragment | Type.Guessed)) == Protocol.Udp;
  return (flags & Flag.SegmentUdp) != 0 && !datagram;
}
