import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { mapFileAt } from '@pkt/sys';
import { codeOf } from '@pkt/testing/errors';
import { scratch } from '@pkt/testing/process';

const PAGE = 65536;
const memory = () => new WebAssembly.Memory({ initial: 3, maximum: 3, shared: true }).buffer;

test('a file takes the place of the given pages, and of no others', () => {
  using directory = scratch();
  const path = directory.path('pages');
  writeFileSync(path, Buffer.alloc(2 * PAGE, 7));
  const all = new Uint8Array(memory()).fill(1);
  mapFileAt(path, all.subarray(PAGE, 2 * PAGE));
  expect([PAGE - 1, PAGE, 2 * PAGE - 1, 2 * PAGE].map((at) => all[at])).toEqual([1, 7, 7, 1]);
  all.fill(9);
  const file = readFileSync(path);
  expect([0, PAGE - 1, PAGE].map((at) => file[at])).toEqual([9, 9, 7]);
});

test('other memory and short or missing files are refused, and the pages are kept', () => {
  using directory = scratch();
  const path = directory.path('pages');
  writeFileSync(path, Buffer.alloc(PAGE));
  const all = new Uint8Array(memory()).fill(1);
  for (const pages of [new Uint8Array(PAGE), all.subarray(1, PAGE + 1), all.subarray(0, 8), all]) {
    expect(codeOf(() => mapFileAt(path, pages))).toBe('EINVAL');
  }
  expect(codeOf(() => mapFileAt(directory.path('none'), all))).toBe('ENOENT');
  expect(all.every((byte) => byte === 1)).toBe(true);
});
