// Tunnel headers. Each function starts at the cursor, marks the kind of tunnel, and returns the
// Ethernet type of what follows.
import { Type } from '@pkt/mbuf/kernel/layout';
import { EtherType, Geneve, Gre, Gtp, Protocol, Udp, Vxlan } from '../src/layout';
import { read16, read8, readRaw } from './bytes';
import { advance, cursor, has, limit, mark, MOST_STACKED, packet, skip, step } from './cursor';
import { ipByVersion, parseHdlc } from './link';
import { Erspan } from './link-layout';
import { greSize, tunnelOnPorts } from './tunnel';

function enterErspan(next: i32, flags: i32): i32 {
  mark(Type.Erspan | Type.Framed);
  if (next == EtherType.Erspan) {
    return !(flags & Gre.HasSequence) || skip(Erspan.Size2) ? EtherType.Bridged : EtherType.None;
  }
  const bits = read16(packet, cursor + Erspan.Flags);
  const size = Erspan.Size3 + (bits & Erspan.HasPlatform ? <i32>Erspan.PlatformSize : 0);
  if (!skip(size)) return EtherType.None;
  const frame = bits & Erspan.FrameKindMask;
  return frame == Erspan.IpFrame ? ipByVersion() : frame == 0 ? <i32>EtherType.Bridged : 0;
}

function enterGre(): i32 {
  const flags = read16(packet, cursor + Gre.Flags);
  // Version 1 is PPTP's (RFC 2637).
  const version = flags & Gre.VersionMask;
  if (flags & Gre.HasRouting || version > 1) return EtherType.None;
  mark(Type.Gre);
  const acknowledges = version == 1 && (flags & Gre.HasAcknowledgement) != 0;
  const next = step(greSize(flags) + (acknowledges ? <i32>Gre.FieldSize : 0), Gre.Type);
  if (next == EtherType.Ppp) return parseHdlc();
  if (next == EtherType.Erspan || next == EtherType.Erspan3) return enterErspan(next, flags);
  return version == 0 && next >= EtherType.Least ? next : <i32>EtherType.None;
}

/** 3GPP TS 29.281, section 5. Only the first 8 bytes are left out of the length. */
function enterGtp(): i32 {
  const start = cursor;
  if (!skip(Gtp.Size) || (read16(packet, start) & Gtp.KindMask) != Gtp.UserData) return 0;
  if (cursor + read16(packet, start + Gtp.Length) != limit) mark(Type.Guessed);
  const flags = read8(packet, start + Gtp.Flags);
  if (flags & Gtp.Numbered) mark(Type.Framed);
  if (flags & (Gtp.Numbered | Gtp.HasExtension) && !skip(Gtp.OptionalSize)) return EtherType.None;
  // The last byte of each header names the next extension.
  for (let count = 0; flags & Gtp.HasExtension && read8(packet, cursor - 1) != 0; count++) {
    const kind = read8(packet, cursor - 1);
    const size = read8(packet, cursor) << 2;
    if (kind == Gtp.Pdcp || kind == Gtp.LongPdcp || kind == Gtp.OldLongPdcp) mark(Type.Framed);
    if (size == 0 || count == MOST_STACKED || !skip(size)) return EtherType.None;
  }
  return ipByVersion();
}

function enterUdpTunnel(): i32 {
  const tunnel = tunnelOnPorts(readRaw<i32>(packet, cursor));
  const length = read16(packet, cursor + Udp.Length);
  if (tunnel == 0 || (length != 0 && cursor + length != limit)) return EtherType.None;
  mark(tunnel);
  advance(Udp.Size);
  if (tunnel == Type.GtpU) return enterGtp();
  if (!has(Vxlan.Size)) return EtherType.None;
  if (tunnel == Type.Vxlan) {
    if (!(read8(packet, cursor + Vxlan.Flags) & Vxlan.HasVni)) return EtherType.None;
    advance(Vxlan.Size);
    return EtherType.Bridged;
  }
  const words = read8(packet, cursor + Geneve.Version);
  if (words > Geneve.OptionsMask) return EtherType.None;
  const next = step(Geneve.Size + (words << 2), Geneve.Type);
  return next >= EtherType.Least ? next : <i32>EtherType.None;
}

/** Whether an IP protocol is a tunnel, whatever it holds. @inline */
export function isTunnelProtocol(protocol: i32): bool {
  return protocol == Protocol.Gre || protocol == Protocol.Ipv4 || protocol == Protocol.Ipv6;
}

/** For UDP, or a protocol of which isTunnelProtocol holds. */
export function enterTunnel(protocol: i32): i32 {
  if (protocol == Protocol.Udp) return enterUdpTunnel();
  if (protocol == Protocol.Gre) return enterGre();
  mark(Type.IpInIp);
  return protocol == Protocol.Ipv4 ? EtherType.Ipv4 : EtherType.Ipv6;
}
