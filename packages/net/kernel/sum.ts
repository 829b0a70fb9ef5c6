// One's complement sums (RFC 1071). A sum is kept in the order of a plain 16-bit load, so it is
// stored into a header, or compared with one, without swapping.
import { Meta } from '@pkt/mbuf/kernel/layout';
import { Ipv4, Ipv4Option, Ipv6, Option, Protocol, Routing } from '../src/layout';
import { isContiguous, read8, readRaw, swap16 } from './bytes';
import { extensionSize, findExtension, findHomeAddress, findOption } from './ip';

/** What data that includes its right checksum sums to. */
export const RIGHT_SUM = 0xffff;
/** Few enough bytes that sumBlock's rough totals fit in 15 bits. */
const BLOCK = 2048;

/** Folds a total of sums to 16 bits. @inline */
export function fold(sum: i32): i32 {
  return (sum + rotl<i32>(sum, 16)) >>> 16;
}

/** @inline */
export function fold64(sum: u64): i32 {
  return fold(<i32>((sum + rotl<u64>(sum, 32)) >> 32));
}

/** A folded sum as it counts when its bytes start `offset` bytes into the summed range. @inline */
export function shifted(sum: i32, offset: i32): i32 {
  return offset & 1 ? swap16(sum) : sum;
}

/** @inline */
function halves(word: u64): u64 {
  return (word >> 32) + <u32>word;
}

/** @inline */
function sumOfFour(a: v128, b: v128, c: v128, d: v128): v128 {
  return i16x8.add(i16x8.add(a, b), i16x8.add(c, d));
}

/** @inline */
function averageOfFour(a: v128, b: v128, c: v128, d: v128): v128 {
  return i16x8.avgr_u(i16x8.avgr_u(a, b), i16x8.avgr_u(c, d));
}

/**
 * Sums whole vectors, in two instructions each. 16-bit lanes add up with wrapping, which gives the
 * low bits of their totals. Averages give the totals roughly, and so settle the high bits.
 * @inline */
function sumBlock(address: i32, end: i32): u64 {
  let wrapped = i32x4.splat(0);
  // The totals over 256, to within 16.
  let rough = wrapped;
  for (; address + 128 <= end; address += 128) {
    const a = v128.load(address);
    const b = v128.load(address, 16);
    const c = v128.load(address, 32);
    const d = v128.load(address, 48);
    const first = averageOfFour(a, b, c, d);
    wrapped = i16x8.add(wrapped, sumOfFour(a, b, c, d));
    const e = v128.load(address, 64);
    const f = v128.load(address, 80);
    const g = v128.load(address, 96);
    const h = v128.load(address, 112);
    rough = i16x8.add(rough, i16x8.shr_u(i16x8.avgr_u(first, averageOfFour(e, f, g, h)), 5));
    wrapped = i16x8.add(wrapped, sumOfFour(e, f, g, h));
  }
  for (; address < end; address += 16) {
    const a = v128.load(address);
    wrapped = i16x8.add(wrapped, a);
    rough = i16x8.add(rough, i16x8.shr_u(a, 8));
  }
  const error = i32x4.extadd_pairwise_i16x8_s(i16x8.sub(wrapped, i16x8.shl(rough, 8)));
  const lanes = i32x4.add(i32x4.shl(i32x4.extadd_pairwise_i16x8_s(rough), 8), error);
  return halves(i64x2.extract_lane(lanes, 0) + i64x2.extract_lane(lanes, 1));
}

/** The folded sum of contiguous bytes. */
export function sumBytes(address: i32, length: i32): i32 {
  let sum: u64 = 0;
  for (const end = address + (length & ~15); address < end;) {
    const stop = address + min(end - address, BLOCK);
    sum += sumBlock(address, stop);
    address = stop;
  }
  if (length & 8) sum += halves(load<u64>(address));
  if (length & 4) sum += load<u32>(address + (length & 8));
  if (length & 2) sum += load<u16>(address + (length & 12));
  if (length & 1) sum += load<u8>(address + (length & 14));
  return fold64(sum);
}

/** The sum, not yet folded, of 8 bytes or more in whole words. Too few for vectors to pay. @inline */
export function sumWords(address: i32, size: i32): u64 {
  let sum: u64 = size & 4 ? load<u32>(address + size - 4) : 0;
  let offset = 0;
  do {
    sum += <u64>load<u32>(address + offset) + load<u32>(address + offset + 4);
    offset += 8;
  } while (offset + 8 <= size);
  return sum;
}

function sumChain(packet: i32, offset: i32, length: i32): i32 {
  let sum: u64 = 0;
  let done = 0;
  for (let segment = packet; segment != 0 && done < length;) {
    const count = min(length - done, load<i32>(segment + Meta.DataLength) - offset);
    if (count > 0) {
      sum += shifted(sumBytes(load<i32>(segment + Meta.Data) + offset, count), done);
      done += count;
    }
    offset = max(0, -count);
    segment = load<i32>(segment + Meta.Next);
  }
  return fold64(sum);
}

