import type { Burst, Mbuf } from '@pkt/mbuf';
import { checkBoolean, checkOptions, crc32, linearize, Meta, views } from '@pkt/mbuf/internal';
import { kernel } from './kernel.js';
import { Ethernet, Found, Link } from './layout.js';
import { countPackets } from './packets.js';

const { i32, u8, u16, data } = views;
const { fixInPlace, fixUnshared, whyLeft } = kernel;

/**
 * Why a packet may still have a wrong checksum after it has been fixed.
 *
 * - `unparsed`: no IP or ARP header was found in it.
 * - `malformed`: its headers contradict each other, so nothing is changed.
 * - `truncated`, `fragment`: the payload isn't all there. Its IPv4 headers are fixed.
 * - `guessed`: what looks like a header in it may be payload, and isn't changed.
 * - `protocol`: we don't know the checksum of its IP protocol.
 * - `nestedTunnel`: it has a tunnel in a tunnel, and the innermost packet isn't looked at.
 * - `noChecksum`: its UDP checksum is 0, for "none".
 * @public
 */
export type ChecksumGap =
  | 'unparsed'
  | 'malformed'
  | 'truncated'
  | 'guessed'
  | 'fragment'
  | 'protocol'
  | 'nestedTunnel'
  | 'noChecksum';

/** In the order of Left. */
// prettier-ignore
const GAPS: readonly ChecksumGap[] = [
  'unparsed', 'malformed', 'truncated', 'guessed', 'fragment', 'protocol', 'nestedTunnel',
  'noChecksum',
];

/**
 * How to make a {@link ChecksumFixer}.
 * @public
 */
export interface ChecksumFixerOptions {
  /** Whether to give a checksum to UDP that was sent without one, in tunnels too. Default false. */
  fillZero?: boolean;
}

/**
 * What has been fixed, and what could not be.
 * @public
 */
export interface ChecksumFixerStats {
  /** Packets looked at. */
  readonly packets: number;
  /** Packets that were changed. */
  readonly fixed: number;
  /** Packets with a checksum that couldn't be checked, by reason. Their others may be `fixed`. */
  readonly left: Readonly<Record<ChecksumGap, number>>;
}

/** Where in a packet the bytes start that an FCS would cover, or -1 if its link has none. */
function frameStartOf(packet: number, start: number): number {
  const link: Link = u16[(packet + Meta.LinkType) >> 1];
  if (link === Link.Ethernet || link === Link.Wifi) return start;
  // Both have their length in the same place.
  if (link === Link.Radiotap || link === Link.Ppi) return start + data.getUint16(start + 2, true);
  return -1;
}

/** Fixes a packet that is shared or may end in an FCS, which stays right if it was. */
function fixWithCare(packet: number, fillZero: number): void {
  linearize(packet);
  const start = i32[(packet + Meta.Data) >> 2];
  const frame = frameStartOf(packet, start);
  const fcs = start + i32[(packet + Meta.Length) >> 2] - Ethernet.FcsSize;
  const crc = (): number => crc32(u8.subarray(frame, fcs));
  const hasFcs =
    frame >= 0 &&
    i32[(packet + Meta.TrailerLength) >> 2] >= Ethernet.FcsSize &&
    data.getUint32(fcs, true) === crc();
  fixUnshared(packet, fillZero);
  if (hasFcs) data.setUint32(fcs, crc(), true);
}

function fix(packet: number, fillZero: number = 0): boolean {
  const found = fixInPlace(packet, fillZero);
  if (found < 0) fixWithCare(packet, fillZero);
  return found < 0 || (found & Found.Wrong) !== 0;
}

/**
 * Makes inner and outer IPv4, TCP, UDP, ICMP, IGMP, SCTP and GRE checksums right, and returns how
 * many packets that changed. A right FCS stays right, and clones don't see the change. To learn
 * what it had to leave, use a {@link ChecksumFixer}.
 * @public
 */
export function fixChecksums(packets: Burst | Mbuf): number {
  return countPackets(packets, fix);
}

/**
 * Does what {@link fixChecksums} does, and counts what it has to leave. It needs no closing.
 * @public
 */
export class ChecksumFixer {
  /** Packets by their value of Left. */
  readonly #counts = new Float64Array(GAPS.length + 1);
  readonly #visit: (packet: number) => boolean;
  #fixed = 0;

  /** By default a UDP checksum of 0 stays, where it may stand for "none". */
  constructor(options: ChecksumFixerOptions = {}) {
    checkOptions('ChecksumFixer', options, ['fillZero']);
    const fillZero = Number(checkBoolean('fillZero', options.fillZero ?? false));
    this.#visit = (packet) => {
      const changed = fix(packet, fillZero);
      this.#counts[whyLeft(packet)]++;
      if (changed) this.#fixed++;
      return changed;
    };
  }

  /** A snapshot of the counters. */
  get stats(): ChecksumFixerStats {
    const left = GAPS.map((gap, index) => [gap, this.#counts[index + 1]]);
    return {
      packets: this.#counts.reduce((sum, count) => sum + count),
      fixed: this.#fixed,
      left: Object.fromEntries(left) as ChecksumFixerStats['left'],
    };
  }

  /** Fixes packets, which stay yours, and returns how many it changed. */
  fix(packets: Burst | Mbuf): number {
    return countPackets(packets, this.#visit);
  }
}
