// pnpm fuzz [--cases N] [--seed N] [--jobs N] [ID...]: each target runs in a process of its own.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import type { Job } from './runner.js';
import type { Target } from './target.js';

async function fuzz(job: Job): Promise<void> {
  const runner = join(import.meta.dirname, 'runner.js');
  const args = [...process.execArgv, '--max-old-space-size=256', runner, JSON.stringify(job)];
  const [code] = (await once(spawn(process.execPath, args, { stdio: 'inherit' }), 'exit')) as [
    number | null,
  ];
  if (code === 0) return;
  console.error(`${job.id} failed`);
  process.exitCode = 1;
}

const { values, positionals: ids } = parseArgs({
  options: {
    cases: { type: 'string', default: '3000' },
    seed: { type: 'string', default: '1' },
    jobs: { type: 'string', default: String(availableParallelism()) },
  },
  allowPositionals: true,
});
const [cases, seed, lanes] = [values.cases, values.seed, values.jobs].map(Number);
const jobs: Job[] = [];
for (const file of readdirSync(join(import.meta.dirname, 'targets'))) {
  if (!file.endsWith('.js')) continue;
  const { targets = [] } = (await import(`./targets/${file}`)) as { targets?: Target[] };
  for (const { id } of targets)
    if (ids.length === 0 || ids.includes(id)) jobs.push({ file, id, cases, seed });
}
if (jobs.length < Math.max(1, ids.length) || !(cases > 0 && lanes >= 1 && seed >= 0)) {
  console.error(
    'usage: pnpm fuzz [--cases N] [--seed N] [--jobs N] [ID...]; src/targets has the ids',
  );
  process.exit(2);
}
await Promise.all(
  Array.from({ length: Math.min(lanes, jobs.length) }, async () => {
    for (let job; (job = jobs.shift()) !== undefined;) await fuzz(job);
  }),
);
