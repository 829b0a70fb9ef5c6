import { expect, test } from '@jest/globals';
import { HashTable } from '@pkt/hash/experimental';
import { concat, hex } from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';

/** A table beside a Map, which checks each answer. */
class Pair {
  map = new Map();
  counts = { added: 0, deleted: 0, expired: 0, refused: 0, flowless: 0 };

  constructor(options) {
    this.options = options;
    this.table = new HashTable({ ...options, timeout: `${options.timeout}ns` });
  }

  same(actual, expected) {
    if (actual !== expected) expect(actual).toBe(expected);
  }

  found(key, entry, now) {
    const known = this.map.get(hex(key));
    this.same(entry, known?.entry ?? -1);
    if (known && now !== undefined) known.seen = Math.max(known.seen, now);
  }

  added(key, entry, now, value) {
    const { capacity, valueLength, timeout } = this.options;
    if (!this.map.has(hex(key))) {
      if (this.map.size === capacity) this.counts.refused++;
      else {
        const unused = [...this.map.values()].every((other) => other.entry !== entry);
        this.same(unused && entry >= 0 && entry < capacity, true);
        this.map.set(hex(key), { entry, value: '00'.repeat(valueLength), seen: now, timeout });
        this.counts.added++;
      }
    }
    this.found(key, entry, now);
    if (entry >= 0 && value) this.map.get(hex(key)).value = hex(value);
  }

  deleted(key, was) {
    this.same(was, this.map.delete(hex(key)));
    this.counts.deleted += was;
  }

  expire(now, limit) {
    const due = ({ seen, timeout }) => seen + timeout <= now;
    for (const known of this.map.values()) {
      this.same(this.table.nextExpiry <= known.seen + known.timeout, true);
    }
    const expired = [];
    this.same(this.table.expire(now, expired, limit), expired.length);
    this.same(expired.length <= limit, true);
    for (const { entry, key, value } of expired) {
      const known = this.map.get(hex(key));
      expect([entry, hex(value), true]).toEqual([known.entry, known.value, due(known)]);
      this.map.delete(hex(key));
      this.counts.expired++;
    }
    if (this.table.nextExpiry > now) this.same([...this.map.values()].some(due), false);
  }

  compare() {
    const expected = [...this.map].map(([key, { entry, value }]) => [entry, key, value]);
    expect([...this.table].map(({ entry, key, value }) => [entry, hex(key), hex(value)])).toEqual(
      expected.sort(([a], [b]) => a - b),
    );
    expect(this.table.stats).toMatchObject(this.counts);
    expect(this.table.length).toBe(this.map.size);
  }
}

test.each([
  [1, 0, 1],
  [3, 5, 9],
  [4, 8, 40],
  [12, 1, 150],
  [13, 0, 100],
  [16, 8, 300],
  [17, 3, 31],
  [40, 16, 200],
  [256, 1024, 20],
])('keys of %i bytes and values of %i in %i entries act as in a Map', (...sizes) => {
  const [keyLength, valueLength, capacity] = sizes;
  const random = new Random(keyLength);
  const pair = new Pair({ keyLength, valueLength, capacity, timeout: 300 });
  using table = pair.table;
  // Keys differ in two bytes at most, so that a byte left out of a comparison shows.
  const keys = Array.from({ length: capacity * 2 + 2 }, (_, index) => {
    const key = new Uint8Array(keyLength);
    key[index % keyLength] = random.u32();
    key[keyLength - 1] ^= random.int(0, 3);
    return key;
  });
  const packed = concat([7], ...keys);
  const entries = new Int32Array(150);
  let clock = 1000;
  for (let step = 0; step < (valueLength > 100 ? 400 : 2500); step++) {
    const now = (clock += random.int(0, 6)) - random.int(0, 20);
    const index = random.int(0, keys.length - 1);
    const key = keys[index];
    const where = random.chance(0.9) ? [packed, 1 + index * keyLength] : [key, undefined];
    const some = () => Array.from({ length: random.pick([0, 3, 8, 150]) }, () => random.pick(keys));
    const action = random.int(0, 99);
    if (action < 35) pair.added(key, table.add(...where, now), now);
    else if (action < 50) pair.found(key, table.find(...where));
    else if (action < 55) pair.found(key, table.find(...where, now), now);
    else if (action < 65) pair.deleted(key, table.delete(...where));
    else if (action < 70) {
      const value = random.bytes(valueLength);
      pair.added(key, table.set(key, value, now), now, value);
    } else if (action < 75) {
      const value = table.get(key);
      pair.same(value && hex(value), pair.map.get(hex(key))?.value);
    } else if (action < 78) pair.deleted(key, table.deleteEntry(table.find(key)));
    else if (action < 82 && table.has(key)) {
      const timeout = (pair.map.get(hex(key)).timeout = random.int(0, 900));
      table.setTimeout(table.find(key), `${timeout}ns`);
    } else if (action < 94) pair.expire(now, random.pick([1, 5, 256]));
    else {
      const list = some();
      const bulk = concat([0], ...list).subarray(1);
      const values = list.map(() => random.bytes(valueLength));
      const [call, check] = random.pick([
        [() => table.findBulk(bulk, entries), (each, at) => pair.found(each, entries[at])],
        [
          () => table.findBulk(bulk, entries, now),
          (each, at) => pair.found(each, entries[at], now),
        ],
        [() => table.addBulk(bulk, entries, now), (each, at) => pair.added(each, entries[at], now)],
        [
          () => table.setBulk(bulk, concat(...values), entries, now),
          (each, at) => pair.added(each, entries[at], now, values[at]),
        ],
        [() => table.deleteBulk(bulk, entries), (each, at) => pair.deleted(each, entries[at] >= 0)],
      ]);
      const count = call();
      list.forEach(check);
      pair.same(count, list.filter((_, at) => entries[at] >= 0).length);
    }
    if (step % 500 === 0) pair.compare();
  }
  pair.compare();
  expect(Math.min(pair.counts.expired, pair.counts.refused)).toBeGreaterThan(0);
});

