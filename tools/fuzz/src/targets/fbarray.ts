import assert from 'node:assert/strict';
import { closeSync, ftruncateSync, openSync, readFileSync, writeSync } from 'node:fs';
import { FbArray } from '@pkt/fbarray';
import { PktError } from '@pkt/mbuf';
import { scratch } from '@pkt/testing/process';
import type { Random } from '@pkt/testing/random';
import { mutate } from '../mutate.js';
import type { Session, Target } from '../target.js';

function seedOf(capacity: number, directory: string): Buffer {
  const array = new FbArray({ name: 'seed', capacity, elementSize: 1, directory });
  for (let index = 0; index < capacity; index += 1 + (index % 41)) array.setUsed(index);
  const bytes = readFileSync(array.path);
  array.destroy();
  return bytes;
}

/** Whatever attaches must have a true count, and searches that agree with its marks. */
function exercise(array: FbArray, random: Random): void {
  const used = [...array];
  assert.equal(array.length, used.length);
  assert.equal(array.findPrevious('used'), used.at(-1));
  const gap = used.findIndex((slot, index) => slot !== index);
  const firstFree = gap < 0 ? used.length : gap;
  assert.equal(array.claim(), firstFree < array.capacity ? firstFree : undefined);
  const start = random.int(0, array.capacity - 1);
  const biggest = array.findBiggestBackward('free', start);
  assert(biggest === undefined || (biggest <= start && !array.isUsed(biggest)));
  assert.equal(array.at(array.capacity - 1).fill(1).length, array.elementSize);
}

function start(): Session {
  const temporary = scratch();
  const { directory } = temporary;
  const seeds = [1, 33, 64, 1030].map((capacity) => seedOf(capacity, directory));
  const path = temporary.path('case');
  const file = openSync(path, 'w');
  return {
    run(random) {
      const bytes = mutate(random.pick(seeds), random);
      writeSync(file, bytes, 0, bytes.length, 0);
      ftruncateSync(file, bytes.length);
      let array: FbArray;
      try {
        array = FbArray.attach('case', { directory });
      } catch (error) {
        if (!(error instanceof PktError && /^(EBADMSG|EPROTO|EINVAL)$/.test(error.code)))
          throw error;
        assert(readFileSync(path).equals(bytes), 'a file that was refused has changed');
        return error.code;
      }
      exercise(array, random);
      array.close();
      return 'attached';
    },
    close() {
      closeSync(file);
      temporary.remove();
    },
  };
}

export const targets: Target[] = [{ id: 'fbarray', start }];
