import type { Burst } from '@pkt/mbuf';
import { formatCount } from '../terminal.js';

/** Large enough to make light of each stage's calls, small enough to stay in the CPU's cache. */
export const BURST_SIZE = 256;

/** Counts by name, some of them grouped. */
export interface Counts {
  readonly [name: string]: number | Counts;
}

/** One step of the pipeline. No call blocks. */
export interface Stage {
  /** Its key in the summary, in metrics and in traces. */
  readonly name: string;
  /** Packets that it holds. */
  readonly length: number;
  readonly stats: Counts;
  /**
   * Takes packets from the front of `input` and adds packets to `output`, as far as it can.
   * @param flush - Nothing more is coming for now, so it should hold nothing back.
   */
  step(input: Burst, output: Burst, flush: boolean): void;
  /** For a stage whose packets are in other threads: resolves when `step` has work again. */
  wait?(signal: AbortSignal): Promise<unknown>;
  /** What it did, in a line for people, if that is worth one. */
  describe?(): string;
  /** Frees what it holds. Its `stats` must have been read before. */
  close?(): void | Promise<void>;
}

/** "ip options" for `ipOptions`, `ip-options` or `ip_options`. */
export function wordsOf(name: string): string {
  return name.replace(/[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`).replace(/[-_]/g, ' ');
}

/** "; label: 12 checksum, 3 ip options" for the counts that aren't 0, or nothing if all are. */
export function describeReasons(label: string, counts: Readonly<Record<string, number>>): string {
  const reasons = Object.entries(counts)
    .filter(([, count]) => count > 0)
    .sort(([, a], [, b]) => b - a)
    .map(([name, count]) => `${formatCount(count)} ${wordsOf(name)}`);
  return reasons.length === 0 ? '' : `; ${label}: ${reasons.join(', ')}`;
}
