import { checkChoice } from '../check.js';
import { Flag } from '../layout.js';

/**
 * An offload flag.
 *
 * - `checksum-good`: the checksums are known to be right, so nothing need verify them.
 * - `checksum-bad`: a checksum is known to be wrong.
 * - `checksum-partial`: the innermost TCP or UDP checksum holds only the sum of the pseudo-header,
 *   and is left for a NIC to finish.
 * - `checksum-stale`: the packet was rewritten and its checksums were not.
 * - `checksum-unverified`: the sender says that it finished the checksums, so a wrong one is bad
 *   even if it looks like one left for a NIC.
 * - `segment-tcp`, `segment-udp`: it stands for several TCP segments or UDP datagrams, with
 *   `segmentSize` bytes of payload each.
 * - `fixed-id`, `outer-fixed-id`: those packets have one IPv4 id, not rising ones.
 * - `hashed`, `timestamped`: `hash` or `timestamp` has been set.
 * - `inbound`, `outbound`: the way that it went through the interface where it was captured.
 * @public
 */
export type PacketFlag =
  | 'checksum-good'
  | 'checksum-bad'
  | 'checksum-partial'
  | 'checksum-stale'
  | 'checksum-unverified'
  | 'segment-tcp'
  | 'segment-udp'
  | 'fixed-id'
  | 'outer-fixed-id'
  | 'hashed'
  | 'timestamped'
  | 'inbound'
  | 'outbound';

const BITS = new Map<PacketFlag, number>([
  ['checksum-good', Flag.ChecksumGood | Flag.ChecksumWasGood],
  ['checksum-bad', Flag.ChecksumBad],
  ['checksum-partial', Flag.ChecksumPartial],
  ['checksum-stale', Flag.ChecksumStale],
  ['checksum-unverified', Flag.ChecksumUnverified],
  ['segment-tcp', Flag.SegmentTcp],
  ['segment-udp', Flag.SegmentUdp],
  ['fixed-id', Flag.FixedId],
  ['outer-fixed-id', Flag.OuterFixedId],
  ['hashed', Flag.Hashed],
  ['timestamped', Flag.Timestamped],
  ['inbound', Flag.Inbound],
  ['outbound', Flag.Outbound],
]);
const NAMES = [...BITS.keys()];

export function bitOfFlag(flag: PacketFlag): number {
  return BITS.get(flag) ?? bitOfFlag(checkChoice('flag', flag, NAMES));
}

export function namesOfFlags(bits: number): PacketFlag[] {
  return NAMES.filter((name) => (bits & bitOfFlag(name)) !== 0);
}
