// The workers here are in the test's own thread, so every step happens when the test says.
import { strictEqual } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { afterEach, describe, expect, test } from '@jest/globals';
import { Distributor, DistributorWorker } from '@pkt/distributor';
import { Burst, DynamicField } from '@pkt/mbuf';
import { CHECKED } from '@pkt/mbuf/internal';
import { codeOf } from '@pkt/testing/errors';
import { Random } from '@pkt/testing/random';
import { collected, give, idField, idsOf, pool, range, tagged } from './helpers.js';

let distributor;
let workers = [];
let drops;

function setUp(options, joining = options.workers) {
  tearDown();
  drops = [];
  distributor = new Distributor({ idField, onDrop: (id) => drops.push(id), ...options });
  workers = range(joining).map(
    (worker) => new DistributorWorker({ name: distributor.name, worker }),
  );
}

function tearDown() {
  for (const worker of workers.splice(0)) worker.close();
  distributor?.close();
}

const polled = (worker) => (worker.poll(), idsOf(worker.burst));

describe('a distributor', () => {
  afterEach(tearDown);

  test('all 32 bits of a tag count, and each of 64 workers gets one', () => {
    setUp({ workers: 64 });
    const tags = range(32).flatMap((bit) => [2 ** bit, 2 ** 32 - 1 - 2 ** bit]);
    give(distributor, [...tags, ...tags]);
    expect(workers.map(polled)).toEqual(range(64).map((index) => [index, index + 64]));
  });

  test('a tag stays with its worker while in flight, and then goes to the least loaded', () => {
    setUp({ workers: 2 });
    give(distributor, [7, 7, 7, 8]);
    expect(workers.map(polled)).toEqual([[0, 1, 2], [3]]);
    workers[1].request();
    give(distributor, [7], 4);
    expect(polled(workers[1])).toEqual([]);
    workers[0].request();
    expect(polled(workers[0])).toEqual([4]);
    workers[0].request();
    give(distributor, [9, 7], 5);
    expect(workers.map(polled)).toEqual([[5], [6]]);
  });

  test('single-packet mode hands over one at a time', () => {
    setUp({ workers: 1, burstSize: 1 });
    give(distributor, [1, 1]);
    expect([
      workers[0].getSync(),
      workers[0].getSync(),
      workers[0].getSync({ timeout: 0 }),
    ]).toEqual([1, 1, 0]);
    expect(collected(distributor)).toEqual([0, 1]);
  });

  test('returns that nobody collects push back, and none is overwritten', async () => {
    setUp({ workers: 1, capacity: 300 });
    using burst = tagged(range(400));
    expect(distributor.process(burst)).toBe(300);
    while (workers[0].getSync({ timeout: 0 }) > 0);
    expect([distributor.process(burst), distributor.inFlight, distributor.length]).toEqual([
      0, 0, 300,
    ]);
    expect(collected(distributor, 250)).toEqual(range(250));
    expect(distributor.clearReturns()).toBe(50);
    expect(await distributor.wait()).toBe(true);
    expect(distributor.process(burst)).toBe(100);
  });

  test('without a worker it takes nothing, and the last one to leave loses nothing', async () => {
    setUp({ workers: 2, burstSize: 2 }, 0);
    expect(give(distributor, [1])).toBe(0);
    const waiting = distributor.wait();
    workers.push(new DistributorWorker({ name: distributor.name, worker: 1 }));
    expect(await waiting).toBe(true);
    give(distributor, [1, 1, 1, 2]);
    expect(await distributor.flush({ timeout: 1e6 })).toBe('timed-out');
    workers[0].poll();
    workers[0].leave();
    expect(distributor.flushSync()).toBe('no-workers');
    expect(await workers[0].get()).toBe(2);
    workers[0].request();
    expect([await distributor.flush(), collected(distributor)]).toEqual(['flushed', [0, 1, 2, 3]]);
    expect(distributor.idle).toBe(true);
  });

  test('a worker may drop, replace, add and join packets', () => {
    setUp({ workers: 1 });
    give(distributor, range(6), 10);
    const { burst } = workers[0];
    workers[0].poll();
    const original = burst.take(0);
    burst.push(original.copy());
    original.free();
    burst.at(0).free();
    burst.at(1).chain(burst.at(2));
    idField.set(burst.at(3), 999);
    burst.push(pool.allocate());
    burst.push(burst.at(4));
    workers[0].request();
    expect([collected(distributor), drops]).toEqual([
      [12, 14, 15, 10, 10],
      [11, 13],
    ]);
    expect(distributor.stats).toMatchObject({ accepted: 6, added: 1, collected: 5, dropped: 2 });
  });

  test("a packet that is freed in place doesn't come back as its slot's next packet", () => {
    setUp({ workers: 1 });
    give(distributor, [1]);
    workers[0].poll();
    const { handle } = workers[0].burst.at(0);
    workers[0].burst.at(0).free();
    using stranger = pool.allocate();
    // Checked mode rests a freed slot.
    expect(stranger.handle === handle).toBe(!CHECKED);
    workers[0].request();
    expect([collected(distributor), drops]).toEqual([[], [0]]);
  });

  test('a worker that adds packets is held back, and all of them survive its leaving', () => {
    setUp({ workers: 2, burstSize: 1, capacity: 8 });
    give(distributor, Array(8).fill(1));
    function multiply(worker) {
      let bursts = 0;
      for (; worker.getSync({ timeout: 0 }) > 0; bursts++) pool.allocateBulk(worker.burst, 999);
      return bursts;
    }
    expect(multiply(workers[0])).toBe(4);
    expect(distributor.flushSync()).toBe('collect-first');
    workers[0].leave();
    distributor.flushSync();
    expect(multiply(workers[1])).toBe(4);
    const ids = [];
    while (!distributor.idle) ids.push(...collected(distributor, 700));
    expect(ids).toEqual(range(8000).map((index) => Math.floor(index / 1000)));
  });

  test('closing waits for the workers, frees what is in it, and ends a wait', async () => {
    setUp({ workers: 1, burstSize: 2 });
    give(distributor, range(5));
    const flushing = distributor.flush();
    workers[0].poll();
    expect(inspect(distributor)).toMatch(/^Distributor ".*" \(5 of 1024 packets\)$/);
    expect(codeOf(() => distributor.close())).toBe('EBUSY');
    distributor.stop();
    expect([workers[0].getSync(), workers[0].stopped, give(distributor, [1])]).toEqual([
      0,
      true,
      0,
    ]);
    tearDown();
    await expect(flushing).rejects.toMatchObject({ code: 'EBADF' });
    expect(distributor.stats).toMatchObject({
      discarded: 5,
      workers: [{ inFlight: 0, processed: 2 }],
    });
    expect([distributor.length, codeOf(() => give(distributor, [1]))]).toEqual([0, 'EBADF']);
  });

  test('a wait can time out or be aborted', async () => {
    setUp({ workers: 1 });
    expect([
      distributor.waitSync({ timeout: 1e6 }),
      await distributor.wait({ timeout: 1e6 }),
    ]).toEqual([false, false]);
    for (const wait of [
      (options) => distributor.wait(options),
      (options) => workers[0].get(options),
    ]) {
      await expect(wait({ signal: AbortSignal.timeout(5) })).rejects.toMatchObject({
        name: 'TimeoutError',
      });
    }
  });

  test('closing a worker ends its wait', async () => {
    setUp({ workers: 1 });
    const getting = workers[0].get();
    await sleep(10);
    workers[0].close();
    expect(await getting).toBe(0);
  });

  test('a freed packet stops process, which keeps those before it', () => {
    setUp({ workers: 1 });
    using burst = tagged([1, 2, 3]);
    burst.at(1).free();
    expect(codeOf(() => distributor.process(burst))).toBe('EFAULT');
    expect([distributor.stats.accepted, burst.length]).toEqual([1, 2]);
    burst.take();
  });

  test('misuse is refused with its cause', () => {
    setUp({ workers: 1 });
    const { name } = distributor;
    const narrow = new DynamicField({ name: 'test.narrow', type: 'u8' });
    give(distributor, [1]);
    workers[0].poll();
    for (const [action, message] of [
      [() => new Distributor({ workers: 65 }), 'workers must be an integer from 1 to 64'],
      [() => new Distributor({ workers: 1, burstSize: 257 }), 'burstSize must be'],
      [() => new Distributor({ workers: 1, capacity: 65537 }), 'capacity must be'],
      [() => new Distributor({ workers: 1, size: 1 }), 'has no option "size"'],
      [() => new Distributor({ workers: 1, idField: narrow }), 'of type u32'],
      [() => new Distributor({ workers: 1, onDrop() {} }), 'give idField too'],
      [() => new Distributor({ workers: 1, name }), 'exists'],
      [() => new DistributorWorker({ name: 'none', worker: 0 }), 'there is no distributor'],
      [() => new DistributorWorker({ name, worker: 1 }), 'worker must be an integer from 0 to 0'],
      [() => new DistributorWorker({ name, worker: 0 }), 'it must leave'],
      [() => workers[0].poll(), 'call request() first'],
      [() => distributor.process([]), 'must be a Burst'],
      [() => distributor.flushSync({ timeout: 'soon' }), 'timeout must be'],
    ]) {
      expect(action).toThrow(message);
    }
  });

  test('at random: tags are exclusive and in order, and every packet is accounted for once', () => {
    for (let seed = 1; seed <= 40; seed++) {
      const random = new Random(seed);
      const capacity = random.pick([1, 5, 64, 100]);
      setUp({ workers: random.int(1, 5), burstSize: random.pick([1, 3, 32]), capacity });
      const tags = range(random.pick([1, 6, 200])).map(() => random.u32());
      const [seen, returned] = [new Map(), new Map()];
      const [back, freed] = [[], []];
      const inOrder = (latest) => (packet) => {
        strictEqual(idField.get(packet) > (latest.get(packet.hash) ?? -1), true, `seed ${seed}`);
        latest.set(packet.hash, idField.get(packet));
      };
      using burst = new Burst(random.int(1, 40));
      let sent = 0;

      for (let step = 0; step < 500 || !distributor.idle; step++) {
        strictEqual(step < 5000, true, `seed ${seed} hangs`);
        const worker = random.pick(workers);
        const dice = random.float();
        if (dice < 0.25 && step < 500) {
          sent += give(
            distributor,
            range(random.int(0, 20)).map(() => random.pick(tags)),
            sent,
          );
        } else if (dice < 0.7) {
          worker.getSync({ timeout: 0 });
          [...worker.burst].forEach(inOrder(seen));
          const held = workers.flatMap((each) => [
            ...new Set([...each.burst].map(({ hash }) => hash)),
          ]);
          strictEqual(new Set(held).size, held.length, `seed ${seed}`);
          worker.burst.retain((packet) => random.chance(0.9) || !freed.push(idField.get(packet)));
        } else if (dice < 0.8) {
          worker.leave();
        } else {
          distributor.collect(burst);
          [...burst].forEach(inOrder(returned));
          back.push(...idsOf(burst));
          burst.free();
        }
        const { accepted, collected: out, dropped } = distributor.stats;
        strictEqual(accepted, out + dropped + distributor.length);
        strictEqual(distributor.length <= capacity, true);
      }
      const sorted = (ids) => ids.sort((a, b) => a - b);
      expect(sorted(drops)).toEqual(sorted(freed));
      expect(sorted([...back, ...drops])).toEqual(range(sent));
    }
  });
});

