// Folded one's complement sums of headers that lie in a packet's first segment.
import { Type } from '../../mbuf/src/layout';
import { fold64, sumPseudoHeader, withLength } from '../../net/kernel/sum';
import { isIpv6 } from './shape';

/** The pseudo-header for `length` bytes of the innermost transport protocol. @inline */
export function sumPseudo(packet: i32, type: i32, network: i32, transport: i32, length: i32): i32 {
  const protocol = type & Type.ProtocolMask;
  const unsized = sumPseudoHeader(packet, network, transport - network, isIpv6(type), protocol);
  return withLength(unsized, length);
}

/** A TCP or UDP header at an address. It is too short for vectors to pay. @inline */
export function sumTransportHeader(header: i32, size: i32): i32 {
  let sum: u64 = 0;
  for (const end = header + size; header < end; header += 4) sum += load<u32>(header);
  return fold64(sum);
}
