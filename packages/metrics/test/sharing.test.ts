import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { afterEach, beforeEach, describe, expect, test } from '@jest/globals';
import { FbArray } from '@pkt/fbarray';
import { Metrics } from '@pkt/metrics';
import { codeOf } from '@pkt/testing/errors';
import { scratch } from '@pkt/testing/process';

const PEER = fileURLToPath(new URL('fixtures/peer.js', import.meta.url));

let folder;
let array;
beforeEach(() => {
  folder = scratch();
  const { directory } = folder;
  array = new FbArray({
    name: 'shared',
    directory,
    capacity: 1,
    elementSize: Metrics.byteLength(),
  });
});
afterEach(() => {
  array.close();
  folder.remove();
});

function startThread(workerData) {
  const worker = new Worker(PEER, { workerData });
  const [ready, exit] = [once(worker, 'message'), once(worker, 'exit')];
  return { ready, exit, kill: () => worker.terminate() };
}

function startProcess(job) {
  const args = [PEER, JSON.stringify({ ...job, directory: folder.directory })];
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const [ready, exit] = [once(child.stdout, 'data'), once(child, 'exit')];
  return { ready, exit, kill: () => (child.kill('SIGKILL'), exit) };
}

describe.each([
  ['threads, in the heap', () => new Metrics({ name: 'shared' }), startThread],
  ['processes, in an fbarray', () => new Metrics({ memory: array.at(0) }), startProcess],
])('between %s', (_, create, start) => {
  test('no addition is lost', async () => {
    using metrics = create();
    const peers = [0, 1, 2].map(() => start({ role: 'add', count: 500_000 }));
    const statuses = await Promise.all(peers.map(async ({ exit }) => (await exit)[0]));
    expect(statuses).toEqual([0, 0, 0]);
    expect(metrics.values(0)).toEqual({ sum: 1_500_000n });
  });

  test('a reader never sees half of an update, even when writers are killed', async () => {
    using metrics = create();
    const distinct = () => [...new Set(Object.values(metrics.values()))];
    for (let round = 0; round < 2; round++) {
      const writers = [0, 1].map(() => start({ role: 'rewrite', count: 24 }));
      try {
        await Promise.all(writers.map(({ ready }) => ready));
        for (const seen = new Set(); seen.size < 40;) {
          const [value, ...others] = distinct();
          expect([value >> 32n, others]).toEqual([value & 0xffff_ffffn, []]);
          seen.add(value);
        }
      } finally {
        await Promise.all(writers.map(({ kill }) => kill()));
      }
      expect(distinct()).toHaveLength(1);
    }
    const [{ key }] = metrics.definitions();
    metrics.update(key, 7);
    expect(metrics.get(key)).toBe(7n);
    metrics.updateSet(key, new Array(24).fill(5));
    expect(distinct()).toEqual([5n]);
  });
});

test('a table whose fbarray is closed says so', () => {
  const metrics = new Metrics({ memory: array.at(0) });
  const key = metrics.register('a');
  metrics.add(key);
  array.close();
  expect([() => metrics.add(key), () => metrics.values()].map(codeOf)).toEqual(['EBADF', 'EBADF']);
});
