// Each part of `pnpm api:check` can fail. Here a workspace is broken, and must be told so.
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterEach, beforeEach, describe, expect, test } from '@jest/globals';
import { pktPath, root, scratch } from '@pkt/testing/process';
import { checkBaseline } from '../dist/baseline/baseline.js';
import { kernelsOf, unreleasedKernels } from '../dist/baseline/kernels.js';

const BASELINE = join(root, 'tools/release/baseline');
let work;
beforeEach(() => void (work = scratch()));
afterEach(() => work.remove());

function write(path, text) {
  mkdirSync(dirname(work.path(path)), { recursive: true });
  writeFileSync(work.path(path), text);
}

function edit(path, from, to) {
  const text = readFileSync(work.path(path), 'utf8');
  expect(text).toMatch(from);
  write(path, text.replace(from, to));
}

test('a break in the real reports is named', async () => {
  for (const name of readdirSync(join(root, 'packages'))) {
    const kept = /^(\/package\.json|\/api(\/.*)?|\/src(\/layout\.ts)?)?$/;
    const from = join(root, 'packages', name);
    const filter = (path) => kept.test(path.slice(from.length));
    cpSync(from, work.path(`packages/${name}`), { recursive: true, filter });
  }
  const check = () => checkBaseline(BASELINE, work.directory, ['declarations']);
  const before = await check();
  edit('packages/mbuf/api/index.api.md', /interface BasePort .*/, '$&\nsurvey(): void;');
  edit('packages/gso/api/index.api.md', /\bburst: Burst|\binput: Burst/, '$&[]');
  edit('packages/pcap/api/index.api.md', /function getComments/, 'function comments');
  edit('packages/gro/package.json', './experimental"', './next"');
  const after = await check();
  expect(after).toContain('@pkt/pcap needs a changeset: its API report has changed');
  expect(after.filter((fault) => !before.includes(fault))).toEqual(
    expect.arrayContaining([
      '@pkt/mbuf: Port.survey is new and required',
      expect.stringMatching(/^@pkt\/gso: .* was Burst, and is Burst\[\]$/),
      '@pkt/pcap: getComments is gone',
      '@pkt/gro/experimental is gone',
    ]),
  );
});

test('a lost command, flag, JSON key or telemetry command is named', async () => {
  write(
    'packages/cli/bin/pkt.js',
    String.raw`
    const write = process.stdout.write.bind(process.stdout);
    // The command writes through the stream only if that is a plain property.
    Object.defineProperty(process, 'stdout', { value: process.stdout });
    process.stdout.write = (text, ...rest) => write(String(text)
      .replace(/^  oops .*\n/m, '')
      .replace('-k, --count', '--count')
      .replace(/--by \S+/, '--by')
      .replaceAll('"srcPort"', '"sourcePort"')
      .replace(/"largest": \d+/, '"largest": "1k"')
      .replace('"leakedSegments"', '"leaked"')
      .replace(',"/ethdev/link_status"', '')
      .replace('"ipackets"', '"packets"'), ...rest);
    import(${JSON.stringify(pathToFileURL(pktPath))});`,
  );
  symlinkSync(join(root, 'packages/cli/node_modules'), work.path('packages/cli/node_modules'));
  const faults = await checkBaseline(BASELINE, work.directory, ['command']);
  expect(faults).toEqual(
    expect.arrayContaining([
      'pkt oops is gone',
      'pkt top -k VALUE is gone',
      'pkt top --by VALUE is gone',
      'pkt top --json .flows[].srcPort is gone',
      'pkt info --json .largest was a number, and is a string',
      'pkt bridge --json .leakedSegments is gone',
      'telemetry /ethdev/link_status is gone',
      'telemetry /ethdev/stats .ipackets is gone',
    ]),
  );
  expect(faults).not.toContain('pkt top --count VALUE is gone');
}, 180_000);

describe('shared kernel source', () => {
  let released;
  const faults = () => unreleasedKernels(released, work.directory);
  const changeset = (bumps) => {
    const lines = Object.entries(bumps).map(([name, bump]) => `'@pkt/${name}': ${bump}\n`);
    write('.changeset/a.md', `---\n${lines.join('')}---\n\nChange.\n`);
  };

  beforeEach(() => {
    const exports = { './kernel/layout': './src/layout.ts', './kernel/*': './kernel/*.ts' };
    mkdirSync(work.path('node_modules/@pkt'), { recursive: true });
    for (const name of ['mbuf', 'net', 'gro', 'tap']) {
      const peerDependencies = name === 'mbuf' ? {} : { '@pkt/mbuf': '*' };
      const manifest = { name: `@pkt/${name}`, exports, peerDependencies };
      write(`packages/${name}/package.json`, JSON.stringify(manifest));
      symlinkSync(work.path(`packages/${name}`), work.path(`node_modules/@pkt/${name}`));
    }
    write(
      'packages/mbuf/src/layout.ts',
      'enum Layout {\n  Version = 1,\n}\nenum Meta { Data = 0 }',
    );
    write('packages/mbuf/kernel/pool.ts', 'const rule = 1;');
    write('packages/net/kernel/index.ts', "export { parse } from './parse';\nconst own = 1;");
    write('packages/net/kernel/parse.ts', "import {} from '@pkt/mbuf/kernel/pool';\nconst a = 1;");
    write('packages/gro/kernel/index.ts', "import { parse } from '@pkt/net/kernel/parse';");
    released = kernelsOf(work.directory);
  });

  test('needs a changeset for each package that embeds a change', () => {
    edit('packages/net/kernel/parse.ts', 'a = 1', 'a = 2');
    changeset({ net: 'patch' });
    expect(faults()).toEqual(["@pkt/gro needs a changeset: it embeds @pkt/net's kernel/parse.ts"]);
    changeset({ net: 'patch', gro: 'patch' });
    expect(faults()).toEqual([]);
  });

  test('needs none from others for comments, or for a file that they leave out', () => {
    edit('packages/net/kernel/parse.ts', 'const', '// Why.\n/** So. */ const');
    edit('packages/mbuf/src/layout.ts', 'Data', '/** Where. */ Data');
    expect(faults()).toEqual([]);
    edit('packages/net/kernel/index.ts', 'own = 1', 'own = 2');
    expect(faults()).toEqual(["@pkt/net needs a changeset: it embeds @pkt/net's kernel/index.ts"]);
  });

  test.each([
    ['src/layout.ts', 'Data = 0', 'Data = 4'],
    ['kernel/pool.ts', 'rule = 1', 'rule = 2'],
  ])("needs a new layout version, once, for a change to the core's %s", (file, from, to) => {
    edit(`packages/mbuf/${file}`, from, to);
    changeset({ mbuf: 'minor', net: 'patch', gro: 'patch' });
    expect(faults()).toEqual([`@pkt/mbuf's ${file} changed, so Layout.Version must be 2`]);
    edit('packages/mbuf/src/layout.ts', 'Version = 1', 'Version = 2');
    expect(faults()).toEqual([
      "@pkt/tap needs a changeset: it embeds the heap's layout",
      '@pkt/mbuf needs a major changeset: Layout.Version has changed',
    ]);
    changeset({ mbuf: 'major', net: 'major', gro: 'major', tap: 'major' });
    edit(`packages/mbuf/${file}`, to, `${to}0`);
    expect(faults()).toEqual([]);
  });
});
