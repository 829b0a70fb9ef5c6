// SCTP's checksum (RFC 9260, appendix A). It goes bit by bit, since a kernel can have no table.
import { Meta } from '@pkt/mbuf/kernel/layout';
import { Sctp } from '../src/layout';

/** Castagnoli's polynomial, with its bits reversed. */
const POLYNOMIAL: u32 = 0x82f6_3b78;

/** @inline */
function advance(crc: u32, bits: i32): u32 {
  for (; bits > 0; bits--) crc = (crc >> 1) ^ (POLYNOMIAL & (0 - (crc & 1)));
  return crc;
}

function extend(crc: u32, packet: i32, start: i32, end: i32): u32 {
  for (let segment = packet; segment != 0 && end > 0; segment = load<i32>(segment + Meta.Next)) {
    const length = load<i32>(segment + Meta.DataLength);
    const data = load<i32>(segment + Meta.Data);
    for (let offset = max(start, 0); offset < min(end, length); offset++) {
      crc = advance(crc ^ load<u8>(data + offset), 8);
    }
    start -= length;
    end -= length;
  }
  return crc;
}

/** The right checksum for the SCTP packet in a range, as a plain load reads it. */
export function crcOfSctp(packet: i32, start: i32, end: i32): i32 {
  const header = extend(u32.MAX_VALUE, packet, start, start + Sctp.Checksum);
  // The field itself counts as zeros.
  return ~extend(advance(header, 32), packet, start + Sctp.Size, end);
}
