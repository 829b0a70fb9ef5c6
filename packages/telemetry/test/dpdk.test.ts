// What DPDK's own programs need of us.
import { availableParallelism } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { threadId } from 'node:worker_threads';
import { expect, test } from '@jest/globals';
import { UnixSocket } from '@pkt/sys';
import { connect, failureOf, keep, runtimePath, serve } from './support.js';

const GREETING = JSON.stringify({ version: 'slow', pid: 1, max_output_len: 16384 });

test.each(['seqpacket', 'stream'])('a client waits while a %s backlog is full', async (type) => {
  const path = runtimePath('slow');
  const listener = keep(UnixSocket.listen({ path, type, backlog: 0 }));
  keep(UnixSocket.connect({ path, type }));
  expect(await failureOf(connect({ path, timeout: 20e6 }))).toBe('ETIMEDOUT');

  const clients = Promise.all([1, 2, 3, 4].map(() => connect({ path })));
  for (let accepted = 0; accepted < 5; await sleep(5)) {
    const client = listener.accept();
    if (client !== undefined && ++accepted) keep(client).send(Buffer.from(`${GREETING}\n`));
  }
  expect((await clients).map(({ version }) => version)).toEqual(Array(4).fill('slow'));
});

test('threads are lcores, with the keys that the exporter reads', async () => {
  const { client } = await serve();
  expect(await client.query('/eal/lcore/list')).toEqual([threadId]);
  const { user, system } = process.cpuUsage();
  const lcore = await client.query('/eal/lcore/info', threadId);
  expect(lcore).toMatchObject({ lcore_id: threadId, socket: expect.any(Number) });
  expect(lcore.cpuset.length).toBeGreaterThanOrEqual(availableParallelism());
  expect(lcore.busy_cycles).toBeGreaterThan((user + system) * 100);
  expect(lcore.busy_cycles).toBeLessThanOrEqual(lcore.total_cycles);
  expect(Math.abs(lcore.total_cycles / 1e9 - process.uptime())).toBeLessThan(5);
  expect((await client.query('/eal/lcore/usage')).lcore_ids).toEqual([threadId]);
  expect(await client.query('/eal/lcore/info', 9999)).toEqual({});
});

test("a program's own lcore commands answer in place of ours", async () => {
  const { server, client } = await serve();
  server.register('/eal/lcore/list', 'Mine', () => [7]);
  expect(await client.query('/eal/lcore/list')).toEqual([7]);
  expect((await client.query('/')).filter((name) => name === '/eal/lcore/list')).toHaveLength(1);
});
