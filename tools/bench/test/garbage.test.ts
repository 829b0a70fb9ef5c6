import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { output, root } from '@pkt/testing/process';

// In a process of its own, where jest's garbage doesn't count.
function collections(args) {
  const script = `console.log(require('./mixed-chain.js').collectionsDuring(${args}))`;
  return Number(output(process.execPath, ['-e', script], { cwd: join(root, 'tools/bench/dist') }));
}

test('the composed pipeline collects no garbage in 10 million packets', () => {
  expect(collections('10_000_000')).toBe(0);
});

test('one view a burst would be noticed', () => {
  expect(
    collections('10_000_000, (burst) => (globalThis.view = burst.at(1).segments())'),
  ).toBeGreaterThan(0);
});
