import { views } from '@pkt/mbuf/internal';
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

export function statsOf(context: number): GsoStats {
  const read = (offset: number): number => Number(views.i64[(context + offset) >> 3]);
  const counts = RESULTS.map((_, result) => read(Context.Results + result * 8));
  return {
    packets: counts.reduce((sum, count) => sum + count),
    segmented: counts[Result.Segmented],
    segments: read(Context.Segments),
    unparsed: counts[Result.Unparsed],
    refused: {
      unsupported: counts[Result.Unsupported],
      malformed: counts[Result.Malformed],
      truncated: counts[Result.Truncated],
      badChecksum: counts[Result.BadChecksum],
      dontFragment: counts[Result.DontFragment],
      sizeTooSmall: counts[Result.SizeTooSmall],
      poolEmpty: counts[Result.PoolEmpty],
      outputFull: counts[Result.OutputFull],
    },
  };
}
