import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from '@jest/globals';
import { output, scratch } from '@pkt/testing/process';
import { build } from 'esbuild';

const fixtures = fileURLToPath(new URL('fixtures/', import.meta.url));
const EXPECTED = '1,3,9\n0\n';

test.each([
  ['esm', '.mjs'],
  ['cjs', '.cjs'],
])('a program and its worker run bundled as %s, far from the packages', async (format, ending) => {
  using temporary = scratch();
  const { warnings } = await build({
    entryPoints: [`${fixtures}program.js`, `${fixtures}importer.js`],
    outdir: temporary.directory,
    outExtension: { '.js': ending },
    bundle: true,
    minify: true,
    platform: 'node',
    format,
  });
  const files = ['program', 'importer'].map((name) => temporary.path(name + ending));
  expect([output(process.execPath, files), warnings]).toEqual([EXPECTED, []]);
});

test('they run unbundled, even with a flag that Workers with files refuse', () => {
  const text = readFileSync(`${fixtures}program.js`, 'utf8');
  const args = ['--input-type=module', '--eval', text, 'importer.js'];
  expect(output(process.execPath, args, { cwd: fixtures })).toBe(EXPECTED);
});
