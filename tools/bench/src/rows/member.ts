import { createRequire } from 'node:module';
import { BloomVector, HashSummary, type SetSummary, Sketch } from '@pkt/member/experimental';
import { Random } from '@pkt/testing/random';
import { check, type Row, type Trial } from '../row.js';

const KEYS = 1_000_000;
const KEY_LENGTH = 16;
const SETS = 16;
/** The most that DPDK takes. */
const BULK = 64;
const TOP_K = 100;
const ERROR_RATE = 0.0001;
/** bloom-filters would take minutes over a million. Fewer keys can only favour it. */
const FEW_KEYS = 2000;

interface Bloomfilter {
  BloomFilter: {
    withTargetError(keys: number, rate: number): Record<'add' | 'test', (key: string) => boolean>;
  };
}

const load = createRequire(import.meta.url);
const bloomFilters = (): typeof import('bloom-filters') => load('bloom-filters') as never;

function makeKeys(random = new Random(1)): Buffer {
  return Buffer.from(new Uint32Array((KEYS * KEY_LENGTH) / 4).map(() => random.u32()).buffer);
}

function keyAt(keys: Buffer, index: number): Buffer {
  return keys.subarray(index * KEY_LENGTH, (index + 1) * KEY_LENGTH);
}

/** The npm packages are at their fastest with strings. */
function asStrings(keys: Buffer, count: number): string[] {
  return Array.from({ length: count }, (_, index) => keyAt(keys, index).toString('latin1'));
}

/** Adds the keys. Then half are changed into ones that are absent, in no order. */
function fill(summary: SetSummary): { keys: Buffer; expected: Uint16Array } {
  const keys = makeKeys();
  for (let key = 0; key < KEYS; key++) {
    check(summary.add(keys, (key % SETS) + 1, key * KEY_LENGTH) === 'added', 'a key was refused');
  }
  const words = new Int32Array(keys.buffer, keys.byteOffset, keys.length / 4);
  const expected = new Uint16Array(KEYS).map((_, key) => {
    const absent = words[key * 4] & 1;
    words[key * 4 + 1] ^= -absent;
    return absent ? 0 : (key % SETS) + 1;
  });
  return { keys, expected };
}

function table(): SetSummary {
  return new HashSummary({ keyLength: KEY_LENGTH, capacity: 2 ** 21 });
}

function bloom(): SetSummary {
  const options = { capacity: KEYS, sets: SETS, falsePositiveRate: 0.01 };
  return new BloomVector({ keyLength: KEY_LENGTH, ...options });
}

function checked(right: number): number {
  check(right > KEYS * 0.98, 'more answers are wrong than false positives explain');
  return KEYS;
}

function single(summary: SetSummary): Trial {
  const { keys, expected } = fill(summary);
  return {
    run() {
      let right = 0;
      for (let key = 0; key < KEYS; key++) {
        const set = summary.lookup(keys, key * KEY_LENGTH);
        if (set === expected[key]) right++;
      }
      return checked(right);
    },
  };
}

function bulk(summary: SetSummary): Trial {
  const { keys, expected } = fill(summary);
  const bulks = Array.from({ length: KEYS / BULK }, (_, index) =>
    keys.subarray(index * BULK * KEY_LENGTH, (index + 1) * BULK * KEY_LENGTH),
  );
  const sets = new Uint16Array(BULK);
  return {
    run() {
      let right = 0;
      let key = 0;
      for (const packed of bulks) {
        summary.lookupBulk(packed, sets);
        for (let index = 0; index < BULK; index++) if (sets[index] === expected[key++]) right++;
      }
      return checked(right);
    },
  };
}

/** A million packets whose keys follow Zipf's law, with how many have the heaviest key. */
function makeStream(): { stream: Buffer; heaviest: Buffer; share: number } {
  const random = new Random(1);
  const keys = makeKeys(random);
  const stream = Buffer.alloc(keys.length);
  let share = 0;
  for (let packet = 0; packet < KEYS; packet++) {
    const rank = Math.floor(KEYS ** random.float()) - 1;
    stream.set(keyAt(keys, rank), packet * KEY_LENGTH);
    if (rank === 0) share++;
  }
  return { stream, heaviest: keyAt(keys, 0), share };
}

function sketch(): Trial {
  const { stream, heaviest, share } = makeStream();
  const counts = new Sketch({ keyLength: KEY_LENGTH, errorRate: ERROR_RATE, topK: TOP_K });
  let rounds = 0;
  return {
    run() {
      for (let packet = 0; packet < KEYS; packet++) counts.add(stream, 0, packet * KEY_LENGTH);
      const top = counts.top();
      check(top.length === TOP_K && heaviest.equals(top[0].key), 'the heaviest key is not first');
      check(Math.abs(top[0].packets / (++rounds * share) - 1) < 0.01, 'its count is off');
      return KEYS;
    },
  };
}

