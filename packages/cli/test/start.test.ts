// The cache of compiled code. Each test has a copy of the installed packages and a home of its own.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test } from '@jest/globals';
import { root, run, scratch } from '@pkt/testing/process';

const SAMPLE = join(root, 'tools/examples/sample.pcap');
const inherited = Object.entries(process.env).filter(([name]) => !/^(NODE_|XDG_)/.test(name));

let work;
beforeEach(() => {
  work = scratch();
  const sources = fs.readFileSync(join(root, 'packages/cli/dist/joined/sources.json'), 'utf8');
  for (const name of Object.keys(JSON.parse(sources))) {
    for (const part of ['package.json', 'dist', ...(name === '@pkt/cli' ? ['bin'] : [])]) {
      const from = join(root, name.replace('@pkt', 'packages'), part);
      fs.cpSync(from, work.path(`node_modules/${name}/${part}`), { recursive: true });
    }
  }
});
afterEach(() => work.remove());

function pkt(args = ['info', SAMPLE], env = {}) {
  return run(process.execPath, [work.path('node_modules/@pkt/cli/bin/pkt.js'), ...args], {
    env: { ...Object.fromEntries(inherited), HOME: work.directory, ...env },
    cwd: work.directory,
  });
}

const folder = () => work.path('.cache/pkt');
const kept = () => fs.readdirSync(folder()).filter((name) => name.endsWith('.code'));
const keptFile = () => join(folder(), kept()[0]);
const described = { status: 0, stderr: '', stdout: expect.stringMatching(/^Packets +745$/m) };

test('the first run keeps code for the user alone, and the second takes it as it is', () => {
  const first = pkt();
  const { ino, mode } = fs.statSync(keptFile());
  expect([first, mode & 0o777, fs.statSync(folder()).mode & 0o777]).toMatchObject([
    described,
    0o600,
    0o700,
  ]);
  expect(pkt()).toEqual(first);
  expect(fs.statSync(keptFile()).ino).toBe(ino);
});

test('a library that is changed in place runs as it is installed', () => {
  const entry = work.path('node_modules/@pkt/pcap/dist/index.js');
  const text = fs.readFileSync(entry, 'latin1');
  pkt();
  // Of the same size, so that only the bytes tell.
  const marked = text.replace(/\/\/# sourceMappingURL=.*/, (line) =>
    'console.error(1)'.padEnd(line.length),
  );
  fs.writeFileSync(entry, marked, 'latin1');
  expect(pkt()).toMatchObject({ ...described, stderr: '1\n' });
});

test.each([
  ['is cut', (path) => fs.truncateSync(path, 100_000)],
  ['is overwritten', (path) => fs.writeFileSync(path, fs.readFileSync(path).fill(7, 50_000))],
  ['others may write', (path) => fs.chmodSync(path, 0o666)],
])('a file that %s is replaced', (_, spoil) => {
  pkt();
  const { ino } = fs.statSync(keptFile());
  spoil(keptFile());
  expect(pkt()).toMatchObject(described);
  expect(fs.statSync(keptFile()).ino).not.toBe(ino);
});

test('nothing is kept in a folder that others may enter, when asked not to, or after a failure', () => {
  expect(pkt(['info', 'missing.pcap']).status).toBe(1);
  expect(pkt(undefined, { NODE_DISABLE_COMPILE_CACHE: '1' })).toMatchObject(described);
  fs.chmodSync(folder(), 0o777);
  expect(pkt()).toMatchObject(described);
  expect(fs.readdirSync(folder())).toEqual([]);
});

test.each(['/proc/self', '/dev/null', ''])('it runs with "%s" for a home', (HOME) => {
  expect(pkt(undefined, { HOME })).toMatchObject(described);
  expect(fs.readdirSync(work.directory)).toEqual(['node_modules']);
});

test("threads share the joined copy's heap, and a user's module has the installed core alone", () => {
  const source = `import { Mbuf } from '@pkt/mbuf';
    export default (burst) => { if (burst.length && !(burst.at(0) instanceof Mbuf)) process.exit(3); };`;
  fs.writeFileSync(work.path('mine.mjs'), source);
  const args = ['run', SAMPLE, 'out.pcap'];
  expect(pkt([...args, '--worker', 'mine.mjs'])).toMatchObject({ status: 0, stderr: '' });
  expect(kept()).toEqual([]);
  expect(pkt([...args, '--workers', '1'])).toMatchObject({ status: 0, stderr: '' });
  expect([kept().length, pkt(['info', 'out.pcap'])]).toMatchObject([1, described]);
});
