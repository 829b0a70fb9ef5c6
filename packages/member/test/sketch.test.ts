import { expect, test } from '@jest/globals';
import { Sketch } from '@pkt/member/experimental';
import { codeOf } from '@pkt/testing/errors';
import { Random } from '@pkt/testing/random';

const topOf = (sketch) =>
  sketch.top().map(({ key, packets, bytes }) => [Buffer.from(key).toString(), packets, bytes]);

/** Adds a skewed stream to each sketch, and returns the true counts. */
function feed(sketches, seed, packets, truth = new Map()) {
  const random = new Random(seed);
  for (let packet = 0; packet < packets; packet++) {
    const [key, bytes] = [`key ${Math.floor(3000 ** random.float())}`, random.int(60, 1500)];
    for (const sketch of sketches) sketch.add(key, bytes);
    const before = truth.get(key) ?? { packets: 0, bytes: 0 };
    truth.set(key, { packets: before.packets + 1, bytes: before.bytes + bytes });
  }
  return truth;
}

test('no count is too low, or too high by more than the error rate', () => {
  using sketch = new Sketch({ errorRate: 0.01 });
  const truth = feed([sketch], 1, 30_000);
  for (const unit of ['packets', 'bytes']) {
    const errors = [...truth].map(([key, counts]) => sketch.query(key)[unit] - counts[unit]);
    expect(Math.min(...errors)).toBe(0);
    expect(Math.max(...errors)).toBeLessThan(0.01 * sketch.stats[unit]);
    expect(sketch.stats[unit]).toBe([...truth.values()].reduce((sum, each) => sum + each[unit], 0));
  }
});

test.each([
  ['packets', ['many', 'some']],
  ['bytes', ['large', 'some']],
])('ranks by %s', (rankBy, expected) => {
  using sketch = new Sketch({ topK: 2, rankBy });
  expect(sketch.top()).toEqual([]);
  sketch.addBulk(['many', 'many', 'many', 'some', 'some', 'large'], [1, 1, 1, 50, 50, 9000]);
  expect(topOf(sketch).map(([key]) => key)).toEqual(expected);
  sketch.reset();
  const zero = { packets: 0, bytes: 0 };
  expect([sketch.top(), sketch.stats, sketch.query('many')]).toEqual([[], zero, zero]);
});

test('a key that turns heavy late displaces earlier ones', () => {
  using sketch = new Sketch({ topK: 1 });
  for (let key = 0; key < 100; key++) sketch.addBulk(Array(50).fill(`early ${key}`));
  sketch.addBulk(Array(51).fill('late'));
  expect(topOf(sketch)).toEqual([['late', 51, 0]]);
});

test('counts go past 2^32', () => {
  using sketch = new Sketch({ errorRate: 0.5 });
  sketch.add('key', 3);
  for (let doubling = 0; doubling < 40; doubling++) {
    using copy = Sketch.load(sketch.save());
    sketch.merge(copy);
  }
  sketch.add('key', 1);
  expect(topOf(sketch)).toEqual([['key', 2 ** 40 + 1, 3 * 2 ** 40 + 1]]);
});

test('keys that collide in one row seldom collide in all', () => {
  // With 4 columns, 1 key in 4 shares a cell of any one row with another key, and 1 in 1024 all five.
  using sketch = new Sketch({ keyLength: 4, errorRate: 1 });
  const keys = new Uint8Array(Uint32Array.from({ length: 100_000 }, (_, index) => index).buffer);
  sketch.add(keys, 0, 0);
  let shared = 0;
  for (let at = 4; at < keys.length; at += 4) shared += sketch.query(keys, at).packets;
  expect(Math.abs(shared - 98)).toBeLessThan(40);
});

test('sampling estimates heavy keys, and keeps exact totals', () => {
  using sketch = new Sketch({ sampleRate: 0.1 });
  const truth = feed([sketch], 2, 100_000);
  const [[key, packets, bytes]] = topOf(sketch);
  expect([key, packets % 10, sketch.stats.packets]).toEqual(['key 1', 0, 100_000]);
  expect(Math.abs(packets / truth.get(key).packets - 1)).toBeLessThan(0.1);
  expect(Math.abs(bytes / truth.get(key).bytes - 1)).toBeLessThan(0.1);
});

test('alwaysBounded counts every packet at first, and stays within the error after', () => {
  using sketch = new Sketch({ errorRate: 0.1, sampleRate: 0.01, alwaysBounded: true });
  const errors = [];
  for (let packets = 37; packets < 400_000; packets += 37) {
    sketch.addBulk(Array(37).fill('key'));
    errors.push(Math.abs(sketch.query('key').packets / packets - 1));
  }
  expect(Math.max(...errors.slice(0, 2500))).toBe(0);
  expect(Math.max(...errors)).toBeGreaterThan(0);
  expect(Math.max(...errors)).toBeLessThan(0.1);
});

test('a merge gives what one sketch of both streams gives', () => {
  using a = new Sketch();
  using b = new Sketch();
  using both = new Sketch();
  const truth = feed([b, both], 4, 10_000, feed([a, both], 3, 10_000));
  a.merge(b);
  expect([topOf(a), a.stats]).toEqual([topOf(both), both.stats]);
  expect([...truth.keys()].map((key) => a.query(key))).toEqual([...truth.values()]);
  for (const options of [{ seed: 1 }, { errorRate: 0.1 }, { rankBy: 'bytes' }]) {
    using other = new Sketch(options);
    expect(() => a.merge(other)).toThrow(`with ${Object.keys(options)[0]}`);
  }
});

test('bad options and sizes are refused, and nothing is counted', () => {
  using sketch = new Sketch({ name: 'refusals' });
  const options = [
    { errorRate: 0 },
    { sampleRate: 2 },
    { topK: 10_001 },
    { rankBy: 'x' },
    { k: 1 },
  ];
  const calls = [
    ...options.map((each) => () => new Sketch(each)),
    ...[-1, 0.5, NaN, '1'].map((bytes) => () => sketch.add('key', bytes)),
    () => sketch.addBulk(['a', 'b'], [1]),
    () => sketch.addBulk(['a', 'b'], [1, -1]),
    () => sketch.addBulk(['a', 5]),
  ];
  expect(calls.map(codeOf)).toEqual(calls.map(() => 'EINVAL'));
  expect(Sketch.lookup('refusals').stats.packets).toBe(0);
  expect(Sketch.list().map(({ name }) => name)).toContain('refusals');
});
