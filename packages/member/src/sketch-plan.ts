// A sketch's options, and the memory that follows from them.
import {
  alignToCacheLine,
  checkBoolean,
  checkChoice,
  checkInteger,
  checkOptions,
  type CounterField,
  HeapObject,
  views,
} from '@pkt/mbuf/internal';
import { kernel } from './kernel.js';
import { Candidate, Cell, Counting, Header, Kind, Max, Rank } from './layout.js';
import {
  checkFraction,
  checkHashing,
  type Hashing,
  introduce,
  SUMMARY_OPTIONS,
  type SummaryOptions,
  writeHeader,
} from './summary.js';

const { i32, f64, i64 } = views;

/** @internal */
export const SKETCH_KIND = 'sketch';
const SHOWN: readonly CounterField[] = [
  ['packets', Counting.Total + Cell.Packets, 'f64'],
  ['bytes', Counting.Total + Cell.Bytes, 'f64'],
];

/**
 * How to make a {@link Sketch}.
 * @beta
 */
export interface SketchOptions extends SummaryOptions {
  /** How far a count may be too high, as a share of the total: 1e-6 to 1. Default 0.0001. */
  errorRate?: number;
  /** The share of packets that is counted, each with more weight: 1e-6 to 1. Default 1. */
  sampleRate?: number;
  /** Whether to count every packet until sampling errs less than `errorRate`. Default false. */
  alwaysBounded?: boolean;
  /** How many keys `top` reports, up to 10,000. Default 10. */
  topK?: number;
  /** The count by which `top` chooses and orders keys. Default `packets`. */
  rankBy?: 'packets' | 'bytes';
}

/** @internal */
export type SketchPlan = Hashing & Required<Omit<SketchOptions, keyof SummaryOptions>>;

/** @internal */
export function planSketch(options: SketchOptions): SketchPlan {
  const own = ['errorRate', 'sampleRate', 'alwaysBounded', 'topK', 'rankBy'] as const;
  checkOptions('Sketch', options, [...SUMMARY_OPTIONS, ...own]);
  return {
    ...checkHashing(options),
    errorRate: checkFraction('errorRate', options.errorRate ?? 1e-4, 1e-6, 1),
    sampleRate: checkFraction('sampleRate', options.sampleRate ?? 1, 1e-6, 1),
    alwaysBounded: checkBoolean('alwaysBounded', options.alwaysBounded ?? false),
    topK: checkInteger('topK', options.topK ?? 10, 1, 10_000),
    rankBy: checkChoice('rankBy', options.rankBy ?? 'packets', ['packets', 'bytes']),
  };
}

/** A row errs by more than the rate with a chance of 1 in 4 at most, so five do with 1 in 1024. */
function columnsFor(errorRate: number): number {
  return Math.ceil(4 / errorRate);
}

/** @internal */
export function cellBytes(errorRate: number): number {
  return Counting.Rows * columnsFor(errorRate) * Cell.Size;
}

/**
 * Counting the first T of N packets leaves sampling a variance of (N - T) / sampleRate at most.
 * This T keeps errorRate * N over six standard deviations for every N.
 */
function sampleAfter({ errorRate, sampleRate, alwaysBounded }: SketchPlan): number {
  if (sampleRate === 1) return Infinity;
  return alwaysBounded ? Math.ceil(10 / (errorRate * errorRate * sampleRate)) : 0;
}

/** Makes an empty sketch, which `fill` may change before other threads can find it. @internal */
export function createSketch(
  name: string | undefined,
  plan: SketchPlan,
  fill?: (sketch: number) => void,
): HeapObject {
  // The spare candidates keep exact counts of keys that are close to the top.
  const candidates = 2 * plan.topK + 16;
  const candidateSize = alignToCacheLine(Candidate.Key + (plan.keyLength || Max.KeyBytes));
  const indexBytes = 4 * 2 ** (32 - Math.clz32(4 * candidates));
  const ranking = Header.Body + cellBytes(plan.errorRate);
  const index = alignToCacheLine(ranking + candidates * Rank.Size);
  const size = index + indexBytes + candidates * candidateSize;
  const object = HeapObject.create(SKETCH_KIND, name, size, (sketch) => {
    writeHeader(sketch, Kind.Sketch, plan);
    i32[(sketch + Counting.Columns) >> 2] = columnsFor(plan.errorRate);
    i32[(sketch + Counting.RankBy) >> 2] = plan.rankBy === 'bytes' ? Cell.Bytes : Cell.Packets;
    i32[(sketch + Counting.Candidates) >> 2] = candidates;
    i32[(sketch + Counting.CandidateSize) >> 2] = candidateSize;
    i32[(sketch + Counting.Ranking) >> 2] = sketch + ranking;
    i32[(sketch + Counting.Index) >> 2] = sketch + index;
    i32[(sketch + Counting.IndexMask) >> 2] = indexBytes - 4;
    i32[(sketch + Counting.TopK) >> 2] = plan.topK;
    i32[(sketch + Counting.AlwaysBounded) >> 2] = Number(plan.alwaysBounded);
    f64[(sketch + Counting.ErrorRate) >> 3] = plan.errorRate;
    f64[(sketch + Counting.SampleRate) >> 3] = plan.sampleRate;
    f64[(sketch + Counting.SampleAfter) >> 3] = sampleAfter(plan);
    i64[(sketch + Counting.Random) >> 3] = i64[(sketch + Header.HashStart) >> 3];
    kernel.clearCandidates(sketch);
    fill?.(sketch);
  });
  return introduce(object, SHOWN);
}
