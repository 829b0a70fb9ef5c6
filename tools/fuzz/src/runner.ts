// The process that runs one target's cases.
import { Worker } from 'node:worker_threads';
import { Mempool } from '@pkt/mbuf';
import { Random } from '@pkt/testing/random';
import type { Target } from './target.js';

export interface Job {
  file: string;
  id: string;
  cases: number;
  seed: number;
}

const { file, id, cases, seed } = JSON.parse(process.argv[2]) as Job;
/** The seed of the case that is running. */
const current = new Int32Array(new SharedArrayBuffer(4));
new Worker(new URL('./watchdog.js', import.meta.url), { workerData: { id, current } }).unref();
process.on('exit', (code) => {
  if (code !== 0) console.error(`Repeat it with: --seed ${current[0]} --cases 1 ${id}`);
});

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
  // Timers and finalizers get a turn, as they do in a program.
  if (index % 256 === 0) await new Promise(setImmediate);
}
await session.close?.();
const tally = [...outcomes].map(([outcome, count]) => `${count} ${outcome}`);
console.log(`${id}: ${cases} cases in ${process.uptime().toFixed(0)} s: ${tally.join(', ')}`);
