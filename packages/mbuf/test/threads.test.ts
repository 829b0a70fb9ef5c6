import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { afterEach, beforeEach, expect, test } from '@jest/globals';
import { Burst, Mempool, reclaimThread, Ring } from '@pkt/mbuf';
import { CHECKED, HeapObject, withLock } from '@pkt/mbuf/internal';
import { codeOf } from '@pkt/testing/errors';
import { output } from '@pkt/testing/process';

let pool;
let ring;
beforeEach(() => {
  pool = new Mempool({ name: 'threads', count: 512, cacheSize: 20 });
  ring = new Ring({ name: 'threads', capacity: 50 });
});
afterEach(() => {
  ring.close();
  pool.close();
});

const start = (workerData) =>
  new Worker(new URL('fixtures/worker.js', import.meta.url), { workerData });
// Only Linux shows that a thread has ended to one that doesn't get its exit event.
const onLinux = process.platform === 'linux' ? test : test.skip;

test('two producers and two consumers pass each packet once, in order', async () => {
  const count = 16 * 3000;
  const workers = ['consume', 'produce'].flatMap((role) =>
    [0, 1].map((id) => start({ role, id, count })),
  );
  const exits = workers.map((worker) => once(worker, 'exit'));
  const [[a], [b]] = await Promise.all(
    workers.slice(0, 2).map((worker) => once(worker, 'message')),
  );
  await Promise.all(exits);
  const rises = (list) => list.every((value, index) => index === 0 || value > list[index - 1]);
  expect([...a, ...b].map(rises)).toEqual([true, true, true, true]);
  expect([0, 1].map((id) => new Set([...a[id], ...b[id]]).size)).toEqual([count, count]);
});

test('terminating threads at any point loses no packet and leaves no lock', async () => {
  for (let round = 0; round < 4; round++) {
    const workers = [0, 1, 2].map(() => start({ role: 'churn' }));
    await Promise.all(workers.map((worker) => once(worker, 'message')));
    for (const worker of workers) {
      const { threadId } = worker;
      await sleep(5 * round);
      await worker.terminate();
      reclaimThread(threadId);
    }
    ring.reset();
    using all = new Burst(512);
    expect(pool.allocateBulk(all)).toBe(true);
    expect(new Set([...all]).size).toBe(512);
  }
});

// The checked mode has no caches.
const withCaches = CHECKED ? test.skip : onLinux;

withCaches('the cache of a thread that has ended comes back when the pool runs dry', async () => {
  await once(start({ role: 'hoard' }), 'exit');
  expect(pool.stats.cached).toBeGreaterThan(0);
  using all = new Burst(512);
  for (let tries = 0; tries < 100 && !pool.allocateBulk(all); tries++) await sleep(20);
  expect(all.length).toBe(512);
});

onLinux('the lock of a terminated thread is taken over', async () => {
  const lock = HeapObject.create('lock', 'threads', 4);
  const worker = start({ role: 'hold' });
  await once(worker, 'message');
  expect(codeOf(() => reclaimThread(worker.threadId))).toBe('EBUSY');
  const ended = worker.terminate();
  expect(withLock(lock.address, () => 'mine')).toBe('mine');
  await ended;
  lock.close();
});

test.each(['flush', 'refill', 'spill'])('to %s, a new thread outwaits the lock', (step) => {
  // V8 compiles a kernel function in two ways, and a new process shows the first.
  const args = [fileURLToPath(new URL('fixtures/locked-pool.js', import.meta.url)), step];
  const env = { ...process.env, PKT_CHECK: '0' };
  expect(JSON.parse(output(process.execPath, args, { env }))).toEqual({ waited: true, inUse: 0 });
});
