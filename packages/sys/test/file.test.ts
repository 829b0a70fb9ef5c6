import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test } from '@jest/globals';
import {
  Descriptor,
  isRangeLocked,
  Mapping,
  reserveFile,
  tryLockFile,
  tryLockRange,
  unlockFile,
  unlockRange,
} from '@pkt/sys';
import { codeOf } from '@pkt/testing/errors';
import { root, scratch } from '@pkt/testing/process';

let directory, path, one, other;

beforeEach(() => {
  directory = scratch();
  path = directory.path('file');
  writeFileSync(path, Buffer.alloc(8));
  [one, other] = [Descriptor.open(path), Descriptor.open(path)];
});

afterEach(() => {
  one.close();
  other.close();
  directory.remove();
});

function start(script) {
  const preamble = `const sys = require('@pkt/sys'), file = sys.Descriptor.open(process.argv[1]);`;
  return spawn(process.execPath, ['-e', preamble + script, path], {
    cwd: join(root, 'packages/sys'),
    stdio: ['pipe', 'pipe', 'inherit'],
  });
}

test('shared locks admit each other, and an exclusive one nobody', () => {
  expect([tryLockFile(one, 'shared'), tryLockFile(other, 'shared')]).toEqual([true, true]);
  unlockFile(other);
  expect(tryLockFile(other)).toBe(false);
  one.close();
  expect(tryLockFile(other)).toBe(true);
  using third = Descriptor.open(path);
  expect(tryLockFile(third, 'shared')).toBe(false);
});

test('a range lock covers its bytes and no others, past 4 GiB too', () => {
  const start = 2 ** 40;
  expect(tryLockRange(one, start, 2)).toBe(true);
  const locked = () => [-1, 0, 1, 2].map((at) => isRangeLocked(other, start + at, 1));
  expect(locked()).toEqual([false, true, true, false]);
  expect([isRangeLocked(one, start, 1), tryLockRange(other, 0, start + 1)]).toEqual([false, false]);
  unlockRange(one, start, 1);
  expect(locked()).toEqual([false, false, true, false]);
  expect(codeOf(() => tryLockRange(one, 0, 0))).toBe('EINVAL');
  expect(codeOf(() => tryLockRange(one.fd, 0, 1))).toBe('EINVAL');
});

test('locks end with a process that is killed', async () => {
  const child = start(
    'sys.tryLockFile(file); sys.tryLockRange(file, 0, 1); console.log(); process.stdin.resume()',
  );
  await once(child.stdout, 'data');
  const attempts = () => [tryLockFile(one), tryLockRange(one, 0, 1)];
  const before = attempts();
  child.kill('SIGKILL');
  await once(child, 'exit');
  expect([before, attempts()]).toEqual([
    [false, false],
    [true, true],
  ]);
});

test('reserving gives a file real blocks, and keeps its bytes', () => {
  writeFileSync(path, 'kept');
  reserveFile(one, 1 << 20);
  reserveFile(one, 1);
  const { size, blocks } = statSync(path);
  expect([size, readFileSync(path).toString('latin1', 0, 5)]).toEqual([1 << 20, 'kept\0']);
  expect(blocks * 512).toBeGreaterThanOrEqual(size);
  using readOnly = Descriptor.open(path, constants.O_RDONLY);
  expect(codeOf(() => reserveFile(readOnly, 2 << 20))).toBe('EBADF');
});

test('atomic adds from several processes all land in the file', async () => {
  using mapping = new Mapping({ file: one });
  one.close();
  const script = `const words = new Int32Array(new sys.Mapping({ file }).buffer);
    for (let count = 0; count < 1e6; count++) Atomics.add(words, 1, 1);`;
  await Promise.all([start(script), start(script)].map((child) => once(child, 'exit')));
  expect(Atomics.add(new Int32Array(mapping.buffer), 1, 1)).toBe(2e6);
  expect(readFileSync(path).readInt32LE(4)).toBe(2e6 + 1);
});

test('a view that outlives its mapping is harmless', () => {
  const mapping = new Mapping({ file: one, length: 4 });
  const view = new Uint8Array(mapping.buffer).fill(1);
  mapping.close();
  mapping.close();
  expect([mapping.closed, ...view]).toEqual([true, 0, 0, 0, 0]);
  view.fill(2);
  expect([...readFileSync(path)]).toEqual([1, 1, 1, 1, 0, 0, 0, 0]);
});

test('what would fault later is refused now', () => {
  for (const length of [0, 9])
    expect(codeOf(() => new Mapping({ file: one, length }))).toBe('EINVAL');
  using readOnly = Descriptor.open(path, constants.O_RDONLY);
  expect(codeOf(() => new Mapping({ file: readOnly }))).toBe('EACCES');
});

test('a reservation that the disk cannot hold takes none of it', () => {
  expect(codeOf(() => reserveFile(one, 2 ** 52))).toBe('ENOSPC');
  expect(statSync(path).size).toBe(8);
});
