// Every search, against a model that looks at one slot at a time.
import { afterAll, expect, test } from '@jest/globals';
import { FbArray } from '@pkt/fbarray';
import { scratch } from '@pkt/testing/process';
import { Random } from '@pkt/testing/random';

const { directory, remove } = scratch();
afterAll(remove);

/** How many slots in a row are `state`, from each slot up and from each slot down. */
function runsOf(marks, state) {
  const [up, down] = [[], []];
  marks.forEach((mark, at) => (down[at] = mark === state ? (down[at - 1] ?? 0) + 1 : 0));
  for (let at = marks.length - 1; at >= 0; at--) {
    up[at] = marks[at] === state ? (up[at + 1] ?? 0) + 1 : 0;
  }
  return { up, down };
}

function model({ up, down }, start, counts) {
  const [after, before] = [up.slice(start), down.slice(0, start + 1)];
  const next = (count) => {
    const at = after.findIndex((length) => length >= count);
    return at < 0 ? undefined : start + at;
  };
  const previous = (count) => {
    const at = before.findLastIndex((length) => length >= count);
    return at < 0 ? undefined : at - count + 1;
  };
  const longest = (lengths) => lengths.reduce((a, b) => (a > b ? a : b), 1);
  return {
    next: counts.map(next),
    previous: counts.map(previous),
    runs: [up[start], down[start]],
    biggest: [next(longest(after)), previous(longest(before))],
  };
}

function compare(array, marks, starts, counts) {
  counts = counts.filter((count) => count <= marks.length);
  for (const state of ['used', 'free']) {
    const runs = runsOf(marks, state);
    const actual = starts.map((start) => ({
      next: counts.map((count) => array.findNext(state, start, count)),
      previous: counts.map((count) => array.findPrevious(state, start, count)),
      runs: [array.runLength(state, start), array.runLengthBackward(state, start)],
      biggest: [array.findBiggest(state, start), array.findBiggestBackward(state, start)],
    }));
    const expected = starts.map((start) => model(runs, start, counts));
    // toEqual is slow, so it only shows a difference that has been found.
    if (JSON.stringify(actual) !== JSON.stringify(expected)) expect(actual).toEqual(expected);
  }
  const used = [...marks.keys()].filter((index) => marks[index] === 'used');
  expect([array.length, [...array].join()]).toEqual([used.length, used.join()]);
}

/** A place at or near a multiple of `unit`. */
function near(random, unit, capacity) {
  const place = random.int(0, Math.ceil(capacity / unit)) * unit + random.int(-2, 2);
  return Math.max(0, Math.min(capacity - 1, place));
}

function paint(array, marks, state, start, end) {
  if (state === 'free') {
    const used = marks.slice(start, end).filter((mark) => mark === 'used').length;
    expect(array.setFree(start, end - start)).toBe(used);
  } else {
    for (let index = start; index < end; index++) array.setUsed(index);
  }
  marks.fill(state, start, end);
}

// A word of the mask has 32 slots, and a word of each summary 32 times as many.
test.each([1, 2, 31, 32, 33, 63, 64, 65, 127, 129, 200, 1023, 1024, 1025, 2100, 32768, 32801])(
  'searches and claims in %i slots agree with the model',
  (capacity) => {
    const random = new Random(capacity);
    using array = new FbArray({ name: `${capacity}`, capacity, elementSize: 1, directory });
    const marks = Array(capacity).fill('free');
    const place = () => near(random, random.pick([1, 32, 32, 1024]), capacity);
    for (let round = 0; round < (capacity > 10_000 ? 8 : 30); round++) {
      const starts =
        capacity <= 65 ? [...marks.keys()] : [0, capacity - 1, ...Array.from({ length: 6 }, place)];
      compare(array, marks, starts, [1, 2, 3, 31, 32, 33, 64, 65, place() + 1, capacity]);
      for (let stroke = 0; stroke < 4; stroke++) {
        const start = place();
        const end = random.chance(0.5) ? Math.max(start, place()) + 1 : start + random.int(1, 5);
        paint(array, marks, random.pick(['used', 'free']), start, Math.min(end, capacity));
      }
      const [start, count] = [place(), Math.min(capacity, random.pick([1, 2, 33, 70]))];
      const [expected] = model(runsOf(marks, 'free'), start, [count]).next;
      expect(array.claim(count, start)).toBe(expected);
      if (expected !== undefined) marks.fill('used', expected, expected + count);
    }
    paint(array, marks, 'used', 0, capacity);
    compare(array, marks, [0, capacity - 1], [1, capacity]);
    expect(array.claim()).toBeUndefined();
  },
);

test.each([
  [
    'a run that ends with its word, before a word that has a longer one',
    [
      [60, 64],
      [65, 130],
    ],
  ],
  [
    'a run that starts in the word that broke another',
    [
      [50, 66],
      [68, 140],
    ],
  ],
  [
    'an unaligned start in a partial last word',
    [
      [193, 195],
      [197, 200],
    ],
  ],
])('%s, both ways round', (name, runs) => {
  for (const [state, other] of [
    ['used', 'free'],
    ['free', 'used'],
  ]) {
    for (const mirrored of [false, true]) {
      const array = new FbArray({ name: 'case', capacity: 200, elementSize: 1, directory });
      const marks = Array(200).fill('free');
      paint(array, marks, other, 0, 200);
      for (const [start, end] of runs) {
        paint(array, marks, state, ...(mirrored ? [200 - end, 200 - start] : [start, end]));
      }
      compare(array, marks, [...marks.keys()], [1, 3, 4, 5, 17, 64, 65, 72, 73]);
      array.destroy();
    }
  }
});
