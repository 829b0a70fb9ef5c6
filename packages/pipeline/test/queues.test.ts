import { expect, test } from '@jest/globals';
import { queues } from '@pkt/pipeline';
import { expectBalanced, until } from './helpers.js';

const MODULE = new URL('fixtures/queue.js', import.meta.url);

test('queues are opened in turn, and their counts add up', async () => {
  const group = queues(MODULE, { count: 2, data: { packets: 500 }, measure: true });
  const stats = await group.run();
  expect(group.shared).toEqual({ order: [0, 1] });
  expect(group.queues.map(({ received }) => received)).toEqual([500, 1000]);
  expect(stats).toMatchObject({
    ...{ received: 1500, sent: 1498, stoppedBy: 'end' },
    dropped: { 'first of 0': 1, 'first of 1': 1 },
    stages: { each: { packetsIn: 1500 } },
    ports: [{ rxBytes: 90_000 }, { txPackets: 1498 }],
  });
  expect(stats.latency.samples).toBeGreaterThan(0);
});

test('count is for all of them together', async () => {
  const stats = await queues(MODULE, { count: 2, data: {} }).run({ count: 20_001 });
  expect(stats).toMatchObject({ received: 20_001, abandoned: 0, stoppedBy: 'count' });
});

test('they report as they run, and stop on a signal', async () => {
  const stop = new AbortController();
  const group = queues(MODULE, { count: 2, data: {} });
  const running = group.run({ signal: stop.signal });
  await until(() => group.stats.sent > 0);
  stop.abort();
  const stats = await running;
  expectBalanced(stats);
  expect([stats.stoppedBy, stats.underWay]).toEqual(['signal', 0]);
});

test.each([
  [{ failsToOpen: 1 }, { code: 'EBUSY', message: 'in use' }],
  [{ throws: 1 }, { message: 'no luck' }],
  [{ exits: 0 }, { code: 'EOWNERDEAD' }],
])('%j in one stops all', async (data, error) => {
  const group = queues(MODULE, { count: 2, data });
  await expect(group.run()).rejects.toMatchObject(error);
  expectBalanced(group.stats);
  expect(group.stats.stoppedBy).toBe('error');
});

test('a module that makes no pipeline is named', async () => {
  const group = queues('data:text/javascript,export default () => 7', { count: 1 });
  await expect(group.start()).rejects.toThrow(
    /data:text.* must be a function that returns a pipeline/,
  );
});
