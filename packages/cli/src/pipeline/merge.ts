import { type GroStats, GroTable, type GroTableOptions } from '@pkt/gro/experimental';
import { countOf, formatCount } from '../terminal.js';
import { type Counts, describeReasons, type Stage } from './stage.js';

/** The most pool segments, and so packets, that wait for more of their flow or behind such a one. */
export const MERGE_SEGMENTS = 8192;

export function mergeCounts({ merged, absorbed, refused }: GroStats): Counts {
  return { merged, absorbed, refused };
}

export function describeMerging({ merged, absorbed, refused }: GroStats): string {
  const done = `merged ${countOf(merged + absorbed, 'packet')} into ${formatCount(merged)}`;
  return done + describeReasons('not merged', refused);
}

/** Merges on the packets' own clock. A merged packet takes the place of its first segment. */
export function mergeStage(options: GroTableOptions, name: string = 'gro'): Stage {
  const limits = { maxItems: MERGE_SEGMENTS, maxSegments: MERGE_SEGMENTS };
  const table = new GroTable({ ordered: true, ...limits, ...options });
  return {
    name,
    get length() {
      return table.length;
    },
    get stats() {
      return mergeCounts(table.stats);
    },
    step(input, output, flush) {
      table.reassemble(input, output);
      if (flush && input.length === 0) table.flush(output);
    },
    describe: () => describeMerging(table.stats),
    close: () => table.close(),
  };
}
