import { expect, test } from '@jest/globals';
import { PortCounters } from '@pkt/mbuf';
import { BitRate, Metrics } from '@pkt/metrics';
import { codeOf } from '@pkt/testing/errors';
import { Random } from '@pkt/testing/random';

/** Feeds it totals of received bytes, a second apart. */
function after(totals) {
  const rate = new BitRate();
  totals.forEach((rxBytes, second) => rate.update({ rxBytes, txBytes: 0 }, second * 1e9));
  return rate;
}

test("a port's rates are bits per second, under DPDK's names and in its order", () => {
  using port = new PortCounters({ name: 'eth' });
  using metrics = new Metrics();
  const rate = new BitRate();
  port.received(1, 999_999);
  rate.update(port.stats, 0);
  for (const [bytes, now] of [
    [1000, 0.25e9],
    [500, 2.25e9],
  ]) {
    port.received(1, bytes);
    port.transmitted(1, bytes / 10);
    rate.update(port.stats, now);
    rate.publish(metrics, 3);
  }
  expect(Object.entries(metrics.values(3))).toEqual([
    ['ewma_bits_in', 5520n],
    ['ewma_bits_out', 552n],
    ['mean_bits_in', 2000n],
    ['mean_bits_out', 200n],
    ['peak_bits_in', 32_000n],
    ['peak_bits_out', 3200n],
  ]);
});

test("the average follows DPDK's integer formula, and reaches 0 when traffic stops", () => {
  const random = new Random(1);
  const rate = after([0]);
  let [rxBytes, ewma] = [0, 0];
  for (let second = 1; second < 400; second++) {
    const bytes = second < 200 ? random.int(0, 1e9) : 0;
    const change = bytes * 8 - ewma;
    const step = Math.trunc((20 * change + (change > 0 ? 50 : -50)) / 100);
    ewma = bytes === 0 && step === 0 ? 0 : ewma + step;
    rate.update({ rxBytes: (rxBytes += bytes), txBytes: 0 }, second * 1e9);
    expect(rate.stats.ewmaBitsIn).toBe(ewma);
  }
  expect(ewma).toBe(0);
});

test("a counter that is reset doesn't spoil the peak", () => {
  expect(after([5000, 6000, 10, 110]).stats).toMatchObject({ peakBitsIn: 8000, meanBitsIn: 800 });
});

test('counters above 2^53 give exact rates', () => {
  expect(after([2n ** 63n, 2n ** 63n + 1n]).stats.meanBitsIn).toBe(8);
});

test('a clock that stands or goes back gives no sample', () => {
  const rate = after([0, 100]);
  rate.update({ rxBytes: 5000, txBytes: 0 }, 1e9);
  rate.update({ rxBytes: 9000, txBytes: 0 }, 0);
  expect(rate.stats).toEqual(after([0, 100]).stats);
  rate.reset();
  expect(rate.stats).toEqual(new BitRate().stats);
});

test('bad counts and times are refused', () => {
  const rate = new BitRate();
  for (const args of [[], [{}], [{ rxBytes: 0, txBytes: -1 }], [{ rxBytes: 0, txBytes: 0 }, NaN]]) {
    expect(codeOf(() => rate.update(...args))).toBe('EINVAL');
  }
});
