import assert from 'node:assert/strict';
import { crc32 } from 'node:zlib';
import { PktError } from '@pkt/mbuf';
import { BloomVector, HashSummary, Sketch } from '@pkt/member/experimental';
import type { Random } from '@pkt/testing/random';
import { mutate } from '../mutate.js';
import type { Session, Target } from '../target.js';

type Any = HashSummary | BloomVector | Sketch;
interface Seed {
  readonly saved: Uint8Array;
  readonly load: (saved: Uint8Array) => Any;
}

const LENGTH_AT = 12;
const PARAMETERS_AT = 16;
const PARAMETERS = [
  0,
  1,
  2,
  16,
  33,
  512,
  1024,
  1e4,
  2 ** 28,
  2 ** 32,
  1e-6,
  0.5,
  -1,
  NaN,
  Infinity,
];

function seedOf(summary: Any, load: Seed['load']): Seed {
  for (let index = 0; index < 24; index++) summary.add(`key ${index + 1000}`, (index % 3) + 1);
  const saved = summary.save();
  summary.close();
  return { saved, load };
}

/** Most cases get a right length and checksum, or they would end at those checks. */
function damage(saved: Uint8Array, random: Random): Buffer {
  const edit = random.chance(0.3);
  const bytes = edit ? Buffer.from(saved) : mutate(saved, random);
  if (edit) bytes.writeDoubleLE(random.pick(PARAMETERS), PARAMETERS_AT + 8 * random.int(0, 8));
  if (bytes.length >= PARAMETERS_AT && random.chance(0.9)) {
    bytes.writeUInt32LE(bytes.length, LENGTH_AT);
    bytes.writeUInt32LE(crc32(bytes.subarray(0, -4)), bytes.length - 4);
  }
  return bytes;
}

/** Whatever loads must work, and save to something that loads. */
function exercise(summary: Any, load: Seed['load'], random: Random): void {
  const key = random.bytes(summary.keyLength ?? 5);
  if (summary instanceof Sketch) {
    summary.add(key, 100);
    assert(summary.sampleRate < 1 || summary.query(key).bytes >= 100);
    assert(summary.top().length <= summary.topK);
  } else if (summary.add(key, 1) !== 'full') {
    assert(summary.lookupMulti(key).includes(1));
  }
  load(summary.save()).close();
}

function start(): Session {
  const table: Seed['load'] = (saved) => HashSummary.load(saved);
  const bloom: Seed['load'] = (saved) => BloomVector.load(saved);
  const sketch: Seed['load'] = (saved) => Sketch.load(saved);
  const seeds = [
    seedOf(new HashSummary({ capacity: 32 }), table),
    seedOf(new HashSummary({ capacity: 16, cache: true, keyLength: 8 }), table),
    seedOf(new BloomVector({ capacity: 24, sets: 3 }), bloom),
    seedOf(new BloomVector({ capacity: 24, sets: 9, keyLength: 8 }), bloom),
    seedOf(new Sketch({ errorRate: 1, topK: 1 }), sketch),
    seedOf(new Sketch({ errorRate: 1, topK: 2, keyLength: 8, sampleRate: 0.5 }), sketch),
  ];
  // Each case's summary takes the freed block between these two.
  const [before, gap, after] = [16, 2 ** 14, 16].map((capacity) => new HashSummary({ capacity }));
  const untouched = before.save();
  gap.close();
  return {
    run(random) {
      const { saved, load } = random.pick(seeds);
      let summary: Any;
      try {
        summary = load(damage(saved, random));
      } catch (error) {
        if (error instanceof PktError && /^(EBADMSG|EPROTO|EINVAL)$/.test(error.code)) {
          return error.code;
        }
        throw error;
      }
      exercise(summary, load, random);
      summary.close();
      for (const neighbour of [before, after]) assert.deepEqual(neighbour.save(), untouched);
      return 'loaded';
    },
    close() {
      before.close();
      after.close();
      assert.deepEqual([HashSummary.list(), BloomVector.list(), Sketch.list()], [[], [], []]);
    },
  };
}

export const targets: Target[] = [{ id: 'member', start }];
