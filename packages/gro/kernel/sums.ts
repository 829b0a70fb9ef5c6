// Folded one's complement sums of headers that lie in a packet's first segment.
import { Type } from '@pkt/mbuf/kernel/layout';
import { fold64, sumPseudoHeader, withLength } from '@pkt/net/kernel/sum';
import { isIpv6 } from './shape';

/** The pseudo-header for `length` bytes of the innermost transport protocol. @inline */
export function sumPseudo(packet: i32, type: i32, network: i32, transport: i32, length: i32): i32 {
  const protocol = type & Type.ProtocolMask;
  const unsized = sumPseudoHeader(packet, network, transport - network, isIpv6(type), protocol);
  return withLength(unsized, length);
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

/** A TCP or UDP header at an address. @inline */
export function sumTransportHeader(header: i32, size: i32): i32 {
  return fold64(sumWords(header, size));
}
