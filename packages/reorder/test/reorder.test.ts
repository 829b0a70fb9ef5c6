import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { Worker } from 'node:worker_threads';
import { expect, test } from '@jest/globals';
import { Burst, Mempool, now } from '@pkt/mbuf';
import { ReorderBuffer, ReorderQueue } from '@pkt/reorder';
import { drainUpTo, memoryFootprint, setMinimum } from '@pkt/reorder/experimental';
import { codeOf } from '@pkt/testing/errors';

const pool = new Mempool({ count: 512, dataRoom: 0 });
const field = ReorderBuffer.sequenceField;

function numbered(...sequences) {
  const burst = new Burst(256);
  for (const sequence of sequences) {
    burst.push(pool.allocate());
    field.set(burst.at(-1), sequence);
  }
  return burst;
}

function insert(buffer, ...sequences) {
  using burst = numbered(...sequences);
  return buffer.insertBurst(burst);
}

function drained(buffer, drain = (burst) => buffer.drain(burst)) {
  using burst = new Burst(256);
  drain(burst);
  return [...burst].map((packet) => field.get(packet));
}

test.each([4, 8])('a window of %i, given one more than that, gives all back', (window) => {
  using buffer = new ReorderBuffer({ window });
  const all = Array.from({ length: window + 1 }, (_, index) => index);
  expect(insert(buffer, ...all)).toBe('stored');
  expect(drained(buffer)).toEqual(all);
});

test('each refusal has its reason, and leaves the packet and those after it in the burst', () => {
  using buffer = new ReorderBuffer({ window: 4, start: 10 });
  using burst = numbered(11, 9, 11, 18, 17, 18, 12);
  const results = [];
  for (let result; (result = buffer.insertBurst(burst)) !== 'stored'; burst.take().free()) {
    results.push([result, field.get(burst.at(0)), burst.length]);
  }
  expect(results).toEqual([
    ['late', 9, 6],
    ['duplicate', 11, 5],
    ['too-early', 18, 4],
    ['drain-first', 18, 2],
  ]);
  expect(drained(buffer)).toEqual([11, 12]);
  expect(insert(buffer, 18)).toBe('stored');
});

test('a freed packet stops a burst insert, which keeps those before it', () => {
  using buffer = new ReorderBuffer({ start: 0 });
  using burst = numbered(0, 1, 2);
  burst.at(1).free();
  expect(codeOf(() => buffer.insertBurst(burst))).toBe('EFAULT');
  expect([buffer.length, burst.length]).toEqual([1, 2]);
  expect(codeOf(() => buffer.stamp(burst))).toBe('EFAULT');
  burst.take();
});

test('a packet that is held already is a duplicate, even where duplicates are kept', () => {
  using buffer = new ReorderBuffer({ duplicates: 'keep' });
  const packets = [pool.allocate(), pool.allocate()];
  const results = [...packets, ...packets].map((packet) => buffer.insert(packet));
  expect(results).toEqual(['stored', 'stored', 'duplicate', 'duplicate']);
});

test('stamp numbers packets across the wrap, and outstanding follows the drains', () => {
  using buffer = new ReorderBuffer({ start: 0xffff_fffe });
  using burst = numbered(0, 0, 0, 0);
  buffer.stamp(burst);
  burst.take(1).free();
  buffer.insertBurst(burst);
  expect([drained(buffer), buffer.outstanding]).toEqual([[0xffff_fffe], 3]);
  buffer.markDropped(0xffff_ffff);
  expect([drained(buffer), buffer.outstanding]).toEqual([[0, 1], 0]);
});

test('draining up to a number works across the wrap, and leaves that number', () => {
  using buffer = new ReorderBuffer({ window: 8 });
  insert(buffer, 0xffff_fffe, 0, 1);
  expect(drained(buffer, (burst) => drainUpTo(buffer, burst, 1))).toEqual([0xffff_fffe, 0]);
  expect(buffer.next).toBe(1);
});

