// The packages under users' test runners: the blocks of docs/testing.md, and what needs no set-up.
import { cpSync, mkdirSync, readFileSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { output, root, run, scratch } from '@pkt/testing/process';
import { closureOf, packagesIn } from '../dist/packages.js';

const packages = packagesIn(root);
const page = readFileSync(join(root, 'docs/testing.md'), 'utf8');
const files = [...page.matchAll(/^```js\n(\/\/ (\S+)\n.*?)^```$/gms)];
const commands = [...page.matchAll(/^```sh\n(.*?)\n```$/gms)].flatMap(([, sh]) => sh.split('\n'));
const FREE = /^.*\/\/ without this, the test fails$/m;
const project = scratch();

function sh(command, cwd, env = {}) {
  const PATH = `${project.path('node_modules/.bin')}:${process.env.PATH}`;
  const { status, stdout, stderr } = run('sh', ['-c', `exec env ${command.replace('npx ', '')}`], {
    cwd,
    timeout: 50_000,
    env: { PATH, HOME: cwd, TMPDIR: project.directory, NO_COLOR: '1', ...env },
  });
  return { status, printed: stdout + stderr };
}

function folder(name, contents) {
  mkdirSync(project.path(name));
  for (const [file, text] of [['package.json', '{}'], ...contents]) {
    writeFileSync(project.path(join(name, file)), text);
  }
  return project.path(name);
}

beforeAll(() => {
  // Ours are copied, since runners take what a link leads to for the user's own source.
  const wanted = closureOf('@pkt/pipeline', packages);
  for (const { name, directory } of packages.filter(({ name }) => wanted.includes(name))) {
    for (const part of ['package.json', 'dist']) {
      cpSync(join(directory, part), project.path(`node_modules/${name}/${part}`), {
        recursive: true,
      });
    }
  }
  const { resolve } = createRequire(import.meta.url);
  const link = (target, name) => symlinkSync(target, project.path(`node_modules/${name}`));
  const directoryOf = (name) => dirname(realpathSync(resolve(`${name}/package.json`)));
  for (const name of ['vitest', 'jest-environment-jsdom']) link(directoryOf(name), name);
  mkdirSync(project.path('node_modules/.bin'));
  link(join(directoryOf('jest'), 'bin/jest.js'), '.bin/jest');
  link(join(directoryOf('vitest'), 'vitest.mjs'), '.bin/vitest');
  folder(
    'page',
    files.map(([, code, name]) => [name, code]),
  );
  folder(
    'leaky',
    files.map(([, code, name]) => [name, code.replace(FREE, '')]),
  );
});
afterAll(() => project.remove());

test('the page has a command for each runner', () => expect(commands).toHaveLength(5));

test.each(commands)('%s', (command) => {
  expect(sh(command, project.path('page'))).toMatchObject({ status: 0 });
  const { status, printed } = sh(command, project.path('leaky'), { PKT_CHECK: '1' });
  expect(status).toBe(1);
  expect(printed).toMatch(
    /1 segment of the mempool "(rx|@pkt default)" leaked.*\s+1 allocated\n[^]*at .*\.[cm]js:\d/,
  );
});

const timersOf = (api) =>
  `{ on: () => ${api}.useFakeTimers(), off: () => ${api}.useRealTimers(), advance: ${api}.advanceTimersByTimeAsync }`;
const required = (timers) =>
  `require('./define.cjs')({ test, afterEach, load: require, timers: ${timers} });`;
const imported = (imports, timers) => `${imports};
  import { createRequire } from 'node:module';
  const define = createRequire(import.meta.url)('./define.cjs');
  define({ test, afterEach, load: (name) => import(name), timers: ${timers} });`;

test.each([
  ['jest -i --testTimeout=40000', 'cjs', required(timersOf('jest'))],
  [
    `jest -i --env=jsdom --config '{"testTimeout":40000,"fakeTimers":{"enableGlobally":true}}'`,
    'cjs',
    required(timersOf('jest')),
  ],
  [
    'NODE_OPTIONS=--experimental-vm-modules jest -i --testTimeout=40000',
    'mjs',
    imported("import { jest } from '@jest/globals'", timersOf('jest')),
  ],
  [
    'vitest run --pool=threads --maxWorkers=1 --testTimeout=40000',
    'mjs',
    imported("import { afterEach, test, vi } from 'vitest'", timersOf('vi')),
  ],
  [
    'node --test',
    'mjs',
    imported(
      "import { afterEach, mock, test } from 'node:test'",
      '{ on: () => mock.timers.enable(), off: () => mock.timers.reset(), advance: (ms) => mock.timers.tick(ms) }',
    ),
  ],
])('with no set-up: %s', (command, extension, code) => {
  const directory = folder(command.replace(/\W/g, ''), [
    ['define.cjs', readFileSync(new URL('fixtures/in-any-runner.cjs', import.meta.url), 'utf8')],
    ['pass.mjs', 'export default () => {};'],
    [`a.test.${extension}`, code],
    [`b.test.${extension}`, code],
  ]);
  const passed = expect.stringMatching(/\b10 passed|pass 10\b/);
  expect(sh(command, directory)).toEqual({ status: 0, printed: passed });
});

test('outside jest, a loader that goes by the condition "require" gets the ES module', () => {
  const script = `import('@pkt/mbuf').then(({ Mempool }) =>
    console.log(Mempool === require('./node_modules/@pkt/mbuf/dist/index.cjs').Mempool))`;
  expect(output(process.execPath, ['-e', script], { cwd: project.directory })).toBe('true\n');
});

test("a module can import names from the path that jest's require.resolve gives", () => {
  const script = `import { Mempool } from '@pkt/mbuf';
    import { Mempool as Same } from './node_modules/@pkt/mbuf/dist/index.cjs';
    console.log(Mempool === Same)`;
  const args = ['--input-type=module', '-e', script];
  expect(output(process.execPath, args, { cwd: project.directory })).toBe('true\n');
});

test.each(packages)('every entry point of $name has a copy for jest', ({ exports = {} }) => {
  const entries = Object.values(exports).filter((target) => typeof target !== 'string');
  const expected = entries.map(({ default: path }) =>
    expect.objectContaining({ 'module-sync': path, require: path.replace(/\.js$/, '.cjs') }),
  );
  expect(entries).toEqual(expected);
});
