import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { output, root } from '@pkt/testing/process';

test('disableCoreDumps lowers the hard limit to nothing', () => {
  const script = `
    require('@pkt/sys').disableCoreDumps();
    require('node:child_process').execSync('ulimit -H -c', { stdio: 'inherit' });`;
  expect(output(process.execPath, ['-e', script], { cwd: join(root, 'packages/sys') })).toBe('0\n');
});
