import type { Mbuf } from '@pkt/mbuf';
import { Flag, liveHandle, Meta, views } from '@pkt/mbuf/internal';
import { kernel } from './kernel.js';
import { Found } from './layout.js';
import { checkRange, lent } from './internet-checksum.js';

const { i32, u8 } = views;
const { checksumOfBytes, checksumOfRange, verify } = kernel;

lent.kernel = {
  heap: u8.buffer,
  ofBytes: checksumOfBytes,
  ofPacket(packet, offset, length) {
    const handle = liveHandle(packet);
    const size = i32[(handle + Meta.Length) >> 2];
    return checksumOfRange(handle, offset, checkRange(size, offset, length));
  },
};

/**
 * What a packet's checksums say, all layers taken together.
 *
 * - `good`: one covers the payload, and all are right.
 * - `bad`: one is wrong.
 * - `partial`: none is wrong, but one was left for a NIC, or is flagged as yet to be computed.
 * - `unverifiable`: none is wrong, but none vouches for the payload: the packet is cut, malformed, a
 *   fragment, UDP sent without a checksum, or of another protocol.
 * @public
 */
export type ChecksumVerdict = 'good' | 'bad' | 'partial' | 'unverifiable';

/**
 * Checks a packet's inner and outer IPv4, TCP, UDP, ICMP, IGMP, SCTP and GRE checksums. It reads the
 * bytes even if the packet is flagged good or bad, and changes neither them nor the flags.
 * @public
 */
export function verifyChecksums(packet: Mbuf): ChecksumVerdict {
  const handle = liveHandle(packet);
  const found = verify(handle);
  const stale = (i32[(handle + Meta.Flags) >> 2] & Flag.ChecksumStale) !== 0;
  if (found & Found.Bad && !stale) return 'bad';
  if (found & Found.Wrong) return 'partial';
  return found & Found.Covered ? 'good' : 'unverifiable';
}
