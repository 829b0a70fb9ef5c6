// Keeps a copy of a pipeline's counts in the heap, where telemetry finds it from any thread.
import { CountersCopy } from '@pkt/mbuf/internal';
import type { PipelineStats } from '../options.js';

const INTERVAL_MS = 200;

function isGauge(name: string): boolean {
  return /^(underWay$|bitRates\.|latency\.(?!samples|discarded))/.test(name);
}

/** Returns what stops it. */
export function showStats(name: string | undefined, read: () => PipelineStats): () => void {
  const copy = new CountersCopy('pipeline', name, isGauge);
  const update = (): void => {
    try {
      // Ports show their own counts.
      copy.update({ ...read(), ports: undefined, elapsed: undefined });
    } catch {
      // The heap is full, or a stage's stats threw, which the end of the run will tell.
    }
  };
  update();
  const timer = setInterval(update, INTERVAL_MS);
  return () => {
    clearInterval(timer);
    copy.close();
  };
}
