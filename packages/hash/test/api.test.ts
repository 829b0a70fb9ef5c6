import { inspect } from 'node:util';
import { expect, test } from '@jest/globals';
import { HashTable } from '@pkt/hash/experimental';
import { Burst } from '@pkt/mbuf';
import { listCounters } from '@pkt/mbuf/internal';
import { programs } from '@pkt/testing/program';
import { hex } from '@pkt/testing/packets';

const key = Uint8Array.of(1, 2, 3, 4);

test('numbers in a value are in network order, and a new entry starts with zeros', () => {
  using table = new HashTable({ capacity: 1, keyLength: 4, valueLength: 15 });
  const entry = table.add(key);
  table.writeUint8(entry, 0, 0xfe);
  table.writeUint16(entry, 1, 0x8001);
  table.writeUint32(entry, 3, 0xc0000201);
  table.writeFloat64(entry, 7, 1.5);
  expect(hex(table.get(key))).toBe('fe8001c00002013ff8000000000000');
  expect([table.readUint8(entry, 0), table.readUint16(entry, 1)]).toEqual([0xfe, 0x8001]);
  expect([table.readUint32(entry, 3), table.readFloat64(entry, 7)]).toEqual([0xc0000201, 1.5]);
  table.delete(key);
  expect([table.hasEntry(entry), table.at(entry), table.at(-1)]).toEqual([
    false,
    undefined,
    undefined,
  ]);
  table.add(key);
  const into = new Uint8Array(15).fill(9);
  expect(table.get(key, into)).toBe(into);
  expect(hex(into)).toBe('00'.repeat(15));
});

test.each([
  [{}, /capacity must be an integer/],
  [{ capacity: 2 ** 24 + 1 }, /from 1 to 16777216/],
  [{ capacity: 1, keyLength: 257 }, /keyLength/],
  [{ capacity: 1, valueLength: 1025 }, /valueLength/],
  [{ capacity: 1, keyLength: 16, bothWays: true }, /with bothWays/],
  [{ capacity: 1, timeout: -1 }, /timeout/],
  [{ capacity: 1, size: 1 }, /no option "size"/],
  [{ capacity: 2 ** 24, valueLength: 1024 }, /no room for a hash table/],
])('the options %j are refused', (options, message) => {
  expect(() => new HashTable(options)).toThrow(message);
});

test.each([
  ['a short key', (table) => table.add(key.subarray(1), undefined, 0), /length of a key must be 4/],
  ['a string', (table) => table.find('abcd'), /a Uint8Array or an Mbuf/],
  ['a time as the offset', (table) => table.find(key, 1e9), /no key of 4 at offset 1000000000/],
  ['a negative offset', (table) => table.find(key, -1), /at offset -1/],
  ['an add with no time', (table) => table.add(key), /now must be/],
  ['a time that is NaN', (table) => table.expire(NaN), /now must be/],
  ['a bigint time', (table) => table.find(new Uint8Array(4), 0, 1n), /now must be/],
  ['a long value', (table) => table.set(key, new Uint8Array(3), 0), /length of value must be 2/],
  ['ragged keys', (table) => table.deleteBulk(new Uint8Array(7)), /a multiple of 4/],
  ['too few entries', (table) => table.addBulk(key, new Int32Array(0), 0), /room for 0 of 1/],
  ['unsigned entries', (table) => table.findBulk(key, new Uint32Array(1)), /an Int32Array/],
  ['a burst', (table) => table.deleteBulk(new Burst()), /to take packets as keys/],
  ['entry -1', (table) => table.readUint8(-1, 0), /absent or refused/],
  ['an entry past the end', (table) => table.touch(2, 0), /no entry 2/],
  ['a field past the value', (table) => table.writeUint16(0, 1, 0), /not within/],
  ['a number too big', (table) => table.writeUint8(0, 0, 256), /from 0 to 255/],
])('%s is refused, and changes nothing', (_, call, message) => {
  using table = new HashTable({ capacity: 2, keyLength: 4, valueLength: 2, timeout: '1s' });
  // An array that is used often takes a shorter way.
  for (let use = 0; use < 20; use++) table.add(key, 0, 0);
  expect(() => call(table)).toThrow(message);
  expect([...table]).toEqual([{ entry: 0, key, value: new Uint8Array(2) }]);
});

test('a table without a timeout has no expiry', () => {
  using table = new HashTable({ capacity: 1, keyLength: 4 });
  expect([table.add(key, 0, 5), table.find(key, 0, 9), table.nextExpiry]).toEqual([0, 0, Infinity]);
  expect(() => table.expire(0)).toThrow(/without a timeout/);
  expect(() => table.setTimeout(0, 1)).toThrow(/without a timeout/);
});

test('it is found by name until it is closed', () => {
  const table = new HashTable({ name: 'named', capacity: 3, keyLength: 4 });
  const other = HashTable.lookup('named');
  table.add(key);
  expect([inspect(other), other.has(key)]).toEqual(['HashTable "named" (1 of 3 keys)', true]);
  expect(() => new HashTable({ name: 'named', capacity: 1 })).toThrow(/exists/);
  table.close();
  table.close();
  expect(() => other.find(key)).toThrow(/is closed/);
  expect(() => other.hasEntry(0)).toThrow(/is closed/);
  expect(() => HashTable.lookup('named')).toThrow(/there is no hash table/);
});

test('dropped tables give their memory back, and a named one stays', () => {
  const { result } = programs(import.meta.url, ['@pkt/hash/experimental']);
  const body = async ({ HashTable }) => {
    new HashTable({ name: 'kept', capacity: 5 });
    for (let round = 0; round < 100; round++) {
      new HashTable({ capacity: 50_000 });
      if (round % 10 === 0) globalThis.gc();
      await new Promise((go) => setTimeout(go, 1));
    }
    return HashTable.lookup('kept').capacity;
  };
  expect(
    result(body, undefined, {
      env: { ...process.env, PKT_HEAP: '128m', NODE_OPTIONS: '--expose-gc' },
    }),
  ).toBe(5);
}, 60_000);

test('telemetry is shown the same counters as stats', () => {
  using table = new HashTable({ name: 'shown', capacity: 1, keyLength: 4 });
  table.addBulk(Uint8Array.of(1, 1, 1, 1, 2, 2, 2, 2), new Int32Array(2));
  const { library, values } = listCounters().find(({ name }) => name === 'shown');
  const shown = Object.fromEntries(values.map(({ name, value }) => [name, value]));
  expect([library, shown]).toEqual(['hash', { ...table.stats, length: 1, capacity: 1 }]);
  expect(shown).toMatchObject({ added: 1, refused: 1 });
});
