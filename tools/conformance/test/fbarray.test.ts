import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { FbArray } from '@pkt/fbarray';
import { compileWithDpdk, EAL_ARGUMENTS } from '@pkt/testing/dpdk';
import { output, root, scratch } from '@pkt/testing/process';
import { Random } from '@pkt/testing/random';

const HERE = join(root, 'tools/conformance');

function searches(array, state, start, count) {
  return [
    array.findNext(state, start),
    array.findPrevious(state, start),
    array.findNext(state, start, count),
    array.findPrevious(state, start, count),
    array.runLength(state, start),
    array.runLengthBackward(state, start),
    array.findBiggest(state, start),
    array.findBiggestBackward(state, start),
  ].map((index) => index ?? -1);
}

test("every search gives what DPDK's does", () => {
  const random = new Random(1);
  const cases = Array.from({ length: 100 }, () => {
    const runs = Array.from({ length: random.int(1, 12) }, () =>
      random.pick(['0', '1']).repeat(random.pick([1, 2, 3, 5, 31, 32, 63, 64, 70])),
    );
    const marks = runs.join('');
    return { marks, count: Math.min(marks.length, random.pick([2, 3, 6, 33, 64, 65])) };
  });
  const input = cases.map(({ marks, count }) => `${marks} ${count}\n`).join('');
  const program = compileWithDpdk(join(HERE, 'dpdk/fbarray.c'));
  const lines = output(program, [...EAL_ARGUMENTS], { input }).match(/(?<=^found ).*(?= $)/gm);
  using temporary = scratch();
  cases.forEach(({ marks, count }, index) => {
    const options = { name: `${index}`, capacity: marks.length, elementSize: 8 };
    using array = new FbArray({ ...options, directory: temporary.directory });
    [...marks].forEach((mark, slot) => mark === '1' && array.setUsed(slot));
    const ours = [...marks].flatMap((_, start) =>
      ['used', 'free'].flatMap((state) => searches(array, state, start, count)),
    );
    // DPDK's find_next_n_free, the third search, can give a run that goes past the array's end.
    const theirs = lines[index]
      .split(' ')
      .map((found, at) => (at % 8 === 2 && Number(found) + count > marks.length ? -1 : found));
    expect(ours.join(' ')).toBe(theirs.join(' '));
  });
});

test('a full disk is an error at creation, and what was created can all be written', () => {
  using temporary = scratch();
  const script = `
    import { readdirSync, writeFileSync } from 'node:fs';
    import { FbArray } from '@pkt/fbarray';
    const directory = process.argv[1];
    const create = (name, capacity) => new FbArray({ name, capacity, elementSize: 1024, directory });
    const fits = create('fits', 600);
    try { create('too large', 600) } catch ({ code }) { console.log(code, ...readdirSync(directory)) }
    try { writeFileSync(directory + '/filler', Buffer.alloc(1 << 20)) } catch ({ code }) { console.log(code) }
    console.log(fits.elements.fill(1).at(-1));`;
  const onSmallDisk =
    'mount -t tmpfs -o size=1m small "$2" && "$0" --input-type=module -e "$1" "$2"';
  const args = ['--mount', 'sh', '-c', onSmallDisk, process.execPath, script, temporary.directory];
  expect(output('unshare', args, { cwd: HERE })).toBe('ENOSPC fits\nENOSPC\n1\n');
});
