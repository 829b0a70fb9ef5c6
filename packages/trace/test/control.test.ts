import { readdirSync, writeFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { run, scratch } from '@pkt/testing/process';
import { readTrace } from '@pkt/trace';
import { args, result, withEnv } from './program.js';

test('a glob matches a whole name, and a regular expression any part', () => {
  const seen = result(({ Tracepoint, disableTrace, enableTrace }) => {
    const names = ['app.rx', 'app.tx', 'appxrx', 'lib.app.rx', 'a*(b)', 'é😀', 'a'.repeat(63)];
    const points = names.map((name) => new Tracepoint({ name }));
    const patterns = [
      'app',
      'app.*',
      '*.rx',
      'app.[q-s]x',
      'app.[!r]?',
      'a\\*(b)',
      '??',
      `${'*a'.repeat(30)}*b`,
      /app\./,
      /^APP.RX/gi,
    ];
    return patterns.map((pattern) => {
      disableTrace('*');
      return [
        enableTrace(pattern),
        ...points.filter((each) => each.enabled).map(({ name }) => name),
      ];
    });
  });
  expect(seen).toEqual([
    [0],
    [2, 'app.rx', 'app.tx'],
    [2, 'app.rx', 'lib.app.rx'],
    [1, 'app.rx'],
    [1, 'app.tx'],
    [1, 'a*(b)'],
    [1, 'é😀'],
    [0],
    [3, 'app.rx', 'app.tx', 'lib.app.rx'],
    [2, 'app.rx', 'appxrx'],
  ]);
});

test('a point defined late, in any thread, follows the last pattern that matches', () => {
  const seen = result(async ({ disableTrace, enableTrace, once, thread, traceStatus }) => {
    enableTrace('app.*');
    disableTrace(/noisy/);
    enableTrace('app.noisy.but');
    const worker = thread(({ Tracepoint }) => {
      for (const name of ['app.rx', 'app.noisy', 'app.noisy.but', 'lib']) new Tracepoint({ name });
    });
    await once(worker, 'exit');
    return traceStatus().points.map(({ enabled }) => enabled);
  });
  expect(seen).toEqual([true, false, true, false]);
});

test('bad patterns and settings are refused, and change nothing', () => {
  const seen = result(
    ({ Tracepoint, codeOf, configureTrace, disableTrace, enableTrace, traceStatus }) => {
      const patterns = [5, undefined, '[z-a]', 'x'.repeat(1025)].map((each) =>
        codeOf(() => enableTrace(each)),
      );
      const settings = [
        { size: 1 },
        { bufferSize: 8191 },
        { bufferSize: 2 ** 28 + 1 },
        { directory: '' },
        { saveAtExit: 1 },
        { mode: 'wrap' },
      ].map((each) => codeOf(() => configureTrace({ mode: 'discard', ...each })));
      for (let n = 0; n < 1000; n++) enableTrace(`p${n % 256}`);
      const tooMany = codeOf(() => enableTrace('more'));
      new Tracepoint({ name: 'p1' }).emit();
      disableTrace('*');
      const late = codeOf(() => configureTrace({ mode: 'discard', bufferSize: 8192 }));
      return [
        [...new Set([...patterns, ...settings])],
        tooMany,
        enableTrace('p?'),
        late,
        traceStatus().mode,
      ];
    },
  );
  expect(seen).toEqual([['EINVAL'], 'ENOSPC', 1, 'EBUSY', 'overwrite']);
});

test('the environment sets everything, and status and dumps show it', () => {
  using temporary = scratch();
  const { status, dump, metadata } = result(
    ({ Tracepoint, dumpTrace, dumpTraceMetadata, setTraceThreadName, traceStatus }) => {
      new Tracepoint({ name: 'app.rx' }).emit();
      new Tracepoint({ name: 'lib.app', fastPath: true }).emit();
      setTraceThreadName('rx 0');
      return { status: traceStatus(), dump: dumpTrace(), metadata: dumpTraceMetadata() };
    },
    undefined,
    withEnv({
      PKT_TRACE: '^app',
      PKT_TRACE_MODE: 'd',
      PKT_TRACE_BUFSZ: '64 KiB',
      PKT_TRACE_DIR: temporary.directory,
      PKT_TRACE_SAVE: '0',
    }),
  );
  expect(status).toEqual({
    enabled: true,
    mode: 'discard',
    level: 'debug',
    bufferSize: 65536,
    directory: temporary.directory,
    saveAtExit: false,
    fastPath: false,
    points: [
      { name: 'app.rx', enabled: true, fastPath: false, level: 'info' },
      { name: 'lib.app', enabled: false, fastPath: true, level: 'info' },
    ],
    threads: [{ threadId: 0, name: 'rx 0', length: 1, lost: 0 }],
    lost: 0,
  });
  expect(dump).toMatch(
    /mode: discard\n.*app\.rx: enabled \(info\)\n.*0 rx 0: 1 events, 0 lost\n$/s,
  );
  expect(metadata).toMatch(/^\/\* CTF 1\.8 \*\/.*name = "lib\.app"/s);
  expect(readdirSync(temporary.directory)).toEqual([]);
});

test.each([
  ['PKT_TRACE', '*'],
  ['PKT_TRACE_MODE', 'wrap'],
  ['PKT_TRACE_BUFSZ', '1k'],
  ['PKT_TRACE_SAVE', 'maybe'],
])('a bad %s is named', (name, value) => {
  const { status, stderr } = run(
    process.execPath,
    args(() => {}),
    withEnv({ [name]: value }),
  );
  expect([status, stderr]).toEqual([1, expect.stringContaining(`${name} must be`)]);
});

test('importing installs no handler, and with no event there is nothing to save', () => {
  const seen = result(({ saveTrace }) => [process.listenerCount('exit'), saveTrace()]);
  expect(seen).toEqual([0, undefined]);
});

test.each([
  ['return', 0],
  ['exit', 3],
  ['throw', 1],
])('PKT_TRACE saves under the home directory on %s', (how, expected) => {
  using home = scratch();
  const body = ({ Tracepoint }, how) => {
    new Tracepoint({ name: how }).emit();
    if (how === 'exit') process.exit(3);
    if (how === 'throw') throw new Error('lost');
  };
  const { status } = run(
    process.execPath,
    args(body, how),
    withEnv({ PKT_TRACE: '.', HOME: home.directory }),
  );
  expect([status, readTrace(home.path('pkt-traces')).last(9)]).toMatchObject([
    expected,
    [{ name: how }],
  ]);
});

test('a directory that cannot be written fails a save, and at exit only warns', () => {
  using temporary = scratch();
  writeFileSync(temporary.path('file'), '');
  const body = ({ Tracepoint, codeOf, saveTrace }) => {
    new Tracepoint({ name: 'p' }).emit();
    console.log(codeOf(saveTrace));
  };
  const options = withEnv({ PKT_TRACE: '.', PKT_TRACE_DIR: temporary.path('file') });
  expect(run(process.execPath, args(body), options)).toMatchObject({
    status: 0,
    stdout: 'ENOTDIR\n',
    stderr: expect.stringMatching(/^@pkt\/trace: at exit: cannot save the trace in .*file/),
  });
});

test('a later save, from any thread, replaces the earlier and has the later points', async () => {
  using temporary = scratch();
  const [first, second] = result(
    async ({ Tracepoint, configureTrace, enableTrace, once, saveTrace, thread }, directory) => {
      configureTrace({ directory });
      enableTrace('*');
      new Tracepoint({ name: 'early' }).emit();
      const first = saveTrace();
      const worker = thread(({ Tracepoint, parentPort, saveTrace }) => {
        new Tracepoint({ name: 'late' }).emit();
        parentPort.postMessage(saveTrace());
      });
      return [first, ...(await once(worker, 'message'))];
    },
    temporary.path('é b'),
  );
  expect(second).toBe(first);
  expect(readdirSync(first).sort()).toEqual(['channel0_0', 'channel0_1', 'metadata']);
  expect([...readTrace(first)].map(({ name, threadName }) => [name, threadName])).toEqual([
    ['early', 'main'],
    ['late', 'worker-1'],
  ]);
});
