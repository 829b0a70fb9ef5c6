import { expect, test } from '@jest/globals';
import { FbArray } from '@pkt/fbarray';
import { Mempool, PortCounters, Ring } from '@pkt/mbuf';
import { BitRate, Metrics } from '@pkt/metrics';
import { failureOf, keep, runtimePath, serve, start } from './support.js';

test('pools and rings are described while they are open', async () => {
  const { client } = await serve();
  const pool = keep(new Mempool({ name: 'rx, "a"', count: 64, cacheSize: 0 }));
  const ring = keep(new Ring({ name: 'described', capacity: 100, producers: 'single' }));
  ring.enqueue(pool.allocate());
  expect(await client.query('/mempool/list')).toContain(pool.name);
  expect(await client.query('/mempool/info', pool.name)).toMatchObject({
    ...{ name: pool.name, size: 64, cache_size: 0, populated_size: 64 },
    ...{ avail_count: 63, in_use_count: 1, common_pool_count: 63 },
  });
  expect(await client.query('/ring/list')).toContain(ring.name);
  expect(await client.query('/ring/info', ring.name)).toMatchObject({
    ...{ producer_type: 'SP', consumer_type: 'MC', size: 128, capacity: 100, used_count: 1 },
  });
  ring.close();
  expect(await client.query('/ring/list')).not.toContain('described');
  expect(await client.query('/ring/info', 'described')).toBeNull();
  expect(await client.query('/mempool/info')).toBeNull();
});

test("ports are described with DPDK's keys", async () => {
  const { client } = await serve();
  using port = new PortCounters({ name: 'tap0', driver: 'tap', mtu: 1500, extra: ['rx_errors'] });
  port.received(1, 2);
  port.transmitted(3, 4);
  ['rxMissed', 'rxErrors', 'txErrors', 'rx_errors'].forEach((name, i) => port.add(name, 5 + i));
  expect(await client.query('/ethdev/list')).toContain(port.id);
  expect(await client.query('/ethdev/info', port.id)).toMatchObject({ name: 'tap0', mtu: 1500 });
  expect(await client.query('/ethdev/stats', port.id)).toEqual({
    ...{ ipackets: 1, ibytes: 2, opackets: 3, obytes: 4 },
    ...{ imissed: 5, ierrors: 6, oerrors: 7, rx_nombuf: 0 },
  });
  expect(await client.query('/ethdev/xstats', `${port.id},hide_zero=true`)).toEqual({
    ...{ rx_good_packets: 1, rx_good_bytes: 2, tx_good_packets: 3, tx_good_bytes: 4 },
    ...{ rx_missed_errors: 5, rx_errors: 6, tx_errors: 7, extra_rx_errors: 8 },
  });
  expect(await client.query('/ethdev/link_status', port.id)).toMatchObject({ status: 'UP' });
  port.linkUp = false;
  expect(await client.query('/ethdev/link_status', port.id)).toEqual({ status: 'DOWN' });
  for (const params of [undefined, 9999, -1, 'tap0']) {
    expect(await client.query('/ethdev/stats', params)).toBeNull();
  }
});

test('exposed metrics are read by table and port', async () => {
  const { server, client } = await serve();
  const metrics = keep(new Metrics({ name: 'app' }));
  await server.expose(metrics);
  const key = metrics.register('flows');
  metrics.update(key, 2n ** 64n - 1n);
  metrics.update(key, 5, 1);
  const table = { global: { flows: 2n ** 64n - 1n }, 1: { flows: 5 } };
  expect(await client.query('/metrics/values')).toEqual({ app: table });
  expect(await client.query('/metrics/values', 'app')).toEqual(table);
  expect(await client.query('/metrics/values', 'app,1')).toEqual({ flows: 5 });
  expect(await client.query('/metrics/values', 'other')).toBeNull();
  expect([await server.unexpose(metrics), await server.unexpose(metrics)]).toEqual([true, false]);
  expect(await client.query('/metrics/list')).toEqual([]);
  await server.expose(metrics);
  metrics.close();
  expect(await client.query('/metrics/values')).toEqual({});
});

test('metrics in an fbarray are shown until it is closed, and private memory is refused', async () => {
  const { server, client } = await serve();
  const elementSize = Metrics.byteLength();
  const array = keep(
    new FbArray({ name: 'm', directory: runtimePath(''), capacity: 1, elementSize }),
  );
  const metrics = new Metrics({ name: 'file', memory: array.at(0) });
  await server.expose(metrics);
  metrics.add(metrics.register('hits'), 3);
  expect(await client.query('/metrics/values', 'file,global')).toEqual({ hits: 3 });
  array.close();
  expect(await client.query('/metrics/list')).toEqual([]);
  for (const unfit of [new Metrics({ memory: new Uint8Array(elementSize) }), {}]) {
    expect(await failureOf(server.expose(unfit))).toBe('EINVAL');
  }
});

test('Prometheus gets ports and metrics in base units, on loopback', async () => {
  const server = await start({ socket: 'none', prometheus: { port: 0 } });
  expect([server.path, new URL(server.prometheusUrl).hostname]).toEqual([undefined, '127.0.0.1']);
  using port = new PortCounters({ name: 'a"\\\nb' });
  port.received(2, 120);
  using metrics = new Metrics({ name: 'app' });
  await server.expose(metrics);
  metrics.update(metrics.register({ name: 'rxDrops', type: 'counter' }), 2n ** 64n - 1n);
  metrics.update(metrics.register({ name: 'rx_drops', type: 'counter' }), 1);
  metrics.update(metrics.register('wait_ms'), 1500);
  metrics.update(metrics.register('größe'), 7, 2);
  const rate = new BitRate();
  for (const second of [0, 1]) rate.update({ rxBytes: 100 * second, txBytes: 0 }, second * 1e9);
  rate.publish(metrics, 0);

  const page = await (await fetch(server.prometheusUrl)).text();
  expect(page.split('\n')).toEqual(
    expect.arrayContaining([
      `pkt_port_rx_bytes_total{port="${port.id}",name="a\\"\\\\\\nb",driver="custom"} 120`,
      'pkt_rx_drops_total{table="app"} 18446744073709551615',
      'pkt_metric_total{table="app",name="rx_drops"} 1',
      'pkt_wait_seconds{table="app"} 1.5',
      'pkt_metric{table="app",port="2",name="größe"} 7',
      'pkt_mean_in_bytes_per_second{table="app",port="0"} 100',
    ]),
  );
  expect((await fetch(new URL('/', server.prometheusUrl))).status).toBe(404);
  expect((await fetch(server.prometheusUrl, { method: 'POST' })).status).toBe(405);
  const taken = { prometheus: { port: Number(new URL(server.prometheusUrl).port) } };
  expect(await failureOf(start(taken))).toBe('EADDRINUSE');
});
