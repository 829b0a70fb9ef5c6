import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { DynamicField, Mempool, now, PortCounters, Ring } from '@pkt/mbuf';
import { HeapObject, setTimer } from '@pkt/mbuf/internal';
import { assertNoLeaks, TestClock, TestScope } from '@pkt/mbuf/testing';
import { codeOf } from '@pkt/testing/errors';
import { programs } from '@pkt/testing/program';

const program = programs(import.meta.url, ['@pkt/mbuf', '@pkt/mbuf/testing']);

describe('assertNoLeaks', () => {
  test('names each pool and count, once, and tells a new pool from one that had its name', () => {
    for (let round = 0; round < 2; round++) {
      using pool = new Mempool({ name: 'a "pool"', count: 8, dataRoom: 100 });
      const packets = [pool.allocate(250), Mempool.default.allocate()];
      expect(assertNoLeaks).toThrow('3 segments of the mempool "a \\"pool\\"" leaked');
      assertNoLeaks();
      packets.push(pool.allocate());
      expect(assertNoLeaks).toThrow(/^1 segment of the mempool "a .* free each packet.*$/m);
      packets.forEach((packet) => packet.free());
    }
  });

  test('in the checked mode says where new leaks were allocated, and finds a late write', () => {
    const body = ({ Mempool, assertNoLeaks }) => {
      const pool = new Mempool({ count: 8 });
      const fault = () => {
        try {
          assertNoLeaks();
        } catch ({ code, message }) {
          return `${code} ${message}`;
        }
      };
      const first = () => pool.allocate(10);
      const second = () => pool.allocate(10);
      const [packet, faults] = [first(), [fault()]];
      for (let count = 0; count < 2; count++) second();
      faults.push(fault());
      const bytes = packet.bytes();
      packet.free();
      bytes[0] = 1;
      return [...faults, fault(), fault()];
    };
    const faults = program.result(body, null, { env: { PKT_CHECK: '1' } });
    expect(faults).toEqual([
      expect.stringMatching(/^EBUSY 1 segment .*\n {2}1 allocated\n[^]*at first/),
      expect.stringMatching(/^EBUSY 2 segments .*\n {2}2 allocated\n[^]*at second/),
      expect.stringMatching(/^EFAULT Freed packets that were written to: 1/),
      undefined,
    ]);
    expect(faults[1]).not.toMatch('at first');
  });
});

describe('a scope', () => {
  test('gives back the names and memory of what was made in it', () => {
    // Together these pools are twice the heap.
    for (let round = 0; round < 100; round++) {
      const scope = new TestScope();
      const pool = new Mempool({ name: 'rx' });
      new Ring({ name: 'rx' }).enqueue(pool.allocate());
      const table = HeapObject.create('table', 'flows', 64).collectable();
      scope.close();
      scope.close();
      expect([codeOf(() => pool.allocate()), table.closed]).toEqual(['EBADF', true]);
    }
  });

  test('leaves what is older, unnamed or a library’s own', () => {
    using older = new Mempool({ name: 'older', count: 4 });
    const packet = older.allocate();
    const scope = new TestScope();
    using unnamed = new Ring();
    const field = new DynamicField({ name: 'kept' });
    const scratch = HeapObject.obtain('scratch', 'kept', 64);
    const port = new PortCounters({ name: 'port', driver: 'test' });
    scope.close();
    expect([older.inUse, unnamed.length, field.get(packet), scratch.closed]).toEqual([
      1,
      0,
      0,
      false,
    ]);
    expect(port.stats.rxPackets).toBe(0);
    port.close();
    packet.free();
  });

  test('reports a leak, and frees the name all the same', () => {
    const scope = new TestScope();
    const packet = new Mempool({ name: 'leaky', count: 4 }).fromBytes(Uint8Array.of(7));
    expect(() => scope.close()).toThrow('1 segment of the mempool "leaky" leaked');
    using again = new Mempool({ name: 'leaky', count: 4 });
    expect([again.inUse, packet.readUint8(0)]).toEqual([0, 7]);
    packet.free();
  });

  test('closes what a Worker named', async () => {
    const scope = new TestScope();
    const script = `require('node:module').createRequire(${JSON.stringify(import.meta.url)})`;
    const make = `new (${script}('@pkt/mbuf').Ring)({ name: 'theirs' })`;
    await once(new Worker(make, { eval: true }), 'exit');
    Ring.lookup('theirs');
    scope.close();
    expect(codeOf(() => Ring.lookup('theirs'))).toBe('ENOENT');
  });
});

describe('a test clock', () => {
  test('stands still, and calls each timer at its time', () => {
    using clock = new TestClock('1s');
    const called = [];
    const note = () => called.push(now());
    setTimer(note, 30);
    setTimer(() => setTimer(note, 5), 10);
    setTimer(note, 20)();
    setTimer(note, 1e6);
    clock.advance(100);
    expect([now(), ...called]).toEqual([1e9 + 100, 1e9 + 15, 1e9 + 30]);
    clock.set('2s');
    expect([now(), called.at(-1)]).toEqual([2e9, 1.001e9]);
  });

  test('lets promises run between timers', async () => {
    using clock = new TestClock(0);
    const woken = [];
    void (async () => {
      while (woken.length < 3) woken.push(await new Promise(setTimerFor(10)).then(now));
    })();
    await clock.advanceAsync(30);
    expect(woken).toEqual([10, 20, 30]);
  });

  test('refuses to go back, to be one of two, or to move once closed', () => {
    const clock = new TestClock('1000h');
    const wrong = [() => clock.set(0), () => clock.advance(-1), () => clock.advance(Infinity)];
    expect([...wrong, () => new TestClock()].map(codeOf)).toEqual([
      ...wrong.map(() => 'EINVAL'),
      'EBUSY',
    ]);
    const sleeper = jest.fn();
    setTimer(sleeper, 1e9);
    clock.close();
    expect([codeOf(() => clock.advance(1)), sleeper.mock.calls.length]).toEqual(['EBADF', 1]);
    expect(now()).toBeLessThan(1000 * 3600e9);
  });
});

describe('fake timers', () => {
  afterEach(() => void jest.useRealTimers());

  test('move the clock, but setting their date does not', () => {
    jest.useFakeTimers();
    const start = now();
    jest.setSystemTime(0);
    jest.advanceTimersByTime(15);
    jest.setSystemTime(2e12);
    expect(now() - start).toBe(15e6);
  });

  test('that leave setTimeout real leave the clock real', () => {
    jest.useFakeTimers({ doNotFake: ['setTimeout'] });
    const start = now();
    jest.advanceTimersByTime(3.6e6);
    expect(now() - start).toBeLessThan(3600e9);
  });
});

const setTimerFor = (delay) => (resolve) => void setTimer(resolve, delay);
