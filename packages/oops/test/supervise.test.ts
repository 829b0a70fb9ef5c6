import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { afterEach, beforeEach, expect, test } from '@jest/globals';
import { run, scratch } from '@pkt/testing/process';
import { readTrace } from '@pkt/trace';
import { args, result } from './program.js';

const fixture = (name) => fileURLToPath(new URL(`fixtures/${name}`, import.meta.url));
const CRASH = fixture('crash.js');

let temporary;
let options;
beforeEach(() => {
  temporary = scratch();
  const TMPDIR = temporary.path('tmp "é" dir');
  mkdirSync(TMPDIR);
  const env = { ...process.env, TMPDIR, HOME: temporary.directory, PKT_TRACE_BUFSZ: '8k' };
  options = { cwd: temporary.directory, env };
});
afterEach(() => {
  const left = readdirSync(options.env.TMPDIR);
  temporary.remove();
  expect(left).toEqual([]);
});

const supervised = (given) =>
  result(
    ({ supervise }, given) => supervise({ print: false, ...given }),
    { command: process.execPath, ...given },
    options,
  );
const values = ({ events }, name) =>
  events.filter(({ thread }) => thread === name).map(({ fields }) => fields.n);

test.each([
  ['SIGKILL', 'SIGKILL'],
  ['SIGSEGV', 'SIGSEGV'],
  ['abort', 'SIGABRT'],
  ['bus', 'SIGBUS'],
])("after %s the report names the signal, and has each thread's last events", (how, signal) => {
  const ending = supervised({ args: [CRASH, how], directory: 'crashes', events: 2 });
  expect(ending).toMatchObject({
    status: null,
    signal,
    report: { process: { signal }, problems: [] },
  });
  const { summary, traces, directory } = ending.report;
  expect(summary).toContain(`killed by ${signal}`);
  expect(values(traces[0], 'main')).toEqual([2, 3]);

  const whole = readTrace(directory);
  const { length, lost } = whole.threads.find(({ name }) => name === 'worker-1');
  const written = [...whole].filter(({ threadId }) => threadId === 1).map(({ fields }) => fields.n);
  expect(length).toBe(Math.floor(8192 / 24));
  expect(written).toEqual(Array.from({ length }, (_, index) => lost + index));
  expect(values(traces[0], 'worker-1')).toEqual(written.slice(-2));
});

test('a full JavaScript heap is told from other aborts', () => {
  const { signal, report } = supervised({ args: ['--max-old-space-size=24', CRASH, 'heap'] });
  expect([signal, report.cause, values(report.traces[0], 'main')]).toEqual([
    'SIGABRT',
    'out-of-memory',
    [1, 2, 3],
  ]);
  expect(report.error).toMatch(/heap out of memory\n {4}\S/);
});

test('a diagnostic report that the user asks of Node is not taken away', () => {
  supervised({ args: ['--report-compact', '-e', 'process.report.writeReport()'] });
  expect(readdirSync(temporary.directory)).toContainEqual(expect.stringMatching(/^report.*json$/));
});

test.each(['2', '10'])('a first event %s turns into an import is kept', (turns) => {
  const { report } = supervised({ args: [fixture('importing.js'), turns] });
  expect(report.traces).toMatchObject([{ events: [{ name: 'early' }] }]);
});

test('a crash is seen through a shell', () => {
  const { status, report } = supervised({
    command: 'sh',
    args: ['-c', '"$@"; exit $?', 'sh', process.execPath, CRASH, 'SIGSEGV'],
  });
  expect([status, report.cause, values(report.traces[0], 'main')]).toEqual([
    139,
    'signal',
    [1, 2, 3],
  ]);
  expect(report.summary).toContain('SIGSEGV');
});

test('a failure is reported if there are events to add, and a success never', () => {
  expect(supervised({ args: [CRASH, 'throw'] })).toMatchObject({
    status: 1,
    report: { cause: 'exit', traces: [{}] },
  });
  expect(supervised({ command: 'sh', args: ['-c', 'exit 3'] })).toEqual({
    status: 3,
    signal: null,
  });
  expect(supervised({ args: [CRASH, 'exit'] })).toEqual({ status: 0, signal: null });
  expect(readdirSync(temporary.directory)).not.toContain('pkt-traces');
});

test('bad options and a missing program are refused', () => {
  const codes = result(
    ({ supervise }) => {
      const given = [
        { command: '' },
        { args: 'a' },
        { args: ['\0'] },
        { trace: [/a/i] },
        { env: 'A=1' },
        { shell: true },
        { command: './missing' },
      ];
      return Promise.all(
        given.map((each) => supervise({ command: 'true', ...each }).catch(({ code }) => code)),
      );
    },
    undefined,
    options,
  );
  expect(codes).toEqual([...Array(6).fill('EINVAL'), 'ENOENT']);
});

const transparent = async ({ exitLike, supervise }, args) =>
  exitLike(await supervise({ command: process.execPath, args }));

test.each(['SIGSEGV', 'SIGKILL', 'SIGTERM', 'SIGPIPE'])('exitLike dies by %s too', (name) => {
  const outcome = run(
    process.execPath,
    args(({ exitLike }, signal) => exitLike({ status: null, signal }), name),
    options,
  );
  expect(outcome.signal).toBe(name);
});

test.each([
  ['SIGTERM', '', [null, 'SIGTERM']],
  ['SIGINT', "process.on('SIGINT', () => process.exit(5));", [5, null]],
])('%s reaches the command, and is no crash', async (signal, handler, expected) => {
  const child = ['-e', `${handler} console.log('up'); setTimeout(() => {}, 50_000)`];
  const supervisor = spawn(process.execPath, args(transparent, child), options);
  let stderr = '';
  supervisor.stderr.on('data', (text) => (stderr += text));
  await once(supervisor.stdout, 'data');
  supervisor.kill(signal);
  expect([await once(supervisor, 'close'), stderr]).toEqual([expected, '']);
});