/** The npm filters have no set ids, so they are asked only whether a key is there. */
function peerLookup(
  count: number,
  add: (key: string) => void,
  has: (key: string) => boolean,
): Trial {
  const keys = asStrings(makeKeys(), count);
  for (const key of keys) add(key);
  return {
    run() {
      check(keys.every(has), 'a key was not found');
      return count;
    },
  };
}

function bloomfilterLookup(): Trial {
  const filter = (load('bloomfilter') as Bloomfilter).BloomFilter.withTargetError(KEYS, 0.01);
  return peerLookup(KEYS, filter.add.bind(filter), filter.test.bind(filter));
}

function bloomFiltersLookup(): Trial {
  const filter = bloomFilters().BloomFilter.create(FEW_KEYS, 0.01);
  return peerLookup(FEW_KEYS, filter.add.bind(filter), filter.has.bind(filter));
}

/** The filter that can delete. The package's CuckooFilter fails the check: it loses keys. */
function countingFilterLookup(): Trial {
  const filter = bloomFilters().CountingBloomFilter.create(FEW_KEYS, 0.0006);
  return peerLookup(FEW_KEYS, filter.add.bind(filter), filter.has.bind(filter));
}

function countMinSketch(): Trial {
  const { stream, heaviest } = makeStream();
  const keys = asStrings(stream, FEW_KEYS);
  const key = heaviest.toString('latin1');
  const share = keys.filter((each) => each === key).length;
  const counts = new (bloomFilters().CountMinSketch)(4 / ERROR_RATE, 5);
  let rounds = 0;
  return {
    run() {
      for (const each of keys) counts.update(each);
      check(Math.abs(counts.count(key) / (++rounds * share) - 1) < 0.01, 'a count is off');
      return FEW_KEYS;
    },
  };
}

/** Adds and then looks up keys, in tables that end nine tenths full and fit the processor's cache. */
function fillAndFind(capacity: number, keys: Uint8Array): Trial {
  const summary = new HashSummary({ keyLength: KEY_LENGTH, capacity });
  const count = Math.floor(capacity * 0.9);
  const packed = keys.subarray(0, count * KEY_LENGTH);
  const sets = new Uint16Array(count);
  const rounds = 2 ** 19 / capacity;
  return {
    run() {
      for (let round = 0; round < rounds; round++) {
        summary.reset();
        check(summary.addBulk(packed, 1) === count, 'a key was refused');
        check(summary.lookupBulk(packed, sets) === count, 'a key was not found');
      }
      return rounds * count;
    },
  };
}

/** Keys that differ only in their last two bytes, as flows may in a port. */
function portKeys(): Buffer {
  const keys = Buffer.alloc(2 ** 16 * KEY_LENGTH, 7);
  for (let port = 0; port < 2 ** 16; port++) keys.writeUInt16BE(port, (port + 1) * KEY_LENGTH - 2);
  return keys;
}

const TABLE_WORK = '1M 16-byte keys in 2M entries, half of the lookups absent';
const BLOOM_WORK = '1M keys, 16 sets, 1% false positives, half of the lookups absent';

export const rows: Row[] = [
  {
    id: 'member-ht',
    work: `${TABLE_WORK}, lookup`,
    dpdk: 'member',
    target: 1,
    ours: () => single(table()),
    peers: { 'bloom-filters': countingFilterLookup },
  },
  {
    id: 'member-ht-bulk',
    work: `${TABLE_WORK}, 64 at a time, lookup`,
    dpdk: 'member',
    target: 1,
    ours: () => bulk(table()),
  },
  {
    id: 'member-vbf',
    work: `${BLOOM_WORK}, lookup`,
    dpdk: 'member',
    target: 1,
    ours: () => single(bloom()),
    peers: { bloomfilter: bloomfilterLookup, 'bloom-filters': bloomFiltersLookup },
  },
  {
    id: 'member-vbf-bulk',
    work: `${BLOOM_WORK}, 64 at a time, lookup`,
    dpdk: 'member',
    target: 1,
    ours: () => bulk(bloom()),
  },
  {
    id: 'member-sketch',
    work: 'Zipf stream of 1M keys, top 100, no sampling, add',
    dpdk: 'member',
    target: 1,
    ours: sketch,
    peers: { 'bloom-filters': countMinSketch },
  },
  {
    id: 'member-growth',
    work: 'add to and look up in 64k entries, key',
    target: 1.5,
    ours: () => fillAndFind(2 ** 16, makeKeys()),
    peers: { '4k entries': () => fillAndFind(2 ** 12, makeKeys()) },
  },
  {
    id: 'member-one-field',
    work: 'add and look up keys that differ in the port only, key',
    target: 1.5,
    ours: () => fillAndFind(2 ** 16, portKeys()),
    peers: { 'random keys': () => fillAndFind(2 ** 16, makeKeys()) },
  },
];
