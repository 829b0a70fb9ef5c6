// Copies of the built packages are made to look like other releases, and then loaded together.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test } from '@jest/globals';
import { output, root, scratch } from '@pkt/testing/process';

let work;
beforeEach(() => {
  work = scratch();
  for (const name of ['mbuf', 'net', 'gro']) {
    for (const part of ['package.json', 'dist']) {
      const copy = work.path(`node_modules/@pkt/${name}/${part}`);
      cpSync(join(root, 'packages', name, part), copy, { recursive: true });
    }
  }
});
afterEach(() => work.remove());

const fileOf = (entry) => work.path(`node_modules/@pkt/${entry.replace('/', '/dist/')}.js`);

function restamp(entry, change) {
  const text = readFileSync(fileOf(entry), 'utf8').replace(/(?<=const __pkt = ).*(?=;)/, (json) => {
    const stamp = JSON.parse(json);
    change(stamp);
    return JSON.stringify(stamp);
  });
  writeFileSync(fileOf(entry), text);
}

function load(name) {
  const script = `import('${name}').then(() => 'loaded', (e) => e.code + ' ' + e.message).then(console.log)`;
  return output(process.execPath, ['-e', script], { cwd: work.directory }).trim();
}

const refusal = (user, other, fault) =>
  new RegExp(
    `^EPROTO @pkt/${user} \\S+ was built for @pkt/${other} .* ${fault}; update .*npm install`,
  );

test('a library loads beside newer siblings', () => {
  for (const entry of ['mbuf/index', 'mbuf/internal', 'net/index']) {
    restamp(entry, (stamp) => {
      stamp.version = `${parseInt(stamp.version)}.1000.0-next.1`;
      stamp.exports++;
      stamp.kernel['kernel/index.ts'] = 'changed';
    });
  }
  expect(load('@pkt/gro')).toBe('loaded');
});

test('a core that lacks the names that a library imports is refused, with the remedy', () => {
  writeFileSync(fileOf('mbuf/internal'), 'export {};');
  expect(load('@pkt/net')).toMatch(refusal('net', 'mbuf', 'is too old'));
});

test.each([
  ['an earlier version', (stamp) => (stamp.version = '0.0.999'), 'is too old'],
  ['fewer exports', (stamp) => stamp.exports--, 'is too old'],
  ['a later layout', (stamp) => stamp.layout++, 'has another heap layout'],
])('a core with %s is refused', (_, change, fault) => {
  restamp('mbuf/internal', change);
  expect(load('@pkt/net')).toMatch(refusal('net', 'mbuf', fault));
});

test('gro refuses a net that parses by other rules than its own copy', () => {
  restamp('net/index', (stamp) => (stamp.kernel['kernel/parse.ts'] = 'changed'));
  expect(load('@pkt/net')).toBe('loaded');
  expect(load('@pkt/gro')).toMatch(refusal('gro', 'net', 'has another kernel/parse.ts'));
});
