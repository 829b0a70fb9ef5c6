import { readFileSync } from 'node:fs';
import { describe, expect, test } from '@jest/globals';
import { Metrics } from '@pkt/metrics';
import { codeOf } from '@pkt/testing/errors';
import { Random } from '@pkt/testing/random';

const MAX = 2n ** 64n - 1n;
const memoryFor = (shape = {}) => new Uint8Array(new SharedArrayBuffer(Metrics.byteLength(shape)));
const fixture = () =>
  new Uint8Array(readFileSync(new URL('fixtures/version-1.metrics', import.meta.url)));

describe.each([
  ['the heap', (shape = {}) => new Metrics(shape)],
  ["the caller's memory", (shape = {}) => new Metrics({ ...shape, memory: memoryFor(shape) })],
])('in %s', (_, create) => {
  test('each port has its own value, and so has the whole', () => {
    using metrics = create();
    const key = metrics.register({ name: 'drops', type: 'counter', help: 'Drops.' });
    const info = { key, name: 'drops', type: 'counter', help: 'Drops.' };
    expect(metrics.samples()).toEqual([{ ...info, port: undefined, value: 0n }]);
    metrics.update(key, 7, 31);
    expect(metrics.samples()).toEqual([{ ...info, port: 31, value: 7n }]);
    metrics.add(key);
    expect([undefined, 0, 31].map((port) => metrics.get(key, port))).toEqual([1n, 0n, 7n]);
    expect(metrics.definitions()).toEqual([info]);
  });

  test('all 64 bits are kept, from a number or a bigint', () => {
    using metrics = create();
    const key = metrics.register('value');
    for (const value of [0, 2 ** 31, 2 ** 32 - 1, 2 ** 32, 2 ** 53 - 1, 2 ** 64 - 2048, MAX]) {
      metrics.update(key, value);
      metrics.updateSet(key, [value], 0);
      expect([metrics.get(key), metrics.get(key, 0)]).toEqual([BigInt(value), BigInt(value)]);
    }
    metrics.add(key, 2);
    expect(metrics.get(key)).toBe(1n);
    metrics.add(key, -2);
    expect(metrics.get(key)).toBe(MAX);
  });

  test('a bad value, key or port is refused and changes nothing', () => {
    using metrics = create({ ports: 2 });
    const key = metrics.registerSet(['a', 'b']);
    metrics.updateSet(key, [1, 2]);
    for (const port of [undefined, 0]) metrics.add(key, 0, port);
    const calls = [
      ...[-1, 1.5, NaN, Infinity, 2 ** 64, MAX + 1n, -1n, '1', null].flatMap((value) => [
        () => metrics.update(key, value),
        () => metrics.updateSet(key, [5, value]),
      ]),
      ...[0.5, 2 ** 53, MAX + 1n, '1'].map((amount) => () => metrics.add(key, amount)),
      ...[2, -1, 0.5, 256, 4096, 2 ** 32, NaN, '0', 'a', undefined, 0n].flatMap((bad) => [
        () => metrics.update(bad, 5),
        () => metrics.add(bad),
        () => metrics.get(bad),
      ]),
      ...[2, -1, 0.5, 2 ** 32, '0', null, 0n].map((port) => () => metrics.update(key, 5, port)),
      () => metrics.updateSet(key, 5),
    ];
    expect(calls.map(codeOf)).toEqual(calls.map(() => 'EINVAL'));
    expect(metrics.samples().map(({ value }) => value)).toEqual([1n, 2n, 0n, 0n]);
  });

  test("an update can't cross the edge of a set", () => {
    using metrics = create();
    const key = metrics.registerSet(['a', 'b', 'c']);
    metrics.register('next');
    metrics.updateSet(key + 1, BigUint64Array.of(2n, 3n));
    expect(codeOf(() => metrics.updateSet(key + 1, [7, 8, 9]))).toBe('ERANGE');
    expect(metrics.values()).toEqual({ a: 0n, b: 2n, c: 3n, next: 0n });
  });

  test('all 256 fit, and a removed one makes room without reviving its key', () => {
    using metrics = create();
    const first = metrics.registerSet(Array.from({ length: 255 }, (_, index) => `m${index}`));
    const last = metrics.register('last');
    metrics.update(last, 9);
    expect([metrics.length, codeOf(() => metrics.register('more'))]).toEqual([256, 'ENOSPC']);
    expect([metrics.unregister(last), metrics.unregister(last)]).toEqual([true, false]);
    expect(metrics.get(metrics.register('more'))).toBe(0n);
    expect(codeOf(() => metrics.update(last, 1))).toBe('EINVAL');
    metrics.unregister(first + 7);
    expect(metrics.values()).toEqual({ more: 0n });
  });

  test('a name is registered once, whole', () => {
    using metrics = create();
    const names = ['é'.repeat(31), '__proto__'];
    const key = metrics.registerSet(names);
    expect(metrics.registerSet(names)).toBe(key);
    expect(codeOf(() => metrics.register('__proto__'))).toBe('EEXIST');
    for (const set of [[], ['x', 'x'], [''], ['é'.repeat(32)], [{ name: 'x', unit: 's' }], [5]]) {
      expect(codeOf(() => metrics.registerSet(set))).toBe('EINVAL');
    }
    expect(Object.keys(metrics.values())).toEqual(names);
  });

  test('a closed table refuses every call', () => {
    const metrics = create();
    const key = metrics.register('a');
    metrics.add(key);
    metrics.close();
    metrics.close();
    for (const call of ['update', 'add', 'get', 'unregister', 'values', 'samples']) {
      expect(codeOf(() => metrics[call](key, 1))).toBe('EBADF');
    }
  });

  test.each([1, 2, 3])('random calls agree with a model (seed %i)', (seed) => {
    const random = new Random(seed);
    using metrics = create({ capacity: 64, ports: 2 });
    const sets = [];
    for (let step = 0; step < 600; step++) {
      const [set, row, kind] = [random.pick(sets), random.int(0, 2), random.int(0, 9)];
      const port = row === 2 ? undefined : row;
      const value = () => BigInt(random.u32()) << BigInt(random.int(0, 32));
      if (set === undefined || (kind === 0 && sets.length < 6)) {
        const names = Array.from({ length: random.int(1, 5) }, (_, index) => `${step}.${index}`);
        const rows = [0, 1, 2].map(() => names.map(() => 0n));
        sets.push({ key: metrics.registerSet(names), names, rows });
        continue;
      }
      const [at, values] = [random.int(0, set.names.length - 1), set.rows[row]];
      if (kind === 1 && sets.length > 3) {
        metrics.unregister(set.key + at);
        sets.splice(sets.indexOf(set), 1);
      } else if (kind < 4) {
        metrics.update(set.key + at, Number((values[at] = value())), port);
      } else if (kind < 7) {
        const amount = value();
        metrics.add(set.key + at, amount, port);
        values[at] = (values[at] + amount) & MAX;
      } else {
        const fresh = Array.from({ length: random.int(0, values.length - at) }, value);
        metrics.updateSet(set.key + at, fresh, port);
        values.splice(at, fresh.length, ...fresh);
      }
      const all = sets.flatMap(({ names, rows }) => names.map((name, i) => [name, rows[row][i]]));
      expect(metrics.values(port)).toEqual(Object.fromEntries(all));
    }
  });
});

