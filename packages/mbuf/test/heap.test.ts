import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { parseDuration, parseSize, PktError, PortCounters } from '@pkt/mbuf';
import { checkLayout } from '@pkt/mbuf/internal';
import { codeOf } from '@pkt/testing/errors';
import { root, run } from '@pkt/testing/process';

/** Runs CommonJS in a new process, which has a heap of its own. */
function node(script, env = {}) {
  const options = { cwd: join(root, 'packages/mbuf'), env: { ...process.env, ...env } };
  const { stdout, stderr } = run(process.execPath, ['-e', script], options);
  return stdout + stderr;
}

test('PKT_HEAP sizes the heap', () => {
  const script = `new (require('@pkt/mbuf').Mempool)(); console.log('made')`;
  expect(node(script, { PKT_HEAP: '32 MiB' })).toBe('made\n');
  expect(node(script, { PKT_HEAP: '8m' })).toMatch(/heap of 8388608 bytes has no room/);
  expect(node(script, { PKT_HEAP: '2G' })).toMatch(/PKT_HEAP must be from 1 MiB to 2047 MiB/);
});

test('a worker that was started before the import is told why it finds nothing', () => {
  const lookUp = `require('@pkt/mbuf').Mempool.lookup('rx')`;
  const script = `new worker_threads.Worker("${lookUp}", { eval: true });
    new (require('@pkt/mbuf').Mempool)({ name: 'rx' })`;
  expect(node(script)).toMatch(/started before the main thread imported @pkt\/mbuf/);
});

test('a promise-based wait keeps the process alive, and importing does not', () => {
  const script = `new (require('@pkt/mbuf').Ring)().waitForPackets({ timeout: 2e7 }).then(console.log)`;
  expect(node(script)).toBe('false\n');
});

test('dynamic fields and flags never overlap, and run out with an error', () => {
  const script = `const { DynamicField, DynamicFlag } = require('@pkt/mbuf');
    const fill = (make) => {
      const all = [];
      try { for (;;) all.push(make('n' + all.length, all.length)); } catch (e) { return [all, e.code]; }
    };
    const types = ['u8', 'f64', 'u16', 'u8', 'u32'];
    console.log(JSON.stringify([
      fill((name, i) => new DynamicField({ name, type: types[i] ?? 'f64' }).offset - 88),
      fill((name) => Math.log2(new DynamicFlag({ name }).mask)),
    ]));`;
  expect(JSON.parse(node(script))).toEqual([
    [[0, 8, 2, 1, 4, 16, 24, 32], 'ENOSPC'],
    [Array.from({ length: 14 }, (_, index) => 16 + index), 'ENOSPC'],
  ]);
});

test('a package that was built for another layout is refused', () => {
  expect(() => checkLayout('@pkt/old', 0)).toThrow(/@pkt\/old was built for heap layout 0/);
});

test('sizes are read as people type them', () => {
  const typed = ['1500', ' 64k ', '64KB', '1 MiB', '1\u00a0M', '1.5G', '９０００', '10 b'];
  expect(typed.map((text) => parseSize(text))).toEqual([
    1500,
    65536,
    65536,
    2 ** 20,
    2 ** 20,
    1.5 * 2 ** 30,
    9000,
    10,
  ]);
  for (const text of ['', 'k', '-1', '1.500', '1,500', '1e3', '0x10', '1 parsec']) {
    expect(codeOf(() => parseSize(text))).toBe('EINVAL');
  }
});

test('ports take the lowest free number, and keep their counts once closed', () => {
  const first = new PortCounters({ name: 'é'.repeat(200), extra: ['linkDown'] });
  using second = new PortCounters({ name: 'b', driver: 'tap', mtu: 9000 });
  first.received(2, 2 ** 40);
  first.transmitted(1, 60);
  first.add('txErrors');
  first.add('linkDown', 3);
  expect(codeOf(() => first.add('other'))).toBe('EINVAL');
  const seen = PortCounters.list().find(({ id }) => id === first.id);
  const counts = { rxPackets: 2, rxBytes: 2 ** 40, txPackets: 1, txBytes: 60, txErrors: 1 };
  expect(seen.stats).toMatchObject({ ...counts, rxErrors: 0, extra: { linkDown: 3 } });
  expect(seen.name).toBe('é'.repeat(127));
  first.close();
  using third = new PortCounters({ name: 'c' });
  expect([third.id, third.stats.rxPackets, second.mtu]).toEqual([first.id, 0, 9000]);
  expect(first.stats).toMatchObject(counts);
});

