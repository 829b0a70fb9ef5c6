import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { afterEach, beforeEach, expect, test } from '@jest/globals';
import { FbArray } from '@pkt/fbarray';
import { codeOf } from '@pkt/testing/errors';
import { scratch } from '@pkt/testing/process';
import { Random } from '@pkt/testing/random';

const CLAIMER = fileURLToPath(new URL('fixtures/claimer.js', import.meta.url));
const capacity = 200_000;
let temporary;
let array;
let started;
beforeEach(() => {
  temporary = scratch();
  array = new FbArray({ name: 'shared', capacity, elementSize: 8, directory: temporary.directory });
  started = [];
});
afterEach(async () => {
  await Promise.all(started.map(({ kill }) => kill()));
  array.close();
  temporary.remove();
});

async function start(role, kind = 'process') {
  const argv = [temporary.directory, role, `${started.length + 1}`];
  const child =
    kind === 'thread'
      ? new Worker(CLAIMER, { argv, stdout: true })
      : spawn(process.execPath, [CLAIMER, ...argv], { stdio: ['ignore', 'pipe', 'inherit'] });
  const exit = once(child, 'exit');
  const kill = () => (kind === 'thread' ? child.terminate() : child.kill('SIGKILL'), exit);
  started.push({ kill });
  await once(child.stdout, 'data');
  return { exit, kill };
}

/** What claimer.js keeps in each element. */
function fields(index) {
  const words = new Int32Array(array.elements.buffer, array.elements.byteOffset, 2 * capacity);
  return words.filter((_, at) => at % 2 === index);
}

test('four processes that fill the array get each slot once', async () => {
  const children = await Promise.all([1, 2, 3, 4].map(() => start('fill')));
  array.at(0)[0] = 99;
  array.setUsed(0);
  expect(await Promise.all(children.map(({ exit }) => exit))).toEqual(
    children.map(() => [0, null]),
  );
  expect([array.length, fields(0).includes(0), fields(1).some(Boolean)]).toEqual([
    capacity,
    false,
    false,
  ]);
});

test('four processes never share a slot, though they are killed at random', async () => {
  const random = new Random(1);
  const children = await Promise.all([1, 2, 3, 4].map(() => start('churn')));
  expect(codeOf(() => array.destroy())).toBe('EBUSY');
  for (let round = 0; round < 10; round++) {
    await sleep(random.int(0, 30));
    const victim = random.int(0, 3);
    await children[victim].kill();
    children[victim] = await start('churn');
  }
  await Promise.all(children.map(({ kill }) => kill()));
  const used = new Set(array);
  expect([array.length, fields(1).some(Boolean)]).toEqual([used.size, false]);
  expect(fields(0).every((owner, slot) => owner === 0 || used.has(slot))).toBe(true);
  // Each of the dead keeps at most its last claim.
  expect(used.size).toBeLessThanOrEqual(14 * 100);
  array.destroy();
});

test.each(['process', 'thread'])(
  'a %s that dies holding the lock leaves all of a claim or none',
  async (kind) => {
    const lock = new Int32Array(array.elements.buffer, 64, 1);
    for (let deaths = 0; deaths < 3;) {
      const child = await start('sweep', kind);
      await sleep(20);
      await child.kill();
      if (lock[0] !== 0) deaths++;
      const { length } = array;
      expect([0, capacity]).toContain(length);
      expect(array.runLength(length ? 'used' : 'free', 0)).toBe(capacity);
      array.setFree(0, capacity);
    }
    array.destroy();
  },
);
