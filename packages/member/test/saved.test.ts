import { readFileSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import { BloomVector, HashSummary, Sketch } from '@pkt/member/experimental';
import { codeOf } from '@pkt/testing/errors';

const KEYS = Array.from({ length: 40 }, (_, index) => `key ${'é'.repeat(index)}`);
const setOf = (index) => (index % 5) + 1;
const fixture = (name) => readFileSync(new URL(`fixtures/${name}-v1.bin`, import.meta.url));

function resealed(saved, change) {
  const copy = Buffer.from(saved);
  change(copy);
  copy.writeUInt32LE(crc32(copy.subarray(0, -4)), copy.length - 4);
  return copy;
}

const sets = {
  fill: (summary) => KEYS.forEach((key, index) => summary.add(key, setOf(index))),
  check: (summary) =>
    expect(KEYS.map((key) => summary.lookup(key))).toEqual(KEYS.map((_, index) => setOf(index))),
};
const counts = {
  fill: (sketch) => KEYS.forEach((key, index) => sketch.add(key, 2 ** index)),
  check: (sketch) =>
    expect(sketch.top().map(({ key, bytes }) => [Buffer.from(key).toString(), bytes])).toEqual(
      [39, 38, 37].map((index) => [KEYS[index], 2 ** index]),
    ),
};

describe.each([
  ['table', HashSummary, { capacity: 64 }, sets],
  ['cache', HashSummary, { capacity: 64, cache: true }, sets],
  ['bloom', BloomVector, { capacity: 40, sets: 5, falsePositiveRate: 0.0001 }, sets],
  ['sketch', Sketch, { errorRate: 0.125, topK: 3, rankBy: 'bytes' }, counts],
])('a saved %s', (name, Class, options, { fill, check }) => {
  test('of format 1 loads, with its options', () => {
    using loaded = Class.load(fixture(name), { name: 'loaded' });
    expect(fixture(name).equals(loaded.save())).toBe(true);
    check(loaded);
    for (const [option, value] of Object.entries({ ...options, seed: 42, name: 'loaded' })) {
      expect(loaded[option]).toBe(value);
    }
  });

  test('is the same bytes as ever, so that hosts can merge', () => {
    using summary = new Class({ ...options, seed: 42 });
    fill(summary);
    expect(fixture(name).equals(summary.save())).toBe(true);
  });

  test('is refused if any byte is wrong or missing', () => {
    const saved = fixture(name);
    const codes = new Set();
    for (let at = 0; at < saved.length; at += at < 100 ? 1 : 13) {
      const flipped = Buffer.from(saved);
      flipped[at] ^= 4;
      for (const bad of [flipped, saved.subarray(0, at)]) codes.add(codeOf(() => Class.load(bad)));
    }
    expect(codes).toEqual(new Set(['EBADMSG', 'EPROTO']));
  });

  test('is refused if it is newer, of another kind or impossible', () => {
    const saved = fixture(name);
    const Other = Class === Sketch ? HashSummary : Sketch;
    const open = Class.list().length;
    expect(() => Class.load(resealed(saved, (copy) => copy[8]++))).toThrow('update @pkt/member');
    expect(() => Other.load(saved)).toThrow(`read it with ${Class.name}.load()`);
    for (const value of [NaN, -1, 2 ** 40]) {
      const bad = resealed(saved, (copy) => copy.writeDoubleLE(value, 32));
      expect(codeOf(() => Class.load(bad))).toBe('EBADMSG');
    }
    expect(codeOf(() => Class.load('text'))).toBe('EINVAL');
    expect(Class.list().length).toBe(open);
  });
});

test('a loaded table knows its length, and can delete', () => {
  using table = HashSummary.load(fixture('table'));
  expect([table.length, table.delete(KEYS[0], 1), table.length]).toEqual([40, true, 39]);
});
