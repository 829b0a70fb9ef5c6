// The header that virtio-net and Linux's TUN put before each packet (virtio 1.2, section 5.1.6).
import type { Mbuf } from '@pkt/mbuf';
import {
  checkBoolean,
  checkBytes,
  checkInteger,
  checkOptions,
  Flag,
  invalid,
  liveHandle,
  Meta,
  Type,
  views,
} from '@pkt/mbuf/internal';
import { classify, fixChecksums } from '@pkt/net';
import {
  checksumField,
  finishChecksumAt,
  hasCwr,
  ignoreTunnel,
  isIpv6,
  isOneLayer,
  makeChecksumPartial,
  meta,
  meta16,
  networkEnd,
  payloadStart,
  Protocol,
  refreshHeaders,
  replaceFlags,
  showsAccurateEcn,
  spansPacket,
  transportOf,
  transportStart,
} from './headers.js';
import { listOffloads, type Offload, SAFE_DATAGRAMS } from './offloads.js';

const { u16 } = views;

/** Fields after the first two bytes are 16 bits, little-endian. */
export const enum Header {
  Flags = 0,
  Kind = 1,
  HeadersLength = 2,
  SegmentSize = 4,
  ChecksumStart = 6,
  ChecksumField = 8,
  Size = 10,
}

const enum HeaderFlag {
  NeedsChecksum = 1,
  DataValid = 2,
}

const enum Kind {
  Whole = 0,
  TcpIpv4 = 1,
  TcpIpv6 = 4,
  Udp = 5,
  /** Added to a TCP kind when CWR is set, which only the first segment may keep. */
  Ecn = 0x80,
  /** No header has this. */
  Impossible = -1,
}

export const SEGMENT_FLAGS: number = Flag.SegmentTcp | Flag.SegmentUdp;
const OFFLOAD_FLAGS =
  Flag.ChecksumMask | SEGMENT_FLAGS | Flag.FixedId | Flag.OuterFixedId | Flag.Opaque;
const UNFINISHED = Flag.ChecksumPartial | Flag.ChecksumStale;
/** What has a length or a number before the IP header that the reader wouldn't redo. */
const WRAPPED = Type.TunnelMask | Type.Pppoe | Type.Framed;

function get16(header: Uint8Array, at: number): number {
  return header[at] | (header[at + 1] << 8);
}

function set16(header: Uint8Array, at: number, value: number): void {
  header[at] = value;
  header[at + 1] = value >> 8;
}

function checkHeader(header: Uint8Array, offset: number): void {
  if (checkBytes('header', header).length < Header.Size) {
    throw invalid("a virtio header's length", `at least ${Header.Size}`, header.length);
  }
  checkInteger('offset', offset, 0, header.length - Header.Size);
}

/** The only kind of segmentation that a classified packet could have. */
function kindFor(packet: number): Kind {
  const protocol = transportOf(packet);
  if (protocol === 0 || meta(packet, Meta.Type) & WRAPPED) return Kind.Impossible;
  if (protocol === Protocol.Udp) return Kind.Udp;
  return isIpv6(packet) ? Kind.TcpIpv6 : Kind.TcpIpv4;
}

/**
 * How to make a {@link VirtioCodec}.
 * @public
 */
export interface VirtioCodecOptions {
  /** What the reader of the headers that you encode can do. Default true, for all. */
  offloads?: boolean | readonly Offload[];
  /**
   * Whether it cuts a large TCP packet that has CWR: the feature `GUEST_ECN` or `HOST_ECN`. Default:
   * only if `offloads` is true.
   */
  ecn?: boolean;
  /** The most datagrams that it takes as one packet. Default 64; Linux 6.9 and later take 128. */
  maxDatagrams?: number;
}

/**
 * Maps `struct virtio_net_hdr` to and from a packet's metadata. It handles the first 10 bytes, which
 * all versions of the header share, and leaves `num_buffers` to you.
 * @public
 */
export class VirtioCodec {
  /** What the reader of encoded headers can do. */
  readonly offloads: readonly Offload[];
  readonly #checksum: boolean;
  readonly #ecn: boolean;
  readonly #maxDatagrams: number;
  /** A bit for each Kind that the reader takes. */
  readonly #kinds: number;

  /** Makes a codec for one reader. */
  constructor(options: VirtioCodecOptions = {}) {
    checkOptions('VirtioCodec', options, ['offloads', 'ecn', 'maxDatagrams']);
    const { offloads = true, ecn = offloads === true, maxDatagrams = SAFE_DATAGRAMS } = options;
    this.#maxDatagrams = checkInteger('maxDatagrams', maxDatagrams, 1, 0xffff);
    this.offloads = listOffloads(offloads);
    const bit = (offload: Offload, kind: Kind): number =>
      this.offloads.includes(offload) ? 1 << kind : 0;
    this.#checksum = this.offloads.includes('checksum');
    this.#ecn = checkBoolean('ecn', ecn);
    this.#kinds =
      bit('tso-ipv4', Kind.TcpIpv4) | bit('tso-ipv6', Kind.TcpIpv6) | bit('uso', Kind.Udp);
  }

