import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { HashTable } from '@pkt/hash/experimental';
import { compileWithDpdk, EAL_ARGUMENTS } from '@pkt/testing/dpdk';
import { output, root } from '@pkt/testing/process';
import { Random } from '@pkt/testing/random';

const bytesOf = (...words) => new Uint8Array(Uint32Array.from(words).buffer);
const numberIn = (bytes) => new Uint32Array(bytes.buffer)[0];

function byDpdk(cases) {
  const program = compileWithDpdk(join(root, 'tools/conformance/dpdk/hash.c'));
  const input = cases.map((steps) => `${steps.join(' ')}\n`).join('');
  const lines = output(program, [...EAL_ARGUMENTS], { input }).match(/(?<=^trace ).*/gm);
  return lines.map((line) => {
    const [answers, [count, ...contents]] = line.split(' | ').map((part) => part.split(' '));
    return { answers: answers.join(' '), count: Number(count), contents: contents.sort() };
  });
}

function byUs([capacity, ...steps]) {
  using table = new HashTable({ capacity, keyLength: 16, valueLength: 4 });
  const answers = steps.map((step) => {
    const [number, value] = step.slice(1).split('=').map(Number);
    const key = bytesOf(number, 1, 2, number);
    if (step[0] === 's') return table.set(key, bytesOf(value)) >= 0 ? '+' : '-';
    if (step[0] === 'd') return table.delete(key) ? '+' : '-';
    return table.has(key) ? numberIn(table.get(key)) : '-';
  });
  const contents = [...table].map(({ key, value }) => `${numberIn(key)}=${numberIn(value)}`);
  return { answers: answers.join(' '), count: table.length, contents: contents.sort() };
}

test('sets, gets and deletes in tables that keep filling up give what rte_hash does', () => {
  const random = new Random(1);
  const cases = Array.from({ length: 30 }, () => {
    const capacity = random.pick([8, 64, 100, 256]);
    const steps = Array.from({ length: 3000 }, () => {
      const key = random.int(0, capacity * 2);
      return random.pick([`s${key}=${random.u32()}`, `s${key}=1`, `g${key}`, `d${key}`]);
    });
    return [capacity, ...steps];
  });
  const ours = cases.map(byUs);
  expect(ours).toEqual(byDpdk(cases));
  expect(ours.some(({ count }, index) => count === cases[index][0])).toBe(true);
});
