// The error rates, measured on a million keys.
import { describe, expect, test } from '@jest/globals';
import { BloomVector, HashSummary, Sketch } from '@pkt/member/experimental';
import { Random } from '@pkt/testing/random';

const KEYS = 1_000_000;
const keyLength = 16;
const results = new Uint16Array(2 * KEYS);

const PATTERNS = {
  random(words) {
    const random = new Random(1);
    for (let word = 0; word < words.length; word++) words[word] = random.u32();
  },
  sequential(words) {
    for (let key = 0; key < words.length / 4; key++) words[4 * key] = key;
  },
  'sequential big-endian'(words) {
    const view = new DataView(words.buffer);
    for (let key = 0; key < words.length / 4; key++) view.setUint32(keyLength * key + 12, key);
  },
};

describe.each(Object.keys(PATTERNS))('%s keys', (name) => {
  const words = new Uint32Array(2.1 * KEYS * 4);
  PATTERNS[name](words);
  const all = new Uint8Array(words.buffer);
  const range = (first, end) => all.subarray(first * keyLength, end * keyLength);
  const absent = range(1.1 * KEYS, 2.1 * KEYS);

  test('a table fills to 95%, loses no key and has under 0.06% false positives', () => {
    using table = new HashSummary({ keyLength, capacity: KEYS });
    const taken = table.addBulk(range(0, 1.1 * KEYS), 1);
    expect(table.stats.refusals).toBe(1);
    expect(taken / table.capacity).toBeGreaterThan(0.95);
    expect(table.lookupBulk(range(0, taken), results)).toBe(taken);
    expect(table.lookupBulk(absent, results) / KEYS).toBeLessThan(0.0006);
  });

  // The filters' size is a power of two, so most capacities leave them slack. These leave none.
  test.each([
    [1, 0.01],
    [4, 0.1],
    [16, 0.01],
    [32, 0.001],
  ])('%i Bloom filters lose no key and keep to a rate of %f', (sets, falsePositiveRate) => {
    const options = { keyLength, sets, falsePositiveRate };
    for (const capacity of [KEYS, tightCapacity(options)]) {
      using bloom = new BloomVector({ ...options, capacity });
      const share = capacity / sets;
      for (let set = 1; set <= sets; set++)
        bloom.addBulk(range((set - 1) * share, set * share), set);
      expect(bloom.lookupBulk(range(0, capacity), results)).toBe(capacity);
      expect(bloom.lookupBulk(absent, results) / KEYS).toBeLessThan(1.1 * falsePositiveRate);
    }
  });

  test('a sketch finds 99 of the top 100 of a Zipf stream', () => {
    using sketch = new Sketch({ keyLength, topK: 100 });
    const counts = zipf((rank) => sketch.add(all, 0, rank * keyLength));
    const top = sketch.top().map(({ key }) => Buffer.from(key).toString('hex'));
    const heaviest = [...Array(1000).keys()].sort((a, b) => counts[b] - counts[a]).slice(0, 100);
    const wanted = heaviest.map((rank) => Buffer.from(range(rank, rank + 1)).toString('hex'));
    expect(wanted.filter((key) => top.includes(key)).length).toBeGreaterThanOrEqual(99);
  });
});

/** The largest capacity that gets the filters of half a million keys. */
function tightCapacity(options) {
  const bitsFor = (perSet) => {
    using bloom = new BloomVector({ ...options, capacity: perSet * options.sets });
    return bloom.bitsPerSet;
  };
  let perSet = KEYS / 2 / options.sets;
  const bits = bitsFor(perSet);
  for (let step = 2 ** 19; step >= 1; step /= 2) {
    if (step < perSet && bitsFor(perSet + step) === bits) perSet += step;
  }
  return perSet * options.sets;
}

/** Draws two million times from a million ranks, and returns how often each came up. */
function zipf(visit) {
  const random = new Random(2);
  const counts = new Uint32Array(KEYS);
  const { floor } = Math;
  for (let packet = 0; packet < 2 * KEYS; packet++) {
    const rank = floor(KEYS ** random.float()) - 1;
    counts[rank]++;
    visit(rank);
  }
  return counts;
}
