import {
  copyFileSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { inspect } from 'node:util';
import { afterEach, beforeEach, expect, test } from '@jest/globals';
import { FbArray } from '@pkt/fbarray';
import { codeOf } from '@pkt/testing/errors';
import { output, scratch } from '@pkt/testing/process';

const FIXTURE = new URL('fixtures/array-v1.bin', import.meta.url);
let temporary;
beforeEach(() => void (temporary = scratch()));
afterEach(() => temporary.remove());

const create = (options = {}) =>
  new FbArray({
    name: 'slots',
    capacity: 100,
    elementSize: 5,
    directory: temporary.directory,
    ...options,
  });
const attach = (name = 'slots') => FbArray.attach(name, { directory: temporary.directory });

test('attachments share elements and marks, which outlive them', () => {
  const array = create();
  const other = attach();
  expect([other.capacity, other.elementSize, other.stride]).toEqual([100, 5, 8]);
  array.at(99).set([1, 2, 3, 4, 5]);
  expect([array.setUsed(99), other.setUsed(99), other.isUsed(99)]).toEqual([true, false, true]);
  expect([other.setFree(99), array.setFree(99), array.isUsed(99)]).toEqual([1, 0, false]);
  expect([array.claim(3), other.claim(), other.claim(1, 50)]).toEqual([0, 3, 50]);
  array.close();
  other.close();
  using later = attach();
  expect([[...later], [...later.at(99)]]).toEqual([
    [0, 1, 2, 3, 50],
    [1, 2, 3, 4, 5],
  ]);
  expect(later.dump()).toContain('5 of 100 slots used, 5 bytes each\nused: 0-3, 50');
  expect(inspect(later)).toBe('FbArray "slots" (5 of 100 used)');
});

test('indexOf finds the element of a view, and of no other memory', () => {
  using array = create();
  expect(
    [array.at(0), array.at(7).subarray(4), array.at(99)].map((view) => array.indexOf(view)),
  ).toEqual([0, 7, 99]);
  const others = [new Uint8Array(5), new Uint8Array(array.elements.buffer, 0, 1), 7];
  expect(others.map((view) => codeOf(() => array.indexOf(view)))).toEqual(
    others.map(() => 'EINVAL'),
  );
});

test('destroy is refused while another is attached, and then frees the name', () => {
  const array = create();
  const other = attach();
  expect([codeOf(create), codeOf(() => array.destroy())]).toEqual(['EEXIST', 'EBUSY']);
  expect(array.claim()).toBe(0);
  other.close();
  array.destroy();
  expect([readdirSync(temporary.directory), codeOf(attach)]).toEqual([[], 'ENOENT']);
  using again = create();
  expect(again.length).toBe(0);
});

test('after close, calls throw and a kept view is harmless', () => {
  const array = create();
  const view = array.at(3);
  view.fill(7);
  array.close();
  array.close();
  view.fill(9);
  const calls = [
    () => array.at(0),
    () => array.claim(),
    () => array.length,
    () => [...array],
    () => array.destroy(),
  ];
  expect(calls.map(codeOf)).toEqual(calls.map(() => 'EBADF'));
  using later = attach();
  expect([...later.at(3)]).toEqual([7, 7, 7, 7, 7]);
});

test('bad arguments are refused, and leave no file', () => {
  using array = create();
  const names = ['', '..', '.hidden', '../up', 'a/b', 'a\\b', '/tmp/x', 'a\0b', 'x'.repeat(64), 5];
  const options = [
    { capacity: 0 },
    { capacity: 2 ** 31 },
    { elementSize: 0.5 },
    { directory: '' },
    { size: 1 },
  ];
  const calls = [
    ...names.flatMap((name) => [() => create({ name }), () => attach(name)]),
    ...options.map((each) => () => create({ name: 'bad', ...each })),
    ...[-1, 100, 0.5, NaN, '1'].flatMap((index) => [
      () => array.at(index),
      () => array.setUsed(index),
      () => array.findNext('free', index),
    ]),
    () => array.findNext('taken'),
    () => array.findPrevious('free', 0, 0),
    () => array.claim(101),
    () => array.setFree(99, 2),
    () => new FbArray(),
  ];
  expect(calls.map(codeOf)).toEqual(calls.map(() => 'EINVAL'));
  expect(codeOf(() => create({ name: 'big', capacity: 65536, elementSize: 65536 }))).toBe('EFBIG');
  expect(readdirSync(temporary.directory)).toEqual(['slots']);
});

test('the file is private, has its space on disk, and may have any plain name', () => {
  using array = create({ name: 'größe 1', capacity: 100_000, directory: temporary.path('new/é') });
  const { mode, blocks, size } = statSync(array.path);
  expect([mode & 0o777, blocks * 512 >= size]).toEqual([0o600, true]);
});

test('the default directory is one that others cannot write to', () => {
  const script = `
    import { chmodSync } from 'node:fs';
    import { FbArray } from '@pkt/fbarray';
    const { path } = new FbArray({ name: 'a', capacity: 1, elementSize: 1 });
    chmodSync(path.slice(0, -2), 0o777);
    try { FbArray.attach('a') } catch ({ code }) { console.log(path, code) }`;
  const printed = output(process.execPath, ['--input-type=module', '-e', script], {
    cwd: new URL('..', import.meta.url).pathname,
    env: { ...process.env, XDG_RUNTIME_DIR: temporary.directory },
  });
  expect(printed).toBe(`${temporary.path(`pkt-fbarray-${process.getuid()}/a`)} EACCES\n`);
});

test('a file of format 1 opens', () => {
  copyFileSync(FIXTURE, temporary.path('slots'));
  using array = attach();
  expect([array.capacity, array.elementSize, [...array]]).toEqual([70, 5, [0, 31, 32, 69]]);
  expect(Buffer.from(array.at(69)).toString()).toBe('hello');
});

test.each([
  ['foreign', 'EINVAL', () => Buffer.alloc(1000, 'text')],
  ['empty', 'EINVAL', () => Buffer.alloc(0)],
  ['cut in its header', 'EBADMSG', (bytes) => bytes.subarray(0, 20)],
  ['short', 'EBADMSG', (bytes) => bytes.subarray(0, -1)],
  ['long', 'EBADMSG', (bytes) => Buffer.concat([bytes, bytes])],
  ['damaged', 'EBADMSG', (bytes) => bytes.fill(6, 16, 17)],
  ['newer', 'EPROTO', (bytes) => bytes.fill(2, 8, 9)],
])('a file that is %s is refused untouched', (_, code, change) => {
  const bytes = change(readFileSync(FIXTURE));
  writeFileSync(temporary.path('slots'), bytes);
  expect([codeOf(attach), codeOf(create)]).toEqual([code, 'EEXIST']);
  expect(readFileSync(temporary.path('slots')).equals(bytes)).toBe(true);
});

test('a link or a directory is not followed', () => {
  create().close();
  symlinkSync('slots', temporary.path('link'));
  mkdirSync(temporary.path('folder'));
  expect(['link', 'folder'].map((name) => codeOf(() => attach(name)))).toEqual(['ELOOP', 'EISDIR']);
  expect(codeOf(() => create({ name: 'link' }))).toBe('EEXIST');
});

test('a claim that its process left half done is undone, under a lock that is taken over', () => {
  using array = create();
  array.claim(10);
  const words = new Int32Array(array.elements.buffer, 0, 64);
  // The lock's holder, a count and a pending range; then the part of the mask that was written.
  words.set([12345, words[17], 10, 10, 40], 16);
  words[32] = -1;
  expect([array.length, array.findNext('free'), array.runLength('free', 10)]).toEqual([10, 10, 90]);
});
