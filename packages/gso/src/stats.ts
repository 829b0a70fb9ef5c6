import { type CounterField, views } from '@pkt/mbuf/internal';
import { Context, Result } from './layout.js';

/**
 * What became of a packet.
 *
 * - `segmented`: its segments are in the output, and it is freed.
 * - `fits`: it needs no cutting.
 * - `unsupported`: it isn't TCP, UDP or a fragment, or its headers can't be repeated.
 * - `malformed`, `truncated`: its headers make no sense, or the capture lacks some of its bytes.
 * - `bad-checksum`: new checksums would hide its damage.
 * - `dont-fragment`: it would have to be fragmented, and has DF set.
 * - `size-too-small`: the size leaves no room after the headers.
 * - `pool-empty`, `output-full`: the pool or the output can't take all of its segments.
 * @public
 */
export type GsoResult =
  | 'segmented'
  | 'fits'
  | 'unsupported'
  | 'malformed'
  | 'truncated'
  | 'bad-checksum'
  | 'dont-fragment'
  | 'size-too-small'
  | 'pool-empty'
  | 'output-full';

/**
 * Why a packet that is too large wasn't cut: a {@link GsoResult}, as the name of a counter.
 * @public
 */
export type GsoRefusal =
  | 'unsupported'
  | 'malformed'
  | 'truncated'
  | 'badChecksum'
  | 'dontFragment'
  | 'sizeTooSmall'
  | 'poolEmpty'
  | 'outputFull';

/**
 * What has been cut, and what has not.
 * @public
 */
export interface GsoStats {
  /** Packets dealt with: those that fit, were cut, were refused or are `unparsed`. */
  readonly packets: number;
  /** Packets that were cut. */
  readonly segmented: number;
  /** Segments made of them. */
  readonly segments: number;
  /** Bytes that followed the IP packets that were cut, such as padding or an FCS, and are gone. */
  readonly trimmedBytes: number;
  /** Long frames of a link that isn't understood, of which nobody can say whether they fit. */
  readonly unparsed: number;
  /** Packets left too large, by reason. No packet is ever dropped. */
  readonly refused: Readonly<Record<GsoRefusal, number>>;
}

/** In the order of Result. */
export const RESULTS: readonly GsoResult[] = [
  'segmented',
  'fits',
  'unsupported',
  'malformed',
  'truncated',
  'bad-checksum',
  'dont-fragment',
  'size-too-small',
  'pool-empty',
  'output-full',
  'unsupported',
];

const REFUSALS: readonly [GsoRefusal, Result][] = [
  ['unsupported', Result.Unsupported],
  ['malformed', Result.Malformed],
  ['truncated', Result.Truncated],
  ['badChecksum', Result.BadChecksum],
  ['dontFragment', Result.DontFragment],
  ['sizeTooSmall', Result.SizeTooSmall],
  ['poolEmpty', Result.PoolEmpty],
  ['outputFull', Result.OutputFull],
];

function offsetOf(result: Result): number {
  return Context.Results + result * 8;
}

export function statsOf(context: number): GsoStats {
  const read = (offset: number): number => Number(views.i64[(context + offset) >> 3]);
  const counts = RESULTS.map((_, result) => read(offsetOf(result)));
  const refused = REFUSALS.map(([name, result]) => [name, counts[result]]);
  return {
    packets: counts.reduce((sum, count) => sum + count),
    segmented: counts[Result.Segmented],
    segments: read(Context.Segments),
    trimmedBytes: read(Context.Trimmed),
    unparsed: counts[Result.Unparsed],
    refused: Object.fromEntries(refused) as GsoStats['refused'],
  };
}

/** For telemetry, under the names that they have in GsoStats. It has `fits` in place of the total. */
export const COUNTERS: readonly CounterField[] = [
  ['fits', offsetOf(Result.Fits), 'i64'],
  ['segmented', offsetOf(Result.Segmented), 'i64'],
  ['segments', Context.Segments, 'i64'],
  ['trimmedBytes', Context.Trimmed, 'i64'],
  ['unparsed', offsetOf(Result.Unparsed), 'i64'],
  ...REFUSALS.map(([name, result]): CounterField => [`refused.${name}`, offsetOf(result), 'i64']),
];
