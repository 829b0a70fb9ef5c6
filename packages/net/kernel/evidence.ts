// What bears out the parser's guesses. A guess that isn't borne out is marked Type.Guessed, and no
// call then changes or drops the bytes that it is about.
import { Ethernet, EtherType, Ipv4, Ipv6, Vlan } from '../src/layout';
import { read16, read8, readRaw } from './bytes';
import { isTag } from './link';
import { RIGHT_SUM, sumIpv4Header } from './sum';

/** An Ethernet payload this short may include padding and an FCS. */
export const MOST_PADDED = Ethernet.MinSize - Ethernet.Size + Ethernet.FcsSize;

/** Whether bytes would also make sense as an Ethernet frame that holds IP, ARP or MPLS. */
function readsAsEthernet(packet: i32, start: i32): bool {
  let field = start + Ethernet.Type;
  while (isTag(read16(packet, field)) && field < start + Ipv6.Size) field += Vlan.Size;
  const next = read16(packet, field);
  const version = read8(packet, field + 2) >> 4;
  if (next == EtherType.Ipv4) return version == 4;
  if (next == EtherType.Ipv6) return version == 6;
  return next == EtherType.Arp || next == EtherType.Mpls || next == EtherType.Pppoe;
}

/**
 * Whether what follows MPLS labels is the IP packet that it starts like. A pseudowire carries
 * Ethernet frames, and a MAC address may start with 4 or 6 too (RFC 4928).
 */
export function isIpAfterLabels(
  packet: i32,
  ip: i32,
  l3Length: i32,
  ipv6: bool,
  frameEnd: i32,
): bool {
  if (!ipv6 && sumIpv4Header(packet, ip, l3Length) == RIGHT_SUM) return true;
  if (readsAsEthernet(packet, ip)) return false;
  const room = frameEnd - ip;
  const length = read16(packet, ip + (ipv6 ? <i32>Ipv6.PayloadLength : <i32>Ipv4.TotalLength));
  if (length == 0) {
    return ipv6 ? room > Ipv4.MaxLength : readRaw<u16>(packet, ip + Ipv4.Checksum) == 0;
  }
  const spare = room - length - (ipv6 ? <i32>Ipv6.Size : 0);
  return spare == 0 || spare == Ethernet.FcsSize || room <= MOST_PADDED;
}

/** Whether the bytes from `end` to `frameEnd` are just the zeros that fill up a short frame. */
export function isPadding(packet: i32, frame: i32, ip: i32, end: i32, frameEnd: i32): bool {
  // Tags that were added after the padding make the frame longer.
  const size = frameEnd - frame;
  if (size < Ethernet.MinSize || size > Ethernet.MinSize + ip - frame - Ethernet.Size) return false;
  for (let offset = end; offset < frameEnd; offset++) if (read8(packet, offset) != 0) return false;
  return true;
}