test('times are read as people type them', () => {
  const typed = ['50ms', ' 1.5 S ', '20µs', '20 us', '2 minutes', '１h', '0', '1e3ns'];
  expect(typed.map((text) => parseDuration(text))).toEqual([
    5e7, 1.5e9, 2e4, 2e4, 12e10, 36e11, 0, 1000,
  ]);
  for (const text of ['', '50', 'ms', '-1s', '1,5s', '1 parsec', 50]) {
    expect(codeOf(() => parseDuration(text))).toBe('EINVAL');
  }
});

test('a timeout takes a unit, and a bare number too short to be meant is warned of once', () => {
  const waits = (...timeouts) =>
    node(`const ring = new (require('@pkt/mbuf').Ring)();
      for (const timeout of ${JSON.stringify(timeouts)}) ring.waitForPacketsSync({ timeout })`);
  expect(waits(0, '50ns', '1ms', 1e6)).toBe('');
  expect(waits(50, 60).match(/timeout: \d+ means.*/g)).toEqual([expect.stringMatching(/'50ms'/)]);
});

test('instanceof PktError holds across copies of the core, and subclasses stay apart', () => {
  const script = `const [a, b] = [0, 1].map(() => {
      const copy = fs.mkdtempSync(os.tmpdir() + '/pkt-copy-');
      fs.cpSync('dist', copy, { recursive: true });
      fs.writeFileSync(copy + '/package.json', '{"type":"module"}');
      try { return require(copy + '/index.js').PktError; } finally { fs.rmSync(copy, { recursive: true }); }
    });
    console.log(a === b, new a('E', '') instanceof b, new b('E', '') instanceof a)`;
  expect(node(script)).toBe('false true true\n');
  class Mine extends PktError {}
  const values = [
    new Mine('E', ''),
    new PktError('E', ''),
    new Error(),
    { name: 'PktError' },
    null,
  ];
  expect(values.map((value) => [value instanceof PktError, value instanceof Mine])).toEqual([
    [true, true],
    [true, false],
    ...Array(3).fill([false, false]),
  ]);
});

const SMALL = 'PKT_HEAP=64m';
const UNGUARDED = '--disable-wasm-trap-handler';
const LIMITED = [
  ['ulimit -v 4000000;', '', `run node with ${UNGUARDED}`, '', UNGUARDED],
  ['ulimit -v 1500000;', UNGUARDED, SMALL, SMALL, UNGUARDED],
  ['ulimit -d 500000;', '', `ulimit -d, or make the heap smaller, as with ${SMALL}`, SMALL, ''],
];
test.each([
  ...(process.platform === 'linux' ? LIMITED : []),
  ...(process.arch === 'x64' ? [['', '--no-enable-sse4-1', 'needs SSE4.1', '', '']] : []),
  ['', '--jitless', 'without --jitless', '', ''],
])('under %s node %s, the error gives a remedy that works', (limit, flags, remedy, ...cure) => {
  const load = (env, flags) => {
    const line = `${limit} ${env} "${process.execPath}" ${flags} -e 'require("@pkt/mbuf")'`;
    return run('bash', ['-c', line], { cwd: join(root, 'packages/mbuf') });
  };
  expect(/^PktError: .*/m.exec(load('', flags).stderr)[0]).toContain(remedy);
  expect(load(...cure).status).toBe(0);
});

test('a big-endian host is refused', () => {
  const script = `Uint16Array.of = () => Uint8Array.of(0, 1); require('@pkt/mbuf')`;
  expect(node(script)).toMatch(/PktError: @pkt needs a little-endian CPU/);
});