/** The folded sum of a range of a packet, across segments. It stops at the packet's end. @inline */
export function sumRange(packet: i32, offset: i32, length: i32): i32 {
  if (length < 0 || !isContiguous(packet, offset + length)) return sumChain(packet, offset, length);
  return sumBytes(load<i32>(packet + Meta.Data) + offset, length);
}

/** The folded sum of an IPv4 header at an offset, its checksum included. @inline */
export function sumIpv4Header(packet: i32, ip: i32, l3Length: i32): i32 {
  if (l3Length != Ipv4.Size || !isContiguous(packet, ip + Ipv4.Size)) {
    return sumChain(packet, ip, l3Length);
  }
  const header = load<i32>(packet + Meta.Data) + ip;
  return fold64(halves(load<u64>(header)) + halves(load<u64>(header, 8)) + load<u32>(header, 16));
}

/** A source route that isn't used up ends in the address that the checksum is for. */
function sumIpv4Destination(packet: i32, ip: i32, l3Length: i32): i32 {
  const end = ip + l3Length;
  const loose = Ipv4Option.LooseRoute;
  const route = findOption(packet, ip + Ipv4.Size, end, loose, Ipv4Option.StrictRoute);
  let address = ip + Ipv4.Dst;
  if (route != 0) {
    const last = read8(packet, route + Option.Length) - Ipv4.AddressSize;
    const pending = read8(packet, route + Ipv4Option.Pointer) - 1 <= last;
    if (last > Ipv4Option.Pointer && pending) address = route + last;
  }
  return sumChain(packet, address, Ipv4.AddressSize);
}

/** Likewise a routing header (RFC 8200, section 8.1). */
function sumIpv6Destination(packet: i32, ip: i32, l3Length: i32): i32 {
  const route = findExtension(packet, ip, l3Length, Protocol.Routing);
  if (route != 0 && read8(packet, route + Routing.SegmentsLeft) != 0) {
    const kind = read8(packet, route + Routing.Kind);
    const rpl = kind == Routing.Rpl;
    const elided = rpl ? read8(packet, route + Routing.Elided) & 0xf : 0;
    const padding = rpl ? read8(packet, route + Routing.Padding) >> 4 : 0;
    const size = Ipv6.AddressSize - elided;
    const first = route + Routing.Addresses;
    const last = route + extensionSize(packet, route, Protocol.Routing) - padding - size;
    const known =
      rpl || kind == Routing.Source || kind == Routing.Mobile || kind == Routing.Segment;
    if (known && last >= first) {
      // Segment routing lists its addresses backwards.
      const rest = sumChain(packet, kind == Routing.Segment ? first : last, size);
      return sumChain(packet, ip + Ipv6.Dst, elided) + shifted(rest, elided);
    }
  }
  return sumChain(packet, ip + Ipv6.Dst, Ipv6.AddressSize);
}

/** A mobile node's checksums are for its home address (RFC 6275, section 11.3.1). */
function sumIpv6Source(packet: i32, ip: i32, l3Length: i32): i32 {
  const home = findHomeAddress(packet, ip, l3Length);
  return sumChain(packet, home != 0 ? home : ip + Ipv6.Src, Ipv6.AddressSize);
}

/** @inline */
function sumIpv6Address(packet: i32, offset: i32): u64 {
  return halves(readRaw<u64>(packet, offset)) + halves(readRaw<u64>(packet, offset + 8));
}

/** Adds a length to a pseudo-header's sum. @inline */
export function withLength(sum: i32, length: i32): i32 {
  return fold(sum + swap16(fold(length)));
}

/** The folded sum of the pseudo-header, less its length, for the IP header at offset `ip`. @inline */
export function sumPseudoHeader(
  packet: i32,
  ip: i32,
  l3Length: i32,
  ipv6: bool,
  protocol: i32,
): i32 {
  let sum = <u64>swap16(protocol);
  if (ipv6) {
    if (l3Length == Ipv6.Size) {
      sum += sumIpv6Address(packet, ip + Ipv6.Src) + sumIpv6Address(packet, ip + Ipv6.Dst);
    } else {
      sum += sumIpv6Source(packet, ip, l3Length) + sumIpv6Destination(packet, ip, l3Length);
    }
  } else {
    sum += readRaw<u32>(packet, ip + Ipv4.Src);
    if (l3Length == Ipv4.Size) sum += readRaw<u32>(packet, ip + Ipv4.Dst);
    else sum += sumIpv4Destination(packet, ip, l3Length);
  }
  return fold64(sum);
}
