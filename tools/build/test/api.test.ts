import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from '@jest/globals';
import { root, run, scratch } from '@pkt/testing/process';

const STABLE = '/** Stable.\n * @public */\nexport declare function stable(): void;\n';
const BETA = '/** New.\n * @beta */\nexport declare class Novel {}\n';
const work = scratch();
afterAll(() => work.remove());

function fixture(name, declarations) {
  const entries = Object.keys(declarations).map((entry) => [
    entry === 'index' ? '.' : `./${entry}`,
    { types: `./${entry}.d.ts` },
  ]);
  const manifest = { name, version: '1.0.0', type: 'module', exports: Object.fromEntries(entries) };
  mkdirSync(work.path(name), { recursive: true });
  writeFileSync(work.path(`${name}/package.json`), JSON.stringify(manifest));
  for (const [entry, text] of Object.entries(declarations)) {
    writeFileSync(work.path(`${name}/${entry}.d.ts`), text);
  }
  return name;
}

const api = (...args) =>
  run(process.execPath, [join(root, 'tools/build/src/api.js'), ...args], { cwd: work.directory });

test('a reported API passes, and fails once it changes', () => {
  const name = fixture('sound', { index: STABLE, experimental: STABLE + BETA });
  expect(api('--update', name)).toMatchObject({ status: 0, stderr: '' });
  expect(readFileSync(work.path('sound/api/experimental.api.md'), 'utf8')).toMatch('class Novel');
  expect(api(name)).toMatchObject({ status: 0, stderr: '' });

  fixture(name, { index: STABLE.replace('()', '(count: number)'), experimental: STABLE + BETA });
  const { status, stderr } = api(name);
  expect([status, stderr]).toEqual([1, expect.stringMatching('index.api.md is out of date')]);
});

test('each fault is refused, even while updating the reports', () => {
  const leaky = STABLE.replace('void', 'Novel');
  const { status, stderr } = api(
    '--update',
    fixture('untagged', { index: STABLE.replace('@public', '') }),
    fixture('undocumented', { index: STABLE.replace('Stable.', '') }),
    fixture('leaky', { experimental: BETA + leaky }),
    fixture('misplaced', { index: STABLE + BETA }),
  );
  expect(status).toBe(1);
  expect(stderr.trim().split('\n')).toEqual([
    expect.stringMatching(/^untagged: .*ae-missing-release-tag/),
    expect.stringMatching(/^undocumented: .*ae-undocumented/),
    expect.stringMatching(/^leaky: .*ae-incompatible-release-tags/),
    expect.stringMatching(/^misplaced: the stable entry point "index" has an experimental export/),
  ]);
});
