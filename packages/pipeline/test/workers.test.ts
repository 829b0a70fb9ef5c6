import { expect, test } from '@jest/globals';
import { MemoryPort, pipeline, workers } from '@pkt/pipeline';
import { expectBalanced, numbered, numberIn, range, through } from './helpers.js';

const MODULE = new URL('fixtures/count-flows.js', import.meta.url);

test('a flow stays with its thread, also when it has been idle, and the order is kept', async () => {
  // A flow's packets are further apart than the window, so each finds its flow idle.
  const flows = 4099;
  const { stats, out } = await through(numbered(6 * flows, flows), [workers(MODULE, { count: 3 })]);
  const kept = range(6 * flows).filter((number) => number % 7 !== 0);
  expect(out.map(numberIn)).toEqual(kept);
  expect(out.map((bytes) => bytes[46])).toEqual(kept.map((n) => 1 + Math.floor(n / flows)));
  expect(stats.dropped).toEqual({ workers: 1757, odd: 6 * flows - kept.length - 1757 });
  expect(Math.min(...Object.values(stats.stages.workers.processed))).toBeGreaterThan(flows);
});

test('a thread that fails ends the run, and its packets are accounted for', async () => {
  const from = new MemoryPort({ packets: numbered(5000, 50) });
  const stages = [workers(MODULE, { count: 2, data: { failAt: 2000 } })];
  const line = pipeline({ from, stages, to: new MemoryPort() });
  await expect(line.run()).rejects.toThrow(/worker \d failed: no luck/);
  expectBalanced(line.stats);
  expect(line.stats.dropped.workerFailed).toBeGreaterThan(0);
  expect(line.stats).toMatchObject({ added: 0, received: from.stats.rxPackets });
});

test('a worker can reply', async () => {
  const [from, to] = [new MemoryPort({ packets: numbered(4) }), new MemoryPort()];
  await pipeline({ from, stages: [workers(MODULE, { data: { replyTo: 2 } })], to }).run();
  expect([from, to].map((port) => port.read().map(numberIn))).toEqual([[2], [1, 3]]);
});
