import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { expect, test } from '@jest/globals';
import { Burst, Mempool, Ring } from '@pkt/mbuf';
import { Latency, Metrics } from '@pkt/metrics';
import { codeOf } from '@pkt/testing/errors';
import { Random } from '@pkt/testing/random';

const pool = new Mempool({ count: 4, cacheSize: 0 });

function packets() {
  const burst = new Burst(4);
  pool.allocateBulk(burst);
  return burst;
}

function meterOf(samples) {
  using burst = packets();
  const latency = new Latency({ interval: 0 });
  for (const sample of samples) {
    latency.stamp(burst, 0);
    latency.measure(burst, sample);
  }
  return latency;
}

test("the figures are published under DPDK's names", () => {
  using latency = meterOf([100, 20, 60]);
  using metrics = new Metrics();
  latency.publish(metrics);
  expect(metrics.values()).toEqual({
    ...{ min_latency_ns: 20n, avg_latency_ns: 75n, max_latency_ns: 100n, jitter_ns: 7n },
    ...{ samples: 3n, p50_latency_ns: 60n, p99_latency_ns: 100n, p999_latency_ns: 100n },
  });
  latency.reset();
  expect(new Set(Object.values(latency.stats))).toEqual(new Set([0]));
});

test.each([8, 24, 47])("samples up to 2^%i follow DPDK's formulas and a sorted list", (bits) => {
  const random = new Random(bits);
  const samples = Array.from({ length: 3000 }, () => Math.floor(2 ** (random.float() * bits)));
  using latency = meterOf(samples);
  const [first, ...rest] = samples.map(BigInt);
  let [average, jitter, previous] = [4n * first, first / 16n, first];
  for (const sample of rest) {
    average += sample - average / 4n;
    jitter += (sample > previous ? sample - previous : previous - sample) - jitter / 16n;
    previous = sample;
  }
  samples.sort((a, b) => a - b);
  const { p50, p99, p999, ...exact } = latency.stats;
  expect(exact).toEqual({
    ...{ samples: 3000, discarded: 0, min: samples[0], max: samples[2999] },
    ...{ average: Number(average / 4n), jitter: Number(jitter / 16n) },
  });
  const ranks = [1500, 2970, 2997, 300];
  [p50, p99, p999, latency.percentile(10)].forEach((found, index) => {
    expect(Math.abs(found / samples[ranks[index] - 1] - 1)).toBeLessThan(0.01);
  });
});

test('one packet is stamped an interval, and measured once', () => {
  using burst = packets();
  using latency = new Latency({ interval: '100ns' });
  const stamped = [0, 99, 100, 200, 300, 400].map((now) => latency.stamp(burst, now));
  expect(stamped).toEqual([true, false, true, true, true, false]);
  expect([latency.measure(burst, 500), latency.measure(burst, 600)]).toEqual([4, 0]);
  expect(latency.stats).toMatchObject({ min: 200, max: 500 });
  expect(burst.length).toBe(4);
});

test("a dropped packet's stamp isn't counted when its slot is used again", () => {
  using burst = packets();
  using latency = new Latency();
  expect(latency.stamp(burst)).toBe(true);
  burst.free();
  expect([pool.allocateBulk(burst), latency.measure(burst)]).toEqual([true, 0]);
});

test("two meters on one path don't take each other's stamps", () => {
  using burst = packets();
  using whole = new Latency();
  using stage = new Latency();
  whole.stamp(burst, 0);
  stage.stamp(burst, 40);
  stage.measure(burst, 50);
  whole.measure(burst, 90);
  expect(whole.stats).toMatchObject({ samples: 1, max: 90 });
  expect(stage.stats).toMatchObject({ samples: 1, max: 10 });
});

test('a stamp from another clock is counted apart', () => {
  using latency = meterOf([-1, 2 ** 49, 5]);
  expect(latency.stats).toMatchObject({ samples: 1, discarded: 2, max: 5 });
});

test('one thread stamps and another measures', async () => {
  using burst = packets();
  using latency = new Latency({ name: 'shared' });
  using ring = new Ring({ name: 'shared' });
  latency.stamp(burst, 250);
  ring.enqueueBurst(burst);
  const workerData = { role: 'measure' };
  await once(new Worker(new URL('fixtures/peer.js', import.meta.url), { workerData }), 'exit');
  expect(latency.stats).toMatchObject({ samples: 1, p50: 500 });
  expect(Latency.list().map(({ name }) => name)).toContain('shared');
});

test('misuse is refused', () => {
  using burst = packets();
  const latency = new Latency();
  const calls = [
    () => new Latency({ interval: -1 }),
    () => latency.stamp([]),
    () => latency.stamp(burst, NaN),
    () => latency.measure(burst, 1n),
    () => latency.percentile(101),
  ];
  expect(calls.map(codeOf)).toEqual(calls.map(() => 'EINVAL'));
  latency.close();
  expect(codeOf(() => latency.stamp(burst))).toBe('EBADF');
});
