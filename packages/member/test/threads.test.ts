import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { expect, test } from '@jest/globals';
import { HashSummary, Sketch } from '@pkt/member/experimental';

function start(options) {
  const worker = new Worker(new URL('fixtures/worker.js', import.meta.url), {
    workerData: options,
  });
  return once(worker, 'exit');
}

test('a reader misses no key while a writer moves entries', async () => {
  using table = new HashSummary({ name: 'threads', capacity: 128 });
  const keys = Array.from({ length: 110 }, (_, index) => `kept ${index}`);
  expect(table.addBulk(keys, 1)).toBe(110);
  let running = true;
  const exit = start({ role: 'churn', rounds: 30_000 }).finally(() => (running = false));
  const sets = new Uint16Array(keys.length);
  let missed = 0;
  while (running) {
    for (let round = 0; round < 100; round++) missed += keys.length - table.lookupBulk(keys, sets);
    await nextTurn();
  }
  await exit;
  expect([missed, table.length, table.stats.refusals]).toEqual([0, 110, 30_000]);
});

test('the sketches of several threads are merged by name', async () => {
  await Promise.all([0, 1].map((id) => start({ role: 'count', id })));
  using first = Sketch.lookup('thread 0');
  using second = Sketch.lookup('thread 1');
  first.merge(second);
  expect(first.top().map(({ packets, bytes }) => [packets, bytes])).toEqual([
    [20_000, 40_000],
    [20_000, 20_000],
    [20_000, 0],
  ]);
});
