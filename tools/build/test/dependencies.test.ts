import { expect, test } from '@jest/globals';
import { root, run } from '@pkt/testing/process';

const lint = (path, input) =>
  run('node_modules/.bin/eslint', ['--stdin', '--stdin-filename', path], { cwd: root, input });

test('eslint refuses an import against the direction of dependencies', () => {
  const { status, stdout } = lint(
    'packages/gro/src/index.js',
    "import '@pkt/net';\nimport '@pkt/metrics';\nimport 'koffi';\n",
  );
  expect(status).toBe(1);
  expect(stdout.match(/^ +\d+(?=:.*no-restricted-imports)/gm).map(Number)).toEqual([2, 3]);
});
