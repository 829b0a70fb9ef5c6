import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { expect, test } from '@jest/globals';
import { HashTable } from '@pkt/hash/experimental';

const KEY_LENGTH = 32;
const CAPACITY = 180;

function start(workerData) {
  return new Worker(new URL('fixtures/worker.js', import.meta.url), { workerData });
}

function keysOf(first, count) {
  const words = KEY_LENGTH / 4;
  const all = new Int32Array(count * words).map((_, at) => first + Math.floor(at / words));
  return new Uint8Array(all.buffer);
}

const isUniform = (items) => items.every((item) => item === items[0]);
const isWhole = ({ key, value }) => isUniform(new Int32Array(key.buffer)) && isUniform(value);

/** Small and nearly full, so that entries are reused at once and keys spill. */
function crowdedTable() {
  const sizes = { capacity: CAPACITY, keyLength: KEY_LENGTH, valueLength: 512 };
  const table = new HashTable({ name: 'threads', ...sizes, timeout: Infinity });
  table.addBulk(keysOf(0, 64), new Int32Array(64), 0);
  return table;
}

test('beside a writer, a reader misses no key and sees no half of one, or of a value', async () => {
  using table = crowdedTable();
  const writer = start({ role: 'churn' });
  await once(writer, 'message');
  const [kept, one, passing] = [keysOf(0, 64), keysOf(7, 1), keysOf(2020, 1)];
  const entries = new Int32Array(64);
  const faults = { missed: 0, torn: 0, foreign: 0 };
  for (let round = 0; round < 8000 || table.stats.deleted < 150_000; round++) {
    table.findBulk(kept, entries);
    faults.missed += entries.some((entry, key) => entry !== key) || table.find(one) !== 7;
    faults.torn += !isUniform(table.get(one));
    const copy = table.at(64 + (round % 116));
    faults.torn += copy !== undefined && !isWhole(copy);
    faults.foreign += table.get(passing)?.some((byte) => byte !== 2) ?? 0;
  }
  await writer.terminate();
  expect(faults).toEqual({ missed: 0, torn: 0, foreign: 0 });
}, 60_000);

test('writers that add the same keys agree on one entry for each', async () => {
  const [count, rivals] = [200_000, 3];
  using table = new HashTable({ name: 'threads', capacity: count, keyLength: 16 });
  const gate = new Int32Array(new SharedArrayBuffer(4));
  const workers = Array.from({ length: rivals }, () =>
    start({ role: 'race', count, gate, rivals }),
  );
  const answers = await Promise.all(workers.map((worker) => once(worker, 'message')));
  for (const [entries] of answers) expect(entries.every((entry, key) => entry === key)).toBe(true);
  expect(table.stats).toMatchObject({ added: count, refused: 0 });
}, 60_000);

test('a terminated writer leaves every entry whole, and all the room usable', async () => {
  using table = crowdedTable();
  for (let round = 0; round < 8; round++) {
    const writers = [start({ role: 'churn' }), start({ role: 'churn' })];
    await Promise.all(writers.map((writer) => once(writer, 'message')));
    await sleep(round);
    await Promise.all(writers.map((writer) => writer.terminate()));

    const all = [...table];
    expect(all).toHaveLength(table.length);
    expect(all.filter((copy) => !isWhole(copy) || table.find(copy.key) !== copy.entry)).toEqual([]);
    const entries = new Int32Array(CAPACITY);
    expect(table.findBulk(keysOf(0, 64), entries)).toBe(64);
    expect(table.addBulk(keysOf(5000, CAPACITY), entries, 0)).toBe(CAPACITY - all.length);
    expect([...table]).toHaveLength(CAPACITY);
    for (let entry = 64; entry < CAPACITY; entry++) table.setTimeout(entry, 0);
    expect(table.expire(Number.MAX_SAFE_INTEGER)).toBe(CAPACITY - 64);
  }
}, 60_000);
