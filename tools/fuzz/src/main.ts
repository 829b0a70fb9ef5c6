// pnpm fuzz [--cases N] [--seed N] [ID...]: each target runs in a Worker that this thread watches.
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { Worker } from 'node:worker_threads';
import type { Job } from './runner.js';
import type { Target } from './target.js';

const HANG_MS = 20_000;
const MEMORY_CAP = 1024 * 1024 * 1024;

async function fuzz(job: Omit<Job, 'current'>): Promise<string> {
  const current = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(new URL('./runner.js', import.meta.url), {
    workerData: { ...job, current },
    resourceLimits: { maxOldGenerationSizeMb: 256 },
  });
  let [seen, since] = [-1, Date.now()];
  const watchdog = setInterval(() => {
    if (current[0] !== seen) [seen, since] = [current[0], Date.now()];
    if (Date.now() - since > HANG_MS) worker.emit('error', new Error('it hangs'));
    if (process.memoryUsage.rss() > MEMORY_CAP)
      worker.emit('error', new Error('it uses over 1 GiB'));
  }, 250);
  try {
    return String(await once(worker, 'message'));
  } catch (error) {
    console.error(`${job.id} failed; repeat it with --seed ${current[0]} --cases 1\n`, error);
    return process.exit(1);
  } finally {
    clearInterval(watchdog);
    await worker.terminate();
  }
}

const { values, positionals: ids } = parseArgs({
  options: { cases: { type: 'string', default: '3000' }, seed: { type: 'string', default: '1' } },
  allowPositionals: true,
});
const [cases, seed] = [Number(values.cases), Number(values.seed)];
let ran = 0;
for (const file of readdirSync(join(import.meta.dirname, 'targets'))) {
  if (!file.endsWith('.js')) continue;
  const { targets = [] } = (await import(`./targets/${file}`)) as { targets?: Target[] };
  for (const { id } of targets) {
    if (ids.length > 0 && !ids.includes(id)) continue;
    console.log(`${id}: ${await fuzz({ file, id, cases, seed })}`);
    ran++;
  }
}
if (ran < Math.max(1, ids.length) || !(cases > 0)) {
  console.error('usage: pnpm fuzz [--cases N] [--seed N] [ID...], with ids from src/targets');
  process.exitCode = 2;
}
