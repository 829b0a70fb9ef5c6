// pnpm stress [--packets N] [--seed N]: puts N packets through the distributor and N through rings,
// a quarter each with 1, 2, 4 and 8 workers that stall, leave, fail and are terminated.
import { parseArgs } from 'node:util';
import { Mempool } from '@pkt/mbuf';
import { Random } from '@pkt/testing/random';
import { stressDistributor } from './distributor.js';
import { stressRings } from './rings.js';
import { check } from './shared.js';

const WORKER_COUNTS = [1, 2, 4, 8];

function settings(): { packets: number; seed: number } {
  const { values } = parseArgs({
    options: {
      packets: { type: 'string', default: '100000000' },
      seed: { type: 'string', default: String(Date.now() % 1e9) },
    },
  });
  const [packets, seed] = [Number(values.packets), Number(values.seed)];
  if (!Number.isInteger(packets) || packets < 1000 || packets > 2e9) {
    throw new Error('--packets must be an integer from 1000 to 2e9');
  }
  if (!Number.isInteger(seed)) throw new Error('--seed must be an integer');
  return { packets: Math.ceil(packets / WORKER_COUNTS.length), seed };
}

const { packets, seed } = settings();
const random = new Random(seed);
console.log(`seed ${seed}`);
for (const [name, stress] of Object.entries({
  distributor: stressDistributor,
  rings: stressRings,
})) {
  for (const workers of WORKER_COUNTS) {
    const start = performance.now();
    const pool = new Mempool({ name: 'stress', count: 16384 });
    const report = await stress({ pool, workers, packets, random });
    check(pool.inUse === 0, `${pool.inUse} packets never came back to the pool`);
    pool.flushCache();
    check(pool.stats.cached === 0, `${pool.stats.cached} packets are in caches of ended threads`);
    pool.close();
    const seconds = ((performance.now() - start) / 1000).toFixed(1);
    console.log(`${name} with ${workers}: ${packets} in = ${report}; pool full; ${seconds} s`);
  }
}
