import { afterAll, describe, expect, test } from '@jest/globals';
import { Burst, Mempool, now, Ring } from '@pkt/mbuf';
import { HeapObject, views } from '@pkt/mbuf/internal';
import { codeOf } from '@pkt/testing/errors';
import { Random } from '@pkt/testing/random';
import { Queue } from '../src/layout.js';

const pool = new Mempool({ count: 512 });
afterAll(() => pool.close());
const handles = (burst) => [...burst].map((packet) => packet.handle);

describe.each(['single', 'multi'])('%s producer and consumer', (kind) => {
  test.each([
    [1, 0],
    [5, -100],
    [64, 2 ** 31 - 100],
    [100, -1000],
  ])('acts as a queue of %i, with its counters starting at %i', (capacity, start) => {
    using ring = new Ring({ capacity, producers: kind, consumers: kind });
    const { address } = HeapObject.lookup('ring', ring.name);
    views.i32[(address + Queue.Head) >> 2] = views.i32[(address + Queue.Tail) >> 2] = start;
    using burst = new Burst(80);
    const random = new Random(capacity);
    const model = [];
    for (let step = 0; step < 1000; step++) {
      const count = random.int(0, Math.min(80, capacity + 2));
      const bulk = random.chance(0.5);
      if (random.chance(0.5)) {
        pool.allocateBulk(burst, count);
        const offered = handles(burst);
        const room = capacity - model.length;
        const taken = bulk && count > room ? 0 : Math.min(count, room);
        expect(bulk ? ring.enqueueBulk(burst) : ring.enqueueBurst(burst)).toBe(
          bulk ? taken === count : taken,
        );
        model.push(...offered.splice(0, taken));
        expect(handles(burst)).toEqual(offered);
      } else {
        const given = bulk && count > model.length ? 0 : Math.min(count, model.length);
        const result = bulk ? ring.dequeueBulk(burst, count) : ring.dequeueBurst(burst, count);
        expect([result, handles(burst)]).toEqual([
          bulk ? given === count : given,
          model.splice(0, given),
        ]);
      }
      burst.free();
      expect([ring.length, ring.peek()?.handle]).toEqual([model.length, model[0]]);
    }
  });
});

test('one packet at a time; a refused one stays the caller’s', () => {
  using ring = new Ring({ capacity: 1 });
  using first = pool.allocate();
  using second = pool.allocate();
  expect([ring.enqueue(first), ring.enqueue(second)]).toEqual([true, false]);
  expect([ring.dequeue() === first, ring.dequeue()]).toEqual([true, undefined]);
});

test('waits end on packets, room, a timeout, an abort or a close', async () => {
  const ring = new Ring({ capacity: 2 });
  const start = now();
  expect(ring.waitForPacketsSync({ timeout: 5e6 })).toBe(false);
  expect(await ring.waitForPackets({ timeout: 5e6 })).toBe(false);
  expect(now() - start).toBeGreaterThanOrEqual(10e6);

  const packets = ring.waitForPackets({ count: 2 });
  ring.enqueue(pool.allocate());
  setTimeout(() => ring.enqueue(pool.allocate()), 5);
  expect([await packets, ring.length]).toEqual([true, 2]);

  const room = ring.waitForRoom();
  ring.dequeue().free();
  expect(await room).toBe(true);

  const controller = new AbortController();
  const aborted = ring.waitForRoom({ count: 2, signal: controller.signal });
  const closed = ring.waitForPackets({ count: 2 });
  controller.abort(new Error('enough'));
  await expect(aborted).rejects.toThrow('enough');
  expect(codeOf(() => ring.waitForRoomSync({ count: 3 }))).toBe('EINVAL');
  ring.close();
  await expect(closed).rejects.toMatchObject({ code: 'EBADF' });
});
