import { afterAll, expect, test } from '@jest/globals';
import { Burst, Mempool } from '@pkt/mbuf';
import { codeOf } from '@pkt/testing/errors';

const pool = new Mempool({ count: 64 });
afterAll(() => pool.close());

test('bulk allocation is all or nothing', () => {
  using burst = new Burst(100);
  expect(pool.allocateBulk(burst, 60)).toBe(true);
  expect(pool.allocateBulk(burst, 5)).toBe(false);
  expect([burst.length, pool.available]).toEqual([60, 4]);
  expect(pool.allocateBulk(burst, 4)).toBe(true);
  expect(new Set([...burst].map((packet) => packet.handle)).size).toBe(64);
  expect(pool.allocate()).toBeUndefined();
  expect(codeOf(() => pool.close())).toBe('EBUSY');
});
