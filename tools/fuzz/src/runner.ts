// The Worker that runs one target's cases.
import { parentPort, workerData } from 'node:worker_threads';
import { Mempool } from '@pkt/mbuf';
import { Random } from '@pkt/testing/random';
import type { Target } from './target.js';

export interface Job {
  file: string;
  id: string;
  cases: number;
  seed: number;
  /** The seed of the case that is running. */
  current: Int32Array;
}

const { file, id, cases, seed, current } = workerData as Job;
const { targets } = (await import(`./targets/${file}`)) as { targets: Target[] };
const session = await targets.filter((target) => target.id === id)[0].start();
const pools = Mempool.list();
const outcomes = new Map<string, number>();
for (let index = 0; index < cases; index++) {
  Atomics.store(current, 0, seed + index);
  const outcome = await session.run(new Random(seed + index));
  outcomes.set(outcome, (outcomes.get(outcome) ?? 0) + 1);
  const leaky = pools.find((pool) => pool.inUse > 0);
  if (leaky !== undefined) throw new Error(`${leaky.inUse} segments of ${leaky.name} leaked`);
}
await session.close?.();
const tally = [...outcomes].map(([outcome, count]) => `${count} ${outcome}`);
parentPort?.postMessage(`${cases} cases: ${tally.join(', ')}`);
