import { expect, test } from '@jest/globals';
import { Burst, Mempool } from '@pkt/mbuf';
import { codeOf } from '@pkt/testing/errors';
import { Random } from '@pkt/testing/random';

test('bulk allocation is all or nothing', () => {
  using pool = new Mempool({ count: 64 });
  using burst = new Burst(100);
  expect(pool.allocateBulk(burst, 60)).toBe(true);
  expect(pool.allocateBulk(burst, 5)).toBe(false);
  expect([burst.length, pool.available, pool.stats.failures > 0]).toEqual([60, 4, true]);
  expect(pool.allocateBulk(burst, 4)).toBe(true);
  expect(new Set([...burst].map((packet) => packet.handle)).size).toBe(64);
  expect(pool.allocate()).toBeUndefined();
  expect(pool.allocateBulk(burst, 0)).toBe(true);
  expect(codeOf(() => pool.close())).toBe('EBUSY');
});

test.each([0, 1, 7, 100])('with a cache of %i, no slot is given out twice or lost', (cacheSize) => {
  using pool = new Mempool({ count: 100, cacheSize });
  using held = new Burst(200);
  const random = new Random(cacheSize);
  for (let step = 0; step < 2000; step++) {
    const count = random.int(0, 70);
    if (random.chance(0.5)) {
      const possible = held.length + count <= 100;
      expect(pool.allocateBulk(held, count)).toBe(possible);
    } else {
      held.retain(() => random.chance(0.6));
    }
    expect(new Set([...held]).size).toBe(held.length);
    expect(pool.inUse).toBe(held.length);
    expect(pool.stats.cached).toBeLessThanOrEqual(cacheSize);
  }
  pool.flushCache();
  expect(pool.stats.cached).toBe(0);
});

test('a chain that the pool cannot finish takes nothing', () => {
  using pool = new Mempool({ count: 3, dataRoom: 10 });
  expect(pool.fromBytes(new Uint8Array(31))).toBeUndefined();
  using packet = pool.fromBytes(new Uint8Array(30));
  expect(packet.segmentCount).toBe(3);
});

test('pools are found by name until they are closed', () => {
  const pool = new Mempool({ name: 'réception 1', count: 4 });
  const found = Mempool.lookup('réception 1');
  expect(found.handle).toBe(pool.handle);
  expect(codeOf(() => new Mempool({ name: 'réception 1' }))).toBe('EEXIST');
  pool.close();
  pool.close();
  expect(codeOf(() => Mempool.lookup('réception 1'))).toBe('ENOENT');
  using successor = new Mempool({ name: 'réception 1', count: 4 });
  expect(codeOf(() => found.allocate())).toBe('EBADF');
  found.close();
  expect(successor.available).toBe(4);
});

test('the memory of closed pools is used again', () => {
  const handles = new Set();
  for (let round = 0; round < 12; round++) {
    using pool = new Mempool({ count: 8, dataRoom: 1 << 24 });
    handles.add(pool.handle);
  }
  expect(handles.size).toBeLessThan(3);
});

test.each([
  [{ count: 0 }, /count must be an integer from 1 to 16777216, not 0/],
  [{ count: 1.5 }, /not 1.5/],
  [{ count: '8' }, /not "8"/],
  [{ count: 4, cacheSize: 5 }, /cacheSize/],
  [{ cuont: 4 }, /no option "cuont"; use name, count/],
  [{ name: 'x'.repeat(64) }, /63 bytes/],
  [{ name: 'a\x1b[0m' }, /control characters/],
  [{ count: 2 ** 24, dataRoom: 2 ** 24 }, /no room .* raise PKT_HEAP/],
  [null, /must be an object/],
])('refuses %j', (options, message) => {
  expect(() => new Mempool(options)).toThrow(message);
});