const CAPACITY = 50_000;

function crc32c(bytes) {
  let crc = 0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
  }
  return crc;
}

test.each([
  ['count up', (n) => [n, 0, 0, 0]],
  ['differ in their last bits', (n) => [0, 0, 0, n << 15]],
  [
    'differ in the top bits of each word',
    (n) => [n << 28, (n >> 4) << 28, (n >> 8) << 28, (n >> 12) << 28],
  ],
  ['have words that cancel', (n) => [n, -n, n, -n]],
  [
    'have one CRC whatever its seed',
    (n) => [0, 0, n, crc32c(new Uint8Array(Int32Array.of(n).buffer))],
  ],
])('keys that %s fill it to the last entry without crowding', (_, wordsOf) => {
  using table = new HashTable({ capacity: CAPACITY, keyLength: 16 });
  const words = new Int32Array((CAPACITY + 1) * 4);
  for (let n = 0; n <= CAPACITY; n++) words.set(wordsOf(n), n * 4);
  const keys = new Uint8Array(words.buffer);
  const [added, found] = [new Int32Array(CAPACITY + 1), new Int32Array(CAPACITY + 1)];
  expect([table.addBulk(keys, added), table.findBulk(keys, found)]).toEqual([CAPACITY, CAPACITY]);
  expect(found.every((entry, n) => entry === (n < CAPACITY ? n : -1))).toBe(true);
  expect(table.stats.refused).toBe(1);
  // Random keys spill 0.25%.
  expect(table.stats.spilled).toBeLessThan(CAPACITY * 0.01);
});

test('each table has a hash of its own', () => {
  const keys = new Random(1).bytes(8 * 5000);
  const spills = Array.from({ length: 10 }, () => {
    using table = new HashTable({ capacity: 5000, keyLength: 8 });
    table.addBulk(keys, new Int32Array(5000));
    return table.stats.spilled;
  });
  expect(new Set(spills).size).toBeGreaterThan(1);
});

test('a full table that turns over 100 times stays quick, and reuses the oldest number', () => {
  using table = new HashTable({ capacity: 2000, keyLength: 4 });
  const keys = new Uint8Array(new Int32Array(202_000).map((_, n) => n).buffer);
  let wrong = 0;
  for (let n = 0; n < 202_000; n++) {
    if (n >= 1990) wrong += !table.delete(keys, (n - 1990) * 4);
    wrong += table.add(keys, n * 4) !== n % 2000;
  }
  expect(wrong).toBe(0);
  expect(table.stats.spilled).toBeLessThan(100);
  table.clear();
  expect([table.length, table.stats.spilled, table.add(keys, 0)]).toEqual([0, 0, 0]);
});

test('expiry does bounded work when every deadline has been put off', () => {
  using table = new HashTable({ capacity: 16_000, keyLength: 4, timeout: '10ns' });
  const keys = new Uint8Array(new Int32Array(16_000).map((_, n) => n).buffer);
  const entries = new Int32Array(16_000);
  table.addBulk(keys, entries, 0);
  table.findBulk(keys, entries, 5);
  let calls = 0;
  for (; table.nextExpiry <= 10; calls++) expect(table.expire(10, undefined, 100)).toBe(0);
  expect([calls, table.nextExpiry, table.expire(15)]).toEqual([10, 15, 256]);
});