test('tables in the heap are found by name until they are closed', () => {
  const metrics = new Metrics({ name: 'app' });
  expect(codeOf(() => new Metrics({ name: 'app' }))).toBe('EEXIST');
  expect(Metrics.list().map(({ name }) => name)).toContain('app');
  Metrics.lookup('app').close();
  expect([() => metrics.values(), () => Metrics.lookup('app')].map(codeOf)).toEqual([
    'EBADF',
    'ENOENT',
  ]);
});

test("a table that was closed elsewhere can't write to the one that takes its place", () => {
  const stale = new Metrics({ name: 'reused' });
  const key = stale.register('a');
  stale.update(key, 1);
  Metrics.lookup('reused').close();
  expect(codeOf(() => stale.update(key, 2))).toBe('EBADF');
  using fresh = new Metrics({ name: 'reused' });
  fresh.update(fresh.register('a'), 3);
  expect([codeOf(() => stale.update(key, 4)), fresh.values()]).toEqual(['EBADF', { a: 3n }]);
});

test('options past their limits, and unfit memory, are refused', () => {
  const misaligned = new Uint8Array(Metrics.byteLength() + 4).subarray(4);
  for (const options of [
    ...[{ capacity: 0 }, { capacity: 4097 }, { ports: 1025 }, { size: 1 }],
    ...[[], new Uint8Array(8), new Uint8Array(4096), misaligned].map((memory) => ({ memory })),
    { memory: fixture(), ports: 3 },
    { memory: fixture().subarray(0, 512) },
  ]) {
    expect(codeOf(() => new Metrics(options))).toBe('EINVAL');
  }
});

test('a table of format 1 opens', () => {
  const metrics = new Metrics({ memory: fixture() });
  expect([metrics.capacity, metrics.ports]).toEqual([4, 2]);
  expect(metrics.samples()).toMatchObject([
    { name: 'größe', type: 'counter', help: 'Some bytes.', port: undefined, value: MAX },
    { name: 'low', type: 'gauge', port: 1, value: 1n },
    { name: 'high', type: 'gauge', port: 1, value: 2n ** 40n },
  ]);
});

test('memory that holds something else, or a later format, is left untouched', () => {
  for (const memory of [memoryFor().fill(1, 5000, 5001), fixture().fill(2, 8, 9)]) {
    const before = Buffer.from(memory);
    expect(codeOf(() => new Metrics({ memory }))).toBe('EPROTO');
    expect(before.equals(memory)).toBe(true);
  }
});

test('a damaged list is read or refused, and never leads outside its memory', () => {
  const random = new Random(1);
  const outcomes = new Set();
  for (let round = 0; round < 1000; round++) {
    const table = fixture();
    table[64 + random.int(0, 3) * 256 + random.int(0, 16)] = random.u32();
    const around = new Uint8Array(table.length + 128);
    around.set(table, 64);
    const metrics = new Metrics({ memory: around.subarray(64, -64) });
    outcomes.add(codeOf(() => metrics.samples().forEach(({ key }) => metrics.add(key, -1n, 1))));
    expect(Math.max(...around.subarray(0, 64), ...around.subarray(-64))).toBe(0);
  }
  expect(outcomes).toEqual(new Set([undefined, 'EINVAL', 'EPROTO']));
});

test('values with a negative length bring back no earlier update', () => {
  using metrics = new Metrics();
  const key = metrics.registerSet(['a', 'b']);
  metrics.updateSet(key, [1, 2]);
  metrics.update(key, 3);
  expect(() => metrics.updateSet(key, { length: -1 })).toThrow(/must be an array/);
  expect(metrics.values()).toEqual({ a: 3n, b: 2n });
});
