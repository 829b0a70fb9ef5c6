import type { Mbuf } from '@pkt/mbuf';
import { checkBytes, checkInteger, Flag, liveHandle, Meta, views } from '@pkt/mbuf/internal';
import { kernel } from './kernel.js';
import { Found } from './layout.js';

const { i32, u8 } = views;
const { checksumOfBytes, checksumOfRange, verify } = kernel;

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

function fold(sum: number): number {
  return sum === 0 ? 0 : ((sum - 1) % 0xffff) + 1;
}

function checksumOfArray(bytes: Uint8Array, offset: number, length: number): number {
  if (bytes.buffer === u8.buffer) return checksumOfBytes(bytes.byteOffset + offset, length);
  const end = offset + length;
  let sum = length & 1 ? bytes[end - 1] << 8 : 0;
  for (let index = offset + 1; index < end; index += 2) {
    sum += (bytes[index - 1] << 8) | bytes[index];
  }
  return fold(sum) ^ 0xffff;
}

/**
 * The Internet checksum (RFC 1071) of a packet or an array, or of a range of it. Data that holds its
 * own right checksum gives 0.
 * @public
 */
export function checksum(source: Mbuf | Uint8Array, offset: number = 0, length?: number): number {
  const isArray = ArrayBuffer.isView(source);
  const packet = isArray ? 0 : liveHandle(source);
  const size = isArray ? checkBytes('source', source).length : i32[(packet + Meta.Length) >> 2];
  const rest = size - checkInteger('offset', offset, 0, size);
  const count = length === undefined ? rest : checkInteger('length', length, 0, rest);
  return isArray ? checksumOfArray(source, offset, count) : checksumOfRange(packet, offset, count);
}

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
