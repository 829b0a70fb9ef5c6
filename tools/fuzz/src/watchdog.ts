// The thread that ends a runner whose case hangs or fills memory.
import { writeSync } from 'node:fs';
import { workerData } from 'node:worker_threads';

const HANG_MS = 20_000;
const MEMORY_CAP = 1024 * 1024 * 1024;

const { id, current } = workerData as { id: string; current: Int32Array };

function end(cause: string): void {
  // The console would pass through the main thread, which may be the one that hangs.
  writeSync(2, `${cause}. Repeat it with: --seed ${current[0]} --cases 1 ${id}\n`);
  process.kill(process.pid, 'SIGKILL');
}

let [seen, since] = [-1, Date.now()];
setInterval(() => {
  if (current[0] !== seen) [seen, since] = [current[0], Date.now()];
  if (Date.now() - since > HANG_MS) end('It hangs');
  if (process.memoryUsage.rss() > MEMORY_CAP) end('It uses over 1 GiB');
}, 250);