test('pinned: a tag keeps its worker, and waits for it while it is away', () => {
  using distributor = new Distributor({ workers: 2, pinned: true });
  using first = new DistributorWorker({ name: distributor.name, worker: 0 });
  using second = new DistributorWorker({ name: distributor.name, worker: 1 });
  const offer = (tags) => {
    using burst = new Burst();
    pool.allocateBulk(burst, tags.length);
    tags.forEach((tag, index) => (burst.at(index).hash = tag));
    expect(distributor.process(burst)).toBe(tags.length);
  };
  const seenBy = (worker) => {
    worker.request();
    worker.poll();
    const tags = [...worker.burst].map(({ hash }) => hash);
    worker.request();
    return tags.sort((a, b) => a - b);
  };
  const tags = Array.from({ length: 16 }, (_, index) => index * 256);
  offer(tags);
  const shares = [first, second].map(seenBy);
  expect(Math.min(...shares.map(({ length }) => length))).toBeGreaterThan(4);
  distributor.clearReturns();

  second.leave();
  offer(tags.toReversed());
  expect(seenBy(first)).toEqual(shares[0]);
  expect(distributor.flushSync()).toBe('no-workers');
  expect(seenBy(second)).toEqual(shares[1]);
  expect(distributor.clearReturns()).toBe(16);
});
