import { inspect } from 'node:util';
import { describe, expect, test } from '@jest/globals';
import { Burst, Mempool } from '@pkt/mbuf';
import { BloomVector, HashSummary } from '@pkt/member';
import { Sketch } from '@pkt/member/experimental';
import { FLOW_KEY_SIZE, flowKey } from '@pkt/net';
import { codeOf } from '@pkt/testing/errors';
import { arp, encode, ethernet, ipv4, ipv6, pattern, tcp, udp } from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';

const pool = new Mempool({ name: 'member keys', count: 1024 });

/** Every seventh packet belongs to no flow. */
function traffic(count) {
  const burst = new Burst(count);
  for (let index = 0; index < count; index++) {
    const transport = (index % 3 ? tcp : udp)({ srcPort: 1000 + index }, pattern(index));
    const network = index % 7 === 6 ? arp() : (index % 2 ? ipv4 : ipv6)({}, transport);
    burst.push(pool.fromBytes(encode(ethernet({}, network))));
  }
  return burst;
}

describe.each([
  ['HashSummary', HashSummary, { capacity: 8192 }],
  ['a cache', HashSummary, { capacity: 8192, cache: true }],
  ['BloomVector', BloomVector, { capacity: 8192, sets: 8, falsePositiveRate: 1e-9 }],
])('%s', (_, Class, options) => {
  const make = (more = {}) => new Class({ ...options, ...more });

  test.each([1, 2, 3, 4, 5, 8, 12, 13, 15, 16, 17, 31, 32, 33, 47, 48, 49, 1023, 1024])(
    'a key of %i bytes is the same however it is passed',
    (keyLength) => {
      using summary = make({ keyLength });
      const count = 300;
      const packed = new Random(keyLength).bytes(count * keyLength);
      const keys = Array.from({ length: count }, (_, index) =>
        packed.slice(index * keyLength, (index + 1) * keyLength),
      );
      keys.forEach((key, index) => index % 2 && summary.add(key, (index % 8) + 1));
      const expected = keys.map((key) => summary.lookup(key));
      expect(expected.filter((set, index) => index % 2 && set === 0)).toEqual([]);
      expect(expected).toContain(0);
      expect(keys.map((_, index) => summary.lookup(packed, index * keyLength))).toEqual(expected);
      for (const form of [packed, keys]) {
        const sets = new Uint16Array(count).fill(99);
        expect(summary.lookupBulk(form, sets)).toBe(expected.filter(Boolean).length);
        expect([...sets]).toEqual(expected);
      }
    },
  );

  test('a string stands for its UTF-8, and every byte and the length count', () => {
    using summary = make();
    const texts = [
      '',
      'a',
      'a\0',
      'abcde',
      'é',
      'Ā',
      '日本語',
      '😀',
      'x'.repeat(48),
      'é'.repeat(512),
    ];
    for (const [index, text] of texts.entries()) {
      expect(summary.lookup(text)).toBe(0);
      summary.add(text, (index % 8) + 1);
      expect(summary.lookup(Buffer.from(text))).toBe((index % 8) + 1);
    }
    const sets = new Uint16Array(texts.length);
    expect(summary.lookupBulk(texts, sets)).toBe(texts.length);
    const key = pattern(70);
    summary.add(key, 1);
    const near = [...key.keys()].map((at) => key.with(at, key[at] ^ 0x80));
    expect(summary.lookupBulk(near, new Uint16Array(70))).toBe(0);
  });

  test("a burst's keys are its flow keys, and it keeps its packets", () => {
    using summary = make({ keyLength: FLOW_KEY_SIZE });
    using burst = traffic(600);
    const keys = [...burst].map((packet) => flowKey(packet));
    const flows = keys.filter(Boolean).length;
    const sets = new Uint16Array(1200).fill(99);
    expect(summary.lookupBulk(burst, sets)).toBe(0);
    expect(summary.addBulk(burst, 5)).toBe(600);
    expect(keys.map((key) => key && summary.lookup(key))).toEqual(keys.map((key) => key && 5));
    expect(summary.lookupBulk(burst, sets)).toBe(flows);
    expect([...sets.subarray(0, 600)]).toEqual(keys.map((key) => (key ? 5 : 0)));
    expect(summary.lookupMultiBulk(burst, sets, 2)).toBe(flows);
    expect([...sets]).toEqual(keys.flatMap((key) => [key ? 5 : 0, 0]));
    expect(burst.length).toBe(600);
  });

  test('bad keys are refused before anything is added', () => {
    using summary = make({ keyLength: 4 });
    using anyLength = make();
    using burst = traffic(1);
    const sets = new Uint16Array(1);
    const refused = {
      EINVAL: [
        () => summary.add('abc', 1),
        () => summary.add('ééé', 1),
        () => summary.add(1234, 1),
        () => summary.add([1, 2, 3, 4], 1),
        () => summary.add('abcd', 0),
        () => summary.add('abcd', summary.sets + 1),
        () => summary.addBulk(['abcd', 'abc'], 1),
        () => summary.addBulk(new Uint8Array(6), 1),
        () => summary.addBulk(burst, 1),
        () => summary.addBulk('abcd', 1),
        () => summary.addBulk(null, 1),
        () => summary.lookup(undefined),
        () => summary.lookup(null, 0),
        () => summary.lookup('abcdefgh', 4),
        () => summary.lookup(new Uint8Array(8), -1),
        () => summary.lookup(new Uint8Array(8), 0.5),
        () => summary.lookupBulk(['abcd'], [0]),
        () => summary.lookupMultiBulk(['abcd'], sets, 0),
        () => anyLength.add(new Uint8Array(1025), 1),
        () => anyLength.lookup(new Uint8Array(8), 0),
        () => anyLength.lookupBulk(new Uint8Array(8), sets),
        () => make({ keyLength: 0 }),
        () => make({ seed: -1 }),
        () => make({ capacity: 0 }),
        () => make({ size: 1 }),
        () => new Class(),
      ],
      ERANGE: [
        () => summary.lookup(new Uint8Array(8), 5),
        () => summary.lookupBulk(['abcd', 'efgh'], sets),
        () => summary.lookupMultiBulk(['abcd'], sets, 2),
      ],
    };
    for (const [code, calls] of Object.entries(refused)) {
      expect(calls.map(codeOf)).toEqual(calls.map(() => code));
    }
    expect(summary.lookup('abcd')).toBe(0);
  });

  test('offsets are still checked in an array that is used again and again', () => {
    using summary = make({ keyLength: 16 });
    const array = pattern(100).subarray(10, 74);
    summary.add(array.slice(48), 3);
    for (let use = 0; use < 50; use++) expect(summary.lookup(array, 48)).toBe(3);
    const codes = [49, -1, 1.5, NaN, '0'].map((at) => codeOf(() => summary.lookup(array, at)));
    expect(codes).toEqual(['ERANGE', 'EINVAL', 'EINVAL', 'EINVAL', 'EINVAL']);
  });

  test('is found by name, reset and closed', () => {
    const summary = make({ name: 'known', seed: 7 });
    expect(codeOf(() => make({ name: 'known' }))).toBe('EEXIST');
    summary.add('key', 2);
    const found = Class.lookup('known');
    expect([found.lookup('key'), found.seed, found.sets]).toEqual([2, 7, summary.sets]);
    expect(Class.list().map(({ name }) => name)).toContain('known');
    found.reset();
    expect(summary.lookup('key')).toBe(0);
    found.close();
    summary.close();
    expect(inspect(summary)).toBe(`${Class.name} "known" (closed)`);
    expect(codeOf(() => summary.lookup('key'))).toBe('EBADF');
    expect(codeOf(() => Class.lookup('known'))).toBe('ENOENT');
  });
});

test("a sketch counts a burst's lengths on the wire", () => {
  using sketch = new Sketch();
  using burst = traffic(300);
  burst.at(3).wireLength = 9000;
  const flows = [...burst].filter((packet) => flowKey(packet));
  expect(sketch.addBulk(burst)).toBe(flows.length);
  expect(flows.map((packet) => sketch.query(flowKey(packet)))).toEqual(
    flows.map((packet) => ({ packets: 1, bytes: packet.wireLength })),
  );
  sketch.reset();
  sketch.addBulk(burst, [...Array(300).keys()]);
  expect(sketch.query(flowKey(burst.at(299))).bytes).toBe(299);
});

test('a freed packet in a burst is refused', () => {
  using summary = new HashSummary({ capacity: 16 });
  using burst = traffic(1);
  burst.at(0).free();
  expect(codeOf(() => summary.addBulk(burst, 1))).toBe('EFAULT');
  burst.clear();
});
