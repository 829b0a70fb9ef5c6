import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { Burst, Mempool } from '@pkt/mbuf';
import { ReorderBuffer } from '@pkt/reorder';
import { compileWithDpdk, EAL_ARGUMENTS } from '@pkt/testing/dpdk';
import { output, root } from '@pkt/testing/process';
import { Random } from '@pkt/testing/random';

const DRAIN = -1;
const pool = new Mempool({ count: 1024, dataRoom: 0 });

function byDpdk(cases) {
  const program = compileWithDpdk(join(root, 'tools/conformance/dpdk/reorder.c'));
  const input = cases.map((steps) => `${steps.join(' ')}\n`).join('');
  return output(program, [...EAL_ARGUMENTS], { input }).match(/(?<=^trace ).*/gm);
}

function byUs([window, ...steps]) {
  using buffer = new ReorderBuffer({ window });
  using burst = new Burst(256);
  const field = ReorderBuffer.sequenceField;
  const trace = [];
  for (const step of steps) {
    if (step === DRAIN) {
      buffer.drain(burst);
      trace.push(...[...burst].map((packet) => field.get(packet)));
    } else {
      burst.push(pool.allocate());
      field.set(burst.at(0), step);
      trace.push(buffer.insertBurst(burst) === 'stored' ? '+' : '!');
    }
    burst.free();
  }
  return trace.join(' ');
}

test('with shuffles, losses and strays across the wrap, each drain gives what DPDK does', () => {
  const random = new Random(1);
  const cases = Array.from({ length: 100 }, () => {
    const window = random.pick([8, 16, 64]);
    const first = 2 ** 32 - random.int(1, 100);
    const steps = [window, first];
    for (let base = first + 1; base < first + 200; base += 4) {
      const numbers = random.shuffle([0, 1, 2, 3]).map((offset) => base + offset);
      // Losses are apart, so that a number never leaps more than a window.
      if (random.chance(0.2)) numbers.pop();
      if (random.chance(0.1)) numbers.push(base + random.pick([-1000, 1000]));
      steps.push(...numbers.flatMap((number) => [number % 2 ** 32, DRAIN]));
    }
    return steps;
  });
  expect(cases.map(byUs)).toEqual(byDpdk(cases));
});

test('DPDK loses a packet when its window overflows, and we do not', () => {
  const steps = [4, 0, 1, 2, 3, 4, DRAIN, DRAIN];
  expect([byDpdk([steps])[0], byUs(steps)]).toEqual(['+ + + + + 0 1 2 4', '+ + + + + 0 1 2 3 4']);
});
