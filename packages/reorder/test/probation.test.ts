import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { Burst, Mempool } from '@pkt/mbuf';
import { JitterBuffer, ReorderBuffer, ReorderQueue } from '@pkt/reorder';
import { codeOf } from '@pkt/testing/errors';
import { Random } from '@pkt/testing/random';

const pool = new Mempool({ count: 2048, dataRoom: 0 });
const RTP = { bits: 16, window: 512, timeout: 50e6, resyncAfter: 2 };
const range = (from, to) =>
  Array.from({ length: to - from }, (_, index) => (from + index) & 0xffff);

function throughQueue(numbers, options, interval) {
  const queue = new ReorderQueue(options);
  const played = [];
  numbers.forEach((number, index) => {
    const now = index * interval;
    do queue.drain(played, now);
    while (queue.insert(number, number, now) === 'drain-first');
    queue.drain(played, now);
  });
  queue.flush(played);
  return { played, ...queue.stats };
}

function throughBuffer(numbers, options, interval) {
  using buffer = new ReorderBuffer(options);
  using one = new Burst(1);
  using out = new Burst(2048);
  const { sequenceField } = ReorderBuffer;
  numbers.forEach((number, index) => {
    const now = index * interval;
    pool.allocateBulk(one);
    sequenceField.set(one.at(0), number);
    do buffer.drain(out, now);
    while (buffer.insertBurst(one, now) === 'drain-first');
    buffer.drain(out, now);
    one.free();
  });
  buffer.flush(out);
  return { played: Array.from(out, (packet) => sequenceField.get(packet)), ...buffer.stats };
}

describe.each([throughQueue, throughBuffer])('%p', (through) => {
  const play = (numbers, options = {}, interval = 20e6) =>
    through(numbers, { ...RTP, ...options }, interval);

  test.each([101, 150, 900, 1023, 1024, 30000])(
    'a restart %d behind costs one packet',
    (behind) => {
      const [before, after] = [range(0, 200), range(200 - behind, 500 - behind)];
      expect(play([...before, ...after]).played).toEqual([...before, ...after.slice(1)]);
    },
  );

  test.each([5, 20, 99, 101, 500, 600, 1000, 1023, 5000, -101, -900])(
    'a stray %d ahead leaves the stream whole',
    (ahead) => {
      const numbers = [...range(0, 100), (100 + ahead) & 0xffff, ...range(100, 1300)];
      for (const timeout of [50e6, undefined]) {
        expect(play(numbers, { timeout })).toMatchObject({ played: range(0, 1300), missing: 0 });
      }
    },
  );

  test.each([20, 60, 500])('a stray %d ahead of a slow stream costs one packet', (ahead) => {
    const { played } = play([...range(0, 100), 100 + ahead, ...range(100, 700)], {}, 60e6);
    expect(played).toEqual([...range(0, 100), 100 + ahead, ...range(101, 700)]);
  });

  test('a stray that comes first costs one packet', () => {
    expect(play([60, ...range(0, 200)]).played).toEqual([60, ...range(1, 200)]);
  });

  test.each([5, 300, 900])('a real loss of %d costs nothing more', (lost) => {
    const numbers = [...range(65500, 65600), ...range(65600 + lost, 65700 + lost)];
    expect(play(numbers)).toMatchObject({ played: numbers, missing: lost, resyncs: 0 });
  });

  test('old packets that come again are not played twice', () => {
    const numbers = [...range(0, 300), ...range(200, 300), 10, 12, 14, 300, 20, 301, 21, 302];
    expect(play(numbers).played).toEqual(range(0, 303));
    const again = [...range(0, 300), ...range(50, 300), 300];
    expect(play(again, { maxMisorder: 250 }).played).toEqual(range(0, 301));
  });

  test('a shuffle within the window loses nothing', () => {
    const numbers = [0, ...new Random(1).shuffle(range(1, 500))];
    expect(play(numbers, {}, 1).played).toEqual(range(0, 500));
  });

  test('first packets that are swapped are played with lookBack', () => {
    const numbers = [1, 65535, 0, ...range(2, 20)];
    expect(play(numbers).late).toBe(2);
    expect(play(numbers, { lookBack: 8 })).toMatchObject({ played: range(-1, 20), gaps: 0 });
  });
});

