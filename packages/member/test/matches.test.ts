import { expect, test } from '@jest/globals';
import { BloomVector, HashSummary } from '@pkt/member';
import { codeOf } from '@pkt/testing/errors';

test.each([
  ['table', () => new HashSummary({ capacity: 1024, keyLength: 1 })],
  ['Bloom vector', () => new BloomVector({ capacity: 1024, sets: 8, keyLength: 1 })],
])('a %s limits and counts the matches of each key', (_, make) => {
  using summary = make();
  for (const set of [7, 2, 5, 3]) summary.add('a', set);
  summary.add('c', 4);
  const keys = Buffer.from('abc');
  expect(summary.lookupMulti('a', { limit: 2 })).toEqual([2, 3]);
  expect(summary.lookupMulti(keys, { offset: 2, limit: 9 })).toEqual([4]);
  expect(summary.lookupMulti(keys, 0)).toEqual([2, 3, 5, 7]);

  const [sets, counts] = [new Uint16Array(9), new Uint16Array(4).fill(9)];
  expect(summary.lookupMultiBulk(keys, sets, 3, counts)).toBe(2);
  expect([sets.join(''), counts.join('')]).toEqual(['235000400', '3019']);
  expect(codeOf(() => summary.lookupMultiBulk(keys, sets, 3, counts.subarray(2)))).toBe('ERANGE');
});

test('an add tells how many entries it moved', () => {
  using table = new HashSummary({ capacity: 1024 });
  const entries = (saved) => new Uint32Array(Uint8Array.from(saved.subarray(-4100, -4)).buffer);
  let total = 0;
  for (let key = 0; key < 1100; key++) {
    const before = entries(table.save());
    const added = table.add(`key ${key}`, key + 1) === 'added';
    const changed = entries(table.save()).filter((entry, index) => entry !== before[index]).length;
    expect(table.moved).toBe(changed - Number(added));
    total += table.moved;
  }
  expect(total).toBeGreaterThan(10);
});