  /**
   * Sets a packet's checksum and segment flags and its `segmentSize` from the header that came with
   * it. Its `linkType` must be right. A checksum that is left unfinished anywhere but in the innermost
   * TCP or UDP header is finished here. DATA_VALID vouches for one TCP or UDP checksum, so a tunnel
   * or a fragment isn't flagged `checksum-good` for it. The packet stays yours.
   * @returns `malformed` if the header doesn't fit the packet, and `unsupported` for a kind of
   * segmentation other than TCP and UDP datagrams. The bytes are then unchanged.
   */
  decode(packet: Mbuf, header: Uint8Array, offset: number = 0): 'ok' | 'malformed' | 'unsupported' {
    const handle = liveHandle(packet);
    checkHeader(header, offset);
    const flags = header[offset + Header.Flags];
    const kind = header[offset + Header.Kind];
    const unfinished = (flags & HeaderFlag.NeedsChecksum) !== 0;
    let found = 0;
    let segmentSize = 0;

    if (unfinished || kind !== Kind.Whole) {
      const start = get16(header, offset + Header.ChecksumStart);
      const field = get16(header, offset + Header.ChecksumField);
      if (unfinished && start + field + 2 > meta(handle, Meta.Length)) return 'malformed';
      classify(packet);
      if (kind === Kind.Udp && ignoreTunnel(handle, unfinished ? start : undefined))
        found |= Flag.Opaque;
      const protocol = transportOf(handle);
      const innermost =
        protocol !== 0 && start === transportStart(handle) && field === checksumField(protocol);

      if (kind !== Kind.Whole) {
        const base = kind & ~Kind.Ecn;
        const tcp = base === Kind.TcpIpv4 || base === Kind.TcpIpv6;
        if (!tcp && kind !== Kind.Udp) return 'unsupported';
        segmentSize = get16(header, offset + Header.SegmentSize);
        const sound = segmentSize > 0 && base === kindFor(handle) && (innermost || !unfinished);
        if (!sound) return 'malformed';
        found |= tcp ? Flag.SegmentTcp : Flag.SegmentUdp;
      }
      if (unfinished && innermost) found |= Flag.ChecksumPartial;
      else if (unfinished) finishChecksumAt(handle, start, field);
    }
    if (!unfinished && flags & HeaderFlag.DataValid) {
      if (kind === Kind.Whole) classify(packet);
      found |= isOneLayer(handle) ? Flag.ChecksumGood | Flag.OneLayer : Flag.ChecksumUnverified;
    } else if (!unfinished && kind === Kind.Whole) {
      found = Flag.ChecksumUnverified;
    }
    replaceFlags(handle, OFFLOAD_FLAGS, found);
    u16[(handle + Meta.SegmentSize) >> 1] = segmentSize;
    return 'ok';
  }

  /**
   * Whether `encode` would take a packet as it is. It wouldn't if the packet stands for several and
   * the reader lacks the offload, or the header can't describe it: it is in a tunnel or PPPoE, has
   * over 65535 bytes of IP, over `maxDatagrams` or Accurate ECN's CWR, or is flagged `checksum-bad`.
   * Cut those with `@pkt/gso` first.
   */
  accepts(packet: Mbuf): boolean {
    return this.#kindOf(liveHandle(packet)) !== Kind.Impossible;
  }

  /**
   * Writes the header for a packet, and puts its checksums in the form that the header promises:
   * partial for a large packet, and finished for a reader that can't. The packet stays yours.
   * @returns `unsegmented`, with no byte changed, for a packet that `accepts` is false for.
   */
  encode(packet: Mbuf, header: Uint8Array, offset: number = 0): 'ok' | 'unsegmented' {
    const handle = liveHandle(packet);
    checkHeader(header, offset);
    let kind = this.#kindOf(handle);
    if (kind === Kind.Impossible) return 'unsegmented';
    for (let at = offset; at < offset + Header.Size; at++) header[at] = 0;
    const flags = meta(handle, Meta.Flags);

    if (kind !== Kind.Whole) {
      if (packet.trailerLength > 0) {
        packet.truncate(networkEnd(handle));
        packet.trailerLength = 0;
      }
      if ((flags & Flag.ChecksumPartial) === 0) makeChecksumPartial(handle);
      if (kind !== Kind.Udp && hasCwr(handle)) kind |= Kind.Ecn;
      header[offset + Header.Kind] = kind;
      set16(header, offset + Header.HeadersLength, payloadStart(handle));
      set16(header, offset + Header.SegmentSize, meta16(handle, Meta.SegmentSize));
    } else {
      if ((flags & UNFINISHED) === 0) return 'ok';
      refreshHeaders(handle);
      // The reader sums to the end of the frame, so nothing may follow the transport packet.
      const reachesEnd = spansPacket(handle) && meta(handle, Meta.TrailerLength) === 0;
      if (!this.#checksum || flags & Flag.ChecksumStale || !reachesEnd) {
        fixChecksums(packet);
        return 'ok';
      }
    }
    header[offset + Header.Flags] = HeaderFlag.NeedsChecksum;
    set16(header, offset + Header.ChecksumStart, transportStart(handle));
    set16(header, offset + Header.ChecksumField, checksumField(transportOf(handle)));
    return 'ok';
  }

  #kindOf(packet: number): Kind {
    const flags = meta(packet, Meta.Flags);
    if ((flags & SEGMENT_FLAGS) === 0) return Kind.Whole;
    refreshHeaders(packet);
    const size = meta16(packet, Meta.SegmentSize);
    const payload = networkEnd(packet) - payloadStart(packet);
    if (payload <= size) return Kind.Whole;
    // Segments get new checksums, which would hide the damage.
    if (size === 0 || flags & Flag.ChecksumBad || !spansPacket(packet)) return Kind.Impossible;
    const kind = kindFor(packet);
    if (kind === Kind.Impossible || (this.#kinds & (1 << kind)) === 0) return Kind.Impossible;
    if (kind !== Kind.Udp) {
      // The header can't say that CWR must stay on every segment.
      const cuttable = !hasCwr(packet) || (this.#ecn && !showsAccurateEcn(packet));
      return flags & Flag.SegmentTcp && cuttable ? kind : Kind.Impossible;
    }
    return flags & Flag.SegmentUdp && payload <= size * this.#maxDatagrams ? kind : Kind.Impossible;
  }
}
