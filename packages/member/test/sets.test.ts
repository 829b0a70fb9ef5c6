import { describe, expect, test } from '@jest/globals';
import { BloomVector, HashSummary } from '@pkt/member';
import { codeOf } from '@pkt/testing/errors';
import { Random } from '@pkt/testing/random';

const words = (count, prefix = 'key') => Array.from({ length: count }, (_, i) => `${prefix} ${i}`);
const sorted = (sets) => [...new Set(sets)].sort((a, b) => a - b);

describe('HashSummary', () => {
  test.each([1, 2, 3])('follows a model through adds, refusals and deletes, seed %i', (seed) => {
    const random = new Random(seed);
    using table = new HashSummary({ capacity: 256, seed });
    const model = new Map(words(150).map((key) => [key, []]));
    const keys = [...model.keys()];
    let refusals = 0;
    for (let step = 0; step < 3000; step++) {
      const [key, set] = [random.pick(keys), random.pick([1, 2, 300, 32767])];
      const sets = model.get(key);
      if (random.chance(0.5)) {
        expect(table.delete(key, set)).toBe(sets.includes(set));
        if (sets.includes(set)) sets.splice(sets.indexOf(set), 1);
      } else if (table.add(key, set) === 'added') sets.push(set);
      else refusals++;
    }
    const expected = keys.map((key) => sorted(model.get(key)));
    expect(keys.map((key) => table.lookupMulti(key))).toEqual(expected);
    keys.forEach((key, index) =>
      expect(expected[index].length ? expected[index] : [0]).toContain(table.lookup(key)),
    );
    const rows = new Uint16Array(keys.length * 3).fill(9);
    expect(table.lookupMultiBulk(keys, rows, 3)).toBe(expected.filter((sets) => sets[0]).length);
    expect([...rows]).toEqual(expected.flatMap((sets) => [...sets, 0, 0, 0].slice(0, 3)));
    expect(table.length).toBe([...model.values()].flat().length);
    expect(refusals).toBeGreaterThan(0);
    expect(table.stats).toEqual({ refusals, evictions: 0 });
  });

  test.each([16, 32, 1024])('a full table of %i refuses, and is as it was', (capacity) => {
    using table = new HashSummary({ capacity });
    const keys = words(capacity + 1);
    const taken = table.addBulk(keys, 1);
    expect([taken > 0.95 * capacity, table.length]).toEqual([true, taken]);
    const before = table.save();
    expect(table.add(keys[taken], 1)).toBe('full');
    expect(table.save()).toEqual(before);
    expect(table.lookupBulk(keys.slice(0, taken), new Uint16Array(taken))).toBe(taken);
    table.reset();
    expect([table.length, table.stats.refusals]).toEqual([0, 0]);
  });

  test('capacity is rounded up, and limited', () => {
    for (const [asked, given] of [
      [1, 16],
      [17, 32],
      [4096, 4096],
    ]) {
      using table = new HashSummary({ capacity: asked });
      expect(table.capacity).toBe(given);
    }
    expect(codeOf(() => new HashSummary({ capacity: 2 ** 28 + 1 }))).toBe('EINVAL');
    expect(codeOf(() => new HashSummary({ capacity: 2 ** 28, cache: true }))).toBe('ENOMEM');
  });

  test('a cache evicts the least recently used key, and says whose it was', () => {
    using cache = new HashSummary({ capacity: 16, cache: true });
    const keys = words(16);
    expect(keys.map((key, index) => cache.add(key, index + 1))).toEqual(keys.map(() => 'added'));
    cache.lookup(keys[0]);
    cache.lookupBulk([keys[1]], new Uint16Array(1));
    expect(cache.add(keys[2], 100)).toBe('replaced');
    expect([cache.add('new', 200), cache.evictedSet]).toEqual(['evicted', 4]);
    expect(keys.slice(0, 5).map((key) => cache.lookup(key))).toEqual([1, 2, 100, 0, 5]);
    expect([cache.length, cache.stats]).toEqual([16, { refusals: 0, evictions: 1 }]);
    expect([cache.delete('new', 200), cache.add('newer', 1)]).toEqual([true, 'added']);
  });

  test('a cache keeps its hot keys through a flood of others', () => {
    using cache = new HashSummary({ capacity: 4096, cache: true });
    const hot = words(200);
    cache.addBulk(hot, 1);
    for (let wave = 0; wave < 100; wave++) {
      expect(cache.addBulk(words(400, `wave ${wave}`), 2)).toBe(400);
      expect(cache.lookupBulk(hot, new Uint16Array(200))).toBe(200);
    }
    expect(cache.length).toBe(4096);
  });
});

describe('BloomVector', () => {
  test.each([1, 2, 3, 4, 5, 8, 9, 16, 17, 31, 32])('tells %i sets apart', (sets) => {
    const random = new Random(sets);
    using bloom = new BloomVector({ capacity: 2000, sets, falsePositiveRate: 1e-9 });
    const keys = words(300);
    const expected = keys.map(() =>
      sorted([sets, random.int(1, sets), 1].filter(() => random.chance(0.2))),
    );
    keys.forEach((key, index) => expected[index].forEach((set) => bloom.add(key, set)));
    expect(keys.map((key) => bloom.lookupMulti(key))).toEqual(expected);
    expect(keys.map((key) => bloom.lookup(key))).toEqual(expected.map(([set = 0]) => set));
  });

  test('refuses to delete, and sizes past its limits', () => {
    using bloom = new BloomVector({ capacity: 10 });
    expect(() => bloom.delete('key', 1)).toThrow('cannot delete');
    const bad = [{ sets: 33 }, { sets: 0 }, { falsePositiveRate: 0 }, { capacity: 2 ** 31 - 1 }];
    const codes = bad.map((more) => codeOf(() => new BloomVector({ capacity: 10, ...more })));
    expect(codes).toEqual(bad.map(() => 'EINVAL'));
  });

  test('a rate over one half still tells something', () => {
    using bloom = new BloomVector({ capacity: 10_000, falsePositiveRate: 0.9 });
    bloom.addBulk(words(10_000), 1);
    expect(bloom.lookupBulk(words(10_000, 'absent'), new Uint16Array(10_000))).toBeLessThan(9000);
  });

  test('a merge equals one vector that was given all the keys', () => {
    const options = { capacity: 1000, sets: 3, seed: 5 };
    using a = new BloomVector(options);
    using b = new BloomVector(options);
    using both = new BloomVector(options);
    for (const each of [a, both]) each.addBulk(words(300, 'a'), 1);
    for (const each of [b, both]) each.addBulk(words(300, 'b'), 3);
    a.merge(b);
    expect(a.save()).toEqual(both.save());
    for (const more of [{ seed: 6 }, { sets: 4 }, { capacity: 9000 }, { keyLength: 4 }]) {
      using other = new BloomVector({ ...options, ...more });
      expect(() => a.merge(other)).toThrow('make both with the same options');
    }
    using table = new HashSummary({ capacity: 16 });
    const codes = [a, table, null].map((other) => codeOf(() => a.merge(other)));
    expect(codes).toEqual(['EINVAL', 'EINVAL', 'EINVAL']);
  });

  test('another seed has other false positives', () => {
    const [first, second] = [0, 2 ** 40].map((seed) => {
      using bloom = new BloomVector({ capacity: 1000, falsePositiveRate: 0.05, seed });
      bloom.addBulk(words(1000), 1);
      return words(5000, 'absent').filter((key) => bloom.lookup(key));
    });
    expect(first.length).toBeGreaterThan(50);
    expect(first.filter((key) => second.includes(key)).length).toBeLessThan(first.length / 5);
  });
});
