// Folded one's complement sums of headers that lie in a packet's first segment.
import { Type } from '@pkt/mbuf/kernel/layout';
import { fold64, sumPseudoHeader, sumWords, withLength } from '@pkt/net/kernel/sum';
import { isIpv6 } from './shape';

/** The pseudo-header for `length` bytes of the innermost transport protocol. @inline */
export function sumPseudo(packet: i32, type: i32, network: i32, transport: i32, length: i32): i32 {
  const protocol = type & Type.ProtocolMask;
  const unsized = sumPseudoHeader(packet, network, transport - network, isIpv6(type), protocol);
  return withLength(unsized, length);
}

/** A TCP or UDP header at an address. @inline */
export function sumTransportHeader(header: i32, size: i32): i32 {
  return fold64(sumWords(header, size));
}
