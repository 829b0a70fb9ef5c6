import { type Mempool, PktError } from '@pkt/mbuf';
import {
  checkBoolean,
  checkChoice,
  checkInteger,
  checkOptions,
  invalid,
  poolHandle,
} from '@pkt/mbuf/internal';
import { Context, Ids, Measure } from './layout.js';

/**
 * How to make a {@link Gso}. Give at most one of `mtu`, `mss` and `frameSize`, from 1 to 262144.
 * With none, each packet is cut by its own `segmentSize`.
 * @public
 */
export interface GsoOptions {
  /** Gives each segment a slot for its headers, and one for each piece of its payload. */
  pool: Mempool;
  /** The most bytes in the outermost IP packet. */
  mtu?: number;
  /** The most bytes after the headers that every segment repeats. */
  mss?: number;
  /** The most bytes in the whole frame, without an FCS: DPDK's `gso_size`. */
  frameSize?: number;
  /**
   * Whether a UDP packet becomes IP `fragments` (the default) or separate `datagrams`. One that is
   * flagged `segment-udp` always becomes datagrams of its `segmentSize`.
   */
  udp?: 'fragments' | 'datagrams';
  /** The innermost IPv4 ids. Default: `rising`, unless the packet is flagged `fixed-id`. */
  ipIds?: 'rising' | 'fixed';
  /** Whether to fragment an IPv4 packet that has DF set, which clears it. Default false. */
  ignoreDontFragment?: boolean;
  /**
   * Whether all TCP flows use Accurate ECN (RFC 9768), so that CWR goes on every segment. Default
   * false: it goes on the first only, unless the packet has the AE flag or an AccECN option.
   */
  accurateEcn?: boolean;
  /** Whether to check checksums and leave a packet with a bad one uncut. Default true. */
  verify?: boolean;
  /**
   * The checksums of a segment: right (`complete`, the default), left for a NIC to finish
   * (`partial`), or those of the whole packet (`stale`).
   */
  checksums?: 'complete' | 'partial' | 'stale';
}

// Each is in the order of its enum.
const MEASURES = ['mtu', 'mss', 'frameSize'] as const;
const CHECKSUMS = ['complete', 'partial', 'stale'] as const;
const IDS = ['rising', 'fixed'] as const;

const OTHERS = [
  'udp',
  'ipIds',
  'ignoreDontFragment',
  'accurateEcn',
  'verify',
  'checksums',
] as const;
const LARGEST_SIZE = 262_144;
const NO_SIZE = 2 ** 30;
const LEAST_DATA_ROOM = 128;

function sizeOf(options: GsoOptions): [Measure, number] {
  const given = MEASURES.filter((name) => options[name] !== undefined);
  if (given.length > 1) {
    throw new PktError('EINVAL', `Gso takes one size, not ${given.join(' and ')}; keep one`);
  }
  if (given.length === 0) return [Measure.None, NO_SIZE];
  const [name] = given;
  return [MEASURES.indexOf(name), checkInteger(name, options[name] as number, 1, LARGEST_SIZE)];
}

/** Checks the options, and returns the fields of the context that hold them. */
export function fieldsOf(options: GsoOptions): [Context, number][] {
  checkOptions('Gso', options, ['pool', ...MEASURES, ...OTHERS]);
  const { pool, udp = 'fragments', ipIds, checksums = 'complete' } = options;
  const { verify = true, ignoreDontFragment = false, accurateEcn = false } = options;
  const handle = poolHandle(pool);
  if (pool.dataRoom < LEAST_DATA_ROOM) {
    throw invalid('the dataRoom of pool', `${LEAST_DATA_ROOM} or more`, pool.dataRoom);
  }
  const [measure, size] = sizeOf(options);
  const datagrams = checkChoice('udp', udp, ['fragments', 'datagrams']) === 'datagrams';
  const ids = ipIds === undefined ? Ids.AsFlagged : IDS.indexOf(checkChoice('ipIds', ipIds, IDS));
  return [
    [Context.Pool, handle],
    [Context.Measure, measure],
    [Context.Size, size],
    [Context.Checksums, CHECKSUMS.indexOf(checkChoice('checksums', checksums, CHECKSUMS))],
    [Context.Ids, ids],
    [Context.Verify, Number(checkBoolean('verify', verify))],
    [Context.AccurateEcn, Number(checkBoolean('accurateEcn', accurateEcn))],
    [Context.Datagrams, Number(datagrams)],
    [Context.IgnoreDontFragment, Number(checkBoolean('ignoreDontFragment', ignoreDontFragment))],
  ];
}
