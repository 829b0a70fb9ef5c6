// Lengths, options and extension headers of IP. `ip` is the header's offset into the packet.
import { Meta, Type } from '@pkt/mbuf/kernel/layout';
import {
  Extension,
  Ipv4,
  Ipv6,
  Ipv6Option,
  Jumbo,
  Option,
  Protocol,
  Tcp,
  TcpOption,
} from '../src/layout';
import { read16, read32, read8 } from './bytes';

/** Where the innermost IP header of a classified packet starts. @inline */
export function innerIpOf(packet: i32): i32 {
  const outer: i32 = load<u16>(packet + Meta.OuterL2Length);
  return outer + load<u16>(packet + Meta.OuterL3Length) + load<u16>(packet + Meta.L2Length);
}

/** Where the outermost IP packet ends, in a classified packet that is whole. @inline */
export function outerEndOf(packet: i32): i32 {
  return load<i32>(packet + Meta.Length) - load<i32>(packet + Meta.TrailerLength);
}

/** Whether the jumbo payload option comes first after an IPv6 header, where senders put it. @inline */
export function hasJumbo(packet: i32, ip: i32): bool {
  return (
    read8(packet, ip + Ipv6.NextHeader) == Protocol.HopByHop &&
    read16(packet, ip + Ipv6.Size + Jumbo.Option) == Jumbo.Tag
  );
}

/** Whether an IP header's length field is 0. @inline */
export function isUnsized(packet: i32, ip: i32, ipv6: bool): bool {
  return read16(packet, ip + (ipv6 ? <i32>Ipv6.PayloadLength : <i32>Ipv4.TotalLength)) == 0;
}

function unsizedIpv6End(packet: i32, ip: i32, limit: i32): i32 {
  if (read8(packet, ip + Ipv6.NextHeader) == Protocol.None) return ip + Ipv6.Size;
  if (!hasJumbo(packet, ip)) return limit;
  const length = <u32>read32(packet, ip + Ipv6.Size + Jumbo.PayloadLength);
  return ip + Ipv6.Size + <i32>min<u32>(length, 1 << 30);
}

/**
 * Where an IP packet says that it ends. Offloading hosts write a length of 0, which stands for all
 * up to `limit`. A tunnel's inner packet can end before the outer one, if its frame was padded.
 * @inline */
export function ipEnd(packet: i32, ip: i32, ipv6: bool, limit: i32): i32 {
  const length = read16(packet, ip + (ipv6 ? <i32>Ipv6.PayloadLength : <i32>Ipv4.TotalLength));
  if (length == 0) return ipv6 ? unsizedIpv6End(packet, ip, limit) : limit;
  return ip + length + (ipv6 ? <i32>Ipv6.Size : 0);
}

function endsBeforeCut(packet: i32, type: i32): bool {
  const tunnel = (type & Type.TunnelMask) != 0;
  const ip: i32 = load<u16>(packet + (tunnel ? Meta.OuterL2Length : Meta.L2Length));
  const ipv6 = tunnel ? (type & Type.OuterIpv6) != 0 : (type & Type.NetworkMask) == Type.Ipv6;
  if (!tunnel && (type & Type.NetworkMask) == Type.Arp) return true;
  return ipEnd(packet, ip, ipv6, i32.MAX_VALUE) <= load<i32>(packet + Meta.Length);
}

/** Whether all of a sound IP packet is there. A capture may have cut only its trailer. @inline */
export function isWhole(packet: i32, type: i32): bool {
  if (!(type & (Type.Malformed | Type.Truncated))) return true;
  return !(type & Type.Malformed) && endsBeforeCut(packet, type);
}

/** @inline */
export function isExtension(kind: i32): bool {
  return (
    kind == Protocol.HopByHop ||
    kind == Protocol.Routing ||
    kind == Protocol.Fragment ||
    kind == Protocol.Authentication ||
    kind == Protocol.DestinationOptions
  );
}

export function extensionSize(packet: i32, offset: i32, kind: i32): i32 {
  if (kind == Protocol.Fragment) return Extension.MinSize;
  const length = read8(packet, offset + Extension.Length);
  return Extension.MinSize + (length << (kind == Protocol.Authentication ? 2 : 3));
}

/** The offset of the first extension header of a kind in `l3Length` bytes of IPv6 header, or 0. */
export function findExtension(packet: i32, ip: i32, l3Length: i32, wanted: i32): i32 {
  let kind = read8(packet, ip + Ipv6.NextHeader);
  for (let offset = ip + Ipv6.Size; offset < ip + l3Length;) {
    if (kind == wanted) return offset;
    const size = extensionSize(packet, offset, kind);
    kind = read8(packet, offset + Extension.NextHeader);
    offset += size;
  }
  return 0;
}

/** The offset of the address in a Home Address option, in `l3Length` bytes of IPv6 header, or 0. */
export function findHomeAddress(packet: i32, ip: i32, l3Length: i32): i32 {
  let kind = read8(packet, ip + Ipv6.NextHeader);
  for (let offset = ip + Ipv6.Size; offset < ip + l3Length;) {
    const end = offset + extensionSize(packet, offset, kind);
    let option = kind == Protocol.DestinationOptions ? offset + Ipv6Option.First : end;
    while (option + Ipv6Option.Data + Ipv6.AddressSize <= end) {
      if (read16(packet, option) == Ipv6Option.HomeAddress) return option + Ipv6Option.Data;
      const single = read8(packet, option + Option.Kind) == Ipv6Option.Pad1;
      option += single ? 1 : Ipv6Option.Data + read8(packet, option + Option.Length);
    }
    kind = read8(packet, offset + Extension.NextHeader);
    offset = end;
  }
  return 0;
}

/** The size of an IPv4 or TCP option, or 0 at the list's end or where it stops making sense. */
export function optionSize(packet: i32, offset: i32, end: i32): i32 {
  const kind = offset < end ? read8(packet, offset + Option.Kind) : <i32>Option.End;
  if (kind == Option.End) return 0;
  if (kind == Option.Nop) return 1;
  const size = read8(packet, offset + Option.Length);
  return size > Option.Length && offset + size <= end ? size : 0;
}

/** The offset of the first IPv4 or TCP option that is of either kind, or 0. */
export function findOption(packet: i32, offset: i32, end: i32, one: i32, other: i32): i32 {
  for (let size: i32; (size = optionSize(packet, offset, end)) != 0; offset += size) {
    const kind = read8(packet, offset + Option.Kind);
    if (kind == one || kind == other) return offset;
  }
  return 0;
}

/**
 * Whether the TCP header from `tcp` to `end` shows that its flow uses Accurate ECN. CWR is then a
 * digit of a counter, and belongs on every segment (RFC 9768).
 */
export function showsAccurateEcn(packet: i32, tcp: i32, end: i32): bool {
  if (read8(packet, tcp + Tcp.DataOffset) & Tcp.AccurateEcn) return true;
  return findOption(packet, tcp + Tcp.Size, end, TcpOption.AccEcn0, TcpOption.AccEcn1) != 0;
}
