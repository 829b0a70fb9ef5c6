import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { expect, test } from '@jest/globals';
import { startWorkers } from '@pkt/distributor';
import { Burst, Mempool, reclaimThread, Ring } from '@pkt/mbuf';
import { collected, give, idField, pool, range } from './helpers.js';

const module = new URL('fixtures/worker.js', import.meta.url);
const inline = (text) => `data:text/javascript,${encodeURIComponent(text)}`;
// Only Linux shows that a thread has ended to one that doesn't get its exit event.
const onLinux = process.platform === 'linux' ? test : test.skip;

/** Two workers that take four packets at a time. Worker 0 does the deed. */
async function startPair(deed) {
  const [drops, failures] = [[], []];
  const group = await startWorkers({
    module,
    workers: 2,
    burstSize: 4,
    data: { deed, pool: pool.name },
    idField,
    onDrop: (id, reason) => drops.push([id, reason]),
    onFailure: (failure) => failures.push(failure),
    workerOptions: { stdout: true },
  });
  return { ...group, drops, failures };
}

test('more workers than cores, one of them async, return every flow in order', async () => {
  await using group = await startWorkers({ module, workers: 5, data: { deed: 'sleep' } });
  const { distributor } = group;
  using burst = new Burst();
  const flows = range(16).map(() => []);
  const ports = new Set();
  for (let sent = 0; sent < 4096 || !distributor.idle;) {
    const tags = range(Math.min(32, 4096 - sent)).map((index) => (sent + index) % 16);
    const taken = give(distributor, tags, sent);
    sent += taken;
    if (taken === 0 && !distributor.idle) await distributor.wait();
    distributor.collect(burst);
    for (const packet of burst) {
      flows[packet.hash].push(idField.get(packet));
      ports.add(packet.port);
    }
    burst.free();
  }
  expect(flows).toEqual(range(16).map((flow) => range(256).map((index) => index * 16 + flow)));
  expect([...ports].sort()).toEqual(range(5));
});

test.each([
  ['throw', { message: 'out of luck', code: 'ELUCK' }],
  ['reject', { message: 'out of luck', code: 'ELUCK' }],
  ['exit', { code: 'EOWNERDEAD' }],
  ['litter', { code: 'EOWNERDEAD' }],
])("after a worker's %s, its packets are reported and its backlog goes on", async (deed, error) => {
  pool.flushCache();
  await using group = await startPair(deed);
  const { distributor, threads, drops, failures } = group;
  give(distributor, Array(10).fill(1));
  if (deed === 'litter') await once(threads[0].stdout, 'data').then(() => threads[0].terminate());
  expect(await distributor.flush()).toBe('flushed');
  expect(collected(distributor)).toEqual([4, 5, 6, 7, 8, 9]);
  expect(drops).toEqual(range(4).map((id) => [id, 'lost']));
  expect(failures).toMatchObject([{ worker: 0, lost: 4, error }]);
  expect(distributor.stats).toMatchObject({
    lost: 4,
    failures: 1,
    workers: [{ joined: false }, { joined: true }],
  });
  pool.flushCache();
  expect([pool.inUse, pool.stats.cached]).toEqual([0, 0]);
});

test("a packet that a failed worker had passed on isn't freed", async () => {
  using ring = new Ring({ name: 'onward' });
  await using group = await startPair('passOn');
  give(group.distributor, [1, 1]);
  await once(group.threads[0].stdout, 'data');
  await group.threads[0].terminate();
  expect([pool.inUse, ring.peek().length]).toEqual([1, 8]);
});

onLinux('a thread that blocks still learns of a failure, which collect throws once', async () => {
  await using group = await startWorkers({ module, workers: 1, data: { deed: 'throw' } });
  give(group.distributor, range(40));
  expect(group.distributor.flushSync()).toBe('no-workers');
  expect(() => collected(group.distributor)).toThrow(
    expect.objectContaining({
      code: 'EOWNERDEAD',
      message: 'worker 0 failed: out of luck',
      cause: expect.objectContaining({ code: 'ELUCK' }),
    }),
  );
  expect(collected(group.distributor)).toEqual([]);
});

test('a stuck worker leaves the event loop free, and closing terminates it', async () => {
  const group = await startPair('hang');
  give(group.distributor, Array(10).fill(1));
  await once(group.threads[0].stdout, 'data');
  const signal = AbortSignal.timeout(20);
  await expect(group.distributor.flush({ signal })).rejects.toMatchObject({ name: 'TimeoutError' });
  await group.close({ timeout: 0 });
  expect(group.distributor.stats).toMatchObject({ accepted: 10, lost: 4, discarded: 6 });
});

test("a module that imports the core gets that core's objects", async () => {
  await using group = await startPair('compare');
  give(group.distributor, [1]);
  await group.distributor.flush();
  expect([collected(group.distributor), group.failures]).toEqual([[0], []]);
});

onLinux('an idle worker stays asleep, and its timers still run', async () => {
  const text = `import { readlinkSync } from 'node:fs';
    export default () => void setTimeout(() => console.log(readlinkSync('/proc/thread-self')), 10);`;
  const workerOptions = { stdout: true };
  await using group = await startWorkers({ module: inline(text), workers: 1, workerOptions });
  give(group.distributor, [1]);
  const [task] = await once(group.threads[0].stdout, 'data');
  const cpuTime = () => parseInt(readFileSync(`/proc/${String(task).trim()}/schedstat`, 'utf8'));
  await sleep(100);
  const before = cpuTime();
  await sleep(500);
  expect(cpuTime() - before).toBeLessThan(0.02 * 500e6);
});

test.each([
  ['no such module.js', /worker 0 cannot load .*no%20such%20module\.js.*Cannot find module/],
  [inline('export default 1'), /default export must be a function/],
  [inline('throw new Error("at the top")'), /at the top/],
])('a module that cannot load is reported, and leaves nothing: %s', async (module, message) => {
  await expect(startWorkers({ name: 'reused', module, workers: 1 })).rejects.toMatchObject({
    code: 'ENOEXEC',
    message: expect.stringMatching(message),
  });
});

test('starting can be given up, and refuses bad options', async () => {
  const endless = inline('await new Promise(() => setInterval(() => {}, 1000))');
  const signal = AbortSignal.timeout(50);
  await expect(startWorkers({ module: endless, workers: 1, signal })).rejects.toMatchObject({
    name: 'TimeoutError',
  });
  await expect(startWorkers({ workers: 1 })).rejects.toThrow('module must be a URL or a path');
  await expect(startWorkers({ module, workers: 1, workerOptions: { eval: true } })).rejects.toThrow(
    'cannot have eval',
  );
  await expect(startWorkers({ module, workers: 1, data() {} })).rejects.toThrow('cloned');
});

test('a group goes with the thread that started it, packets and all', async () => {
  const pool = new Mempool({ name: 'orphans', count: 512, cacheSize: 0 });
  const owner = new Worker(new URL('fixtures/owner.js', import.meta.url));
  const { threadId } = owner;
  await once(owner, 'message');
  expect(pool.inUse).toBe(300);
  await owner.terminate();
  reclaimThread(threadId);
  expect(pool.inUse).toBe(0);
});
