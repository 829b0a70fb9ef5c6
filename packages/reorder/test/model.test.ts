import { deepStrictEqual, strictEqual } from 'node:assert';
import { expect, test } from '@jest/globals';
import { Burst, Mempool } from '@pkt/mbuf';
import { ReorderBuffer, ReorderQueue } from '@pkt/reorder';
import { drainUpTo } from '@pkt/reorder/experimental';
import { Random } from '@pkt/testing/random';
import { Model } from './model.js';

const pool = new Mempool({ count: 2048, dataRoom: 0 });

/** Both kinds of buffer behind the same calls. An item is a number and a value. */
function queueOf(options, bits) {
  const subject = new ReorderQueue({ ...options, bits });
  const filled = (fill, values = []) => (fill(values), values);
  return {
    subject,
    insert: (items, now) => subject.insert(...items[0], now),
    drain: (now) => filled((values) => subject.drain(values, now)),
    flush: () => filled((values) => subject.flush(values)),
  };
}

function bufferOf(options, bits) {
  const subject = new ReorderBuffer({ ...options, bits });
  function filled(room, fill) {
    using burst = new Burst(room);
    strictEqual(fill(burst), burst.length);
    return [...burst].map((packet) => packet.hash);
  }
  return {
    subject,
    insert(items, now, taken) {
      using burst = new Burst();
      for (const [sequence, value] of items) {
        burst.push(pool.allocate());
        burst.at(-1).hash = value;
        ReorderBuffer.sequenceField.set(burst.at(-1), sequence);
      }
      const result =
        items.length > 1 ? subject.insertBurst(burst, now) : subject.insert(burst.at(0), now);
      if (items.length === 1 && result === 'stored') burst.clear();
      strictEqual(
        [...burst].map((packet) => packet.hash).join(),
        items
          .slice(taken)
          .map(([, value]) => value)
          .join(),
      );
      return result;
    },
    drain: (now, room) => filled(room, (burst) => subject.drain(burst, now)),
    flush: (room) => filled(room, (burst) => subject.flush(burst)),
    drainUpTo: (sequence, room) => filled(room, (burst) => drainUpTo(subject, burst, sequence)),
  };
}

function compare(seed, kind, bits, seen) {
  const random = new Random(seed);
  const packets = kind === bufferOf;
  const wrap = (number) => number % 2 ** bits;
  const window = random.pick([1, 2, 3, 4, 7, 16, 33]);
  // Just before the wrap, or before the point where signed numbers turn negative.
  let cursor = 2 ** bits * random.pick([2, 2, 2.5]) - random.int(0, 60);
  const rules = {
    window,
    timeout: random.pick([undefined, 0, 20]),
    resyncAfter: random.pick([undefined, 1, 3]),
    maxMisorder: random.pick([undefined, 2]),
    lookBack: random.pick([undefined, 0, window >> 1, window - 1]),
    ...(packets && { duplicates: random.pick(['refuse', 'keep']) }),
  };
  const start = random.pick([undefined, cursor]);
  const model = new Model({ ...rules, start });
  const gaps = [];
  const onGap = (first, count) => gaps.push([first, count]);
  const timeout = rules.timeout && `${rules.timeout}ns`;
  const { subject, ...calls } = kind(
    { ...rules, timeout, start: start && wrap(start), onGap },
    bits,
  );
  const spread = random.pick([0, 1, window, 3 * window]);
  const near = () => (cursor += random.pick([0, 1, 1, 1, 1, 1])) + random.int(-spread, spread);
  let values = 0;

  for (let now = 0; now < 300; now += random.int(0, 2)) {
    const room = packets ? random.pick([1, 5, 64]) : Infinity;
    const dice = random.float();
    if (dice < 0.6) {
      const length = packets ? random.pick([1, 2, 9]) : 1;
      const items = Array.from({ length }, () => [near(), values++]);
      let result;
      let taken = 0;
      while (taken < length && (result = model.insert(...items[taken], now)) === 'stored') taken++;
      const wrapped = items.map(([number, value]) => [wrap(number), value]);
      strictEqual(calls.insert(wrapped, now, taken), result);
      seen.add(result);
    } else if (dice < 0.67) {
      const number = near();
      strictEqual(subject.markDropped(wrap(number), now), model.markDropped(number, now));
    } else if (dice < 0.93) {
      strictEqual(calls.drain(now, room).join(), model.drain(now, room).join());
    } else if (dice < 0.94) {
      strictEqual(calls.flush(room).join(), model.flush(room).join());
    } else if (dice < 0.96 && packets) {
      const number = near();
      strictEqual(calls.drainUpTo(wrap(number), room).join(), model.drainUpTo(number, room).join());
    } else if (dice < 0.995) {
      cursor = (model.end ?? cursor) + random.pick([0, 0, 0, -200, 200, -25, 25]);
    } else {
      strictEqual(subject.reset(), model.reset());
    }
    const next = model.next && wrap(model.next);
    deepStrictEqual(
      [subject.next, subject.length, subject.deadline],
      [next, model.length, model.deadline],
    );
  }
  expect(gaps).toEqual(model.gaps.map(([first, count]) => [wrap(first), count]));
  expect(subject.stats).toEqual(model.stats);
  if (model.stats.resyncs > 0) seen.add('resync');
  subject.close?.();
}

test.each([
  ['a buffer of packets', bufferOf, 32],
  ['a buffer with 16-bit numbers', bufferOf, 16],
  ['a queue with 32-bit numbers', queueOf, 32],
  ['a queue with 16-bit numbers', queueOf, 16],
])('%s follows the model across the wrap', (_, kind, bits) => {
  const seen = new Set();
  for (let seed = 1; seed <= 100; seed++) {
    try {
      compare(seed, kind, bits, seen);
    } catch (cause) {
      throw new Error(`seed ${seed}: ${cause.message}`, { cause });
    }
  }
  const all = ['drain-first', 'duplicate', 'late', 'resync', 'stored', 'too-early'];
  expect([...seen].sort()).toEqual(all);
});