test('a 16-bit buffer stamps across the wrap, and refuses a wider number', () => {
  using buffer = new ReorderBuffer({ bits: 16, start: 65534 });
  using burst = new Burst(4);
  const { sequenceField } = ReorderBuffer;
  pool.allocateBulk(burst);
  buffer.stamp(burst);
  expect(Array.from(burst, (packet) => sequenceField.get(packet))).toEqual([65534, 65535, 0, 1]);
  sequenceField.set(burst.at(2), 65536);
  expect(codeOf(() => buffer.insertBurst(burst))).toBe('EINVAL');
  expect([buffer.length, burst.length]).toEqual([2, 2]);
});

test('a drain stops when onGap closes the buffer', () => {
  const buffer = new ReorderBuffer({ start: 0, onGap: () => buffer.close() });
  using burst = new Burst(1);
  pool.allocateBulk(burst);
  ReorderBuffer.sequenceField.set(burst.at(0), 3);
  buffer.insertBurst(burst);
  expect(codeOf(() => buffer.flush(burst))).toBe('EBADF');
});

describe('a jitter buffer', () => {
  afterEach(() => void jest.useRealTimers());

  function open(options = {}) {
    const seen = [];
    const onGap = (first, count) => seen.push(`${count} from ${first}`);
    const jitter = new JitterBuffer({ onValue: (value) => seen.push(value), onGap, ...options });
    const insert = (...numbers) => numbers.map((number) => jitter.insert(number, number));
    return { jitter, seen, insert };
  }

  test('hands values and gaps on in order, by its own timer', () => {
    jest.useFakeTimers();
    const { seen, insert } = open({ timeout: 100e9 });
    insert(1, 0, 4);
    jest.advanceTimersByTime(90_000);
    expect(seen).toEqual([]);
    jest.runAllTimers();
    expect(seen).toEqual([0, 1, '2 from 2', 4]);
    expect(insert(5, 3)).toEqual(['stored', 'late']);
    expect([seen.at(-1), jest.getTimerCount()]).toEqual([5, 0]);
  });

  test('reads what queued up in a stall before it gives a gap up', async () => {
    const { seen, insert } = open({ start: 0, timeout: 1e6 });
    insert(1);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
    insert(2, 0, 4);
    while (seen.length < 5) await sleep(5);
    expect(seen).toEqual([0, 1, 2, '1 from 3', 4]);
  });

  test('starts afresh for another source, and hands everything on when closed', () => {
    jest.useFakeTimers();
    const { jitter, seen } = open();
    jitter.insert(50, 'a', 1);
    expect(codeOf(() => jitter.insert(65536, 'b', 2))).toBe('EINVAL');
    expect(seen).toEqual([]);
    jitter.insert(20, 'c', 2);
    jitter.close();
    expect([seen, jest.getTimerCount()]).toEqual([['a', 'c'], 0]);
    expect(codeOf(() => jitter.insert(21, 'd'))).toBe('EBADF');
  });

  test('loses nothing to a callback that throws or inserts', () => {
    jest.useFakeTimers();
    const seen = [];
    const onValue = (value) => {
      if (value === 1) jitter.insert(3, 3);
      seen.push(value);
      if (value === 0) throw new Error('the decoder failed');
    };
    const { jitter, insert } = open({ start: 0, onValue });
    expect(() => insert(2, 1, 0)).toThrow('the decoder failed');
    jest.runAllTimers();
    expect(seen).toEqual([0, 1, 2, 3]);
  });
});