test('only an empty buffer takes a minimum', () => {
  using buffer = new ReorderBuffer();
  setMinimum(buffer, 100);
  expect([insert(buffer, 99), insert(buffer, 101)]).toEqual(['late', 'stored']);
  expect(codeOf(() => setMinimum(buffer, 5))).toBe('ENOTEMPTY');
  expect([buffer.reset(), buffer.next, pool.inUse]).toEqual([1, undefined, 0]);
});

test('the footprint has slots for two windows, and times only with a timeout', () => {
  expect(memoryFootprint({ window: 2048 }) - memoryFootprint()).toBe(2048 * 4);
  expect(memoryFootprint({ timeout: '1ns' }) - memoryFootprint()).toBe(2048 * 8);
});

test('without a time from the caller, a gap times out on the clock', async () => {
  const queue = new ReorderQueue({ start: 0, timeout: 5e6 });
  const before = now();
  queue.insert(1, undefined);
  expect(queue.deadline).toBeGreaterThanOrEqual(before + 5e6);
  await sleep(20);
  expect(queue.drain([])).toBe(1);
});

test('nothing is lost when onGap throws', () => {
  const onGap = () => {
    throw new Error('mine');
  };
  using buffer = new ReorderBuffer({ onGap });
  using burst = numbered(0, 2);
  buffer.insertBurst(burst);
  expect(() => buffer.flush(burst)).toThrow('mine');
  buffer.flush(burst);
  expect([...burst].map((packet) => field.get(packet))).toEqual([0, 2]);
});

test('the largest 16-bit window still tells early from late', () => {
  const queue = new ReorderQueue({ bits: 16, window: 8192, start: 65000 });
  const results = [16383, 24575, 24576, -1].map((ahead) => queue.insert((65000 + ahead) % 65536));
  expect(results).toEqual(['stored', 'drain-first', 'too-early', 'late']);
});

test('another thread finds a buffer by name, and all see it closed', async () => {
  const buffer = new ReorderBuffer({ name: 'shared', start: 0 });
  insert(buffer, 1, 3);
  await once(new Worker(new URL('fixtures/drop-first.js', import.meta.url)), 'exit');
  expect(drained(buffer)).toEqual([1]);
  expect(codeOf(() => new ReorderBuffer({ name: 'shared' }))).toBe('EEXIST');
  expect(ReorderBuffer.list().map((each) => inspect(each))).toEqual([
    'ReorderBuffer "shared" (1 packets)',
  ]);
  ReorderBuffer.lookup('shared').close();
  expect(codeOf(() => buffer.markDropped(2))).toBe('EBADF');
  expect(codeOf(() => ReorderBuffer.lookup('shared'))).toBe('ENOENT');
  buffer.close();
});

test.each([
  [() => new ReorderBuffer({ size: 4 }), 'has no option "size"'],
  [() => new ReorderBuffer({ window: 2 ** 22 + 1 }), 'window must be an integer from 1 to 4194304'],
  [() => new ReorderBuffer({ duplicates: 'drop' }), 'duplicates must be one of'],
  [() => new ReorderBuffer({ onGap: 1 }), 'onGap must be a function'],
  [() => new ReorderQueue({ bits: 8 }), 'bits must be 16 or 32'],
  [() => new ReorderQueue({ bits: 16, window: 8193 }), 'window must be an integer from 1 to 8192'],
  [() => new ReorderQueue({ timeout: -1 }), 'timeout must be a number of nanoseconds'],
  [() => new ReorderQueue({ bits: 16 }).insert(65536, 'x'), 'from 0 to 65535, not 65536'],
  [() => new ReorderQueue().insert(1, 'x', NaN), 'now must be a number of nanoseconds'],
  [() => new ReorderQueue().flush(), 'values must be an array'],
])('bad input is refused with its cause: %#', (action, message) => {
  expect(action).toThrow(message);
});
