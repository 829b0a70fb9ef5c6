import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { pkt, scratch } from '@pkt/testing/process';
import { programs } from '@pkt/testing/program';

const { args } = programs(import.meta.url, ['@pkt/trace/point']);

const crash = args(({ Tracepoint }) => {
  for (const name of ['app.start', 'lib.poll', 'app.stop']) new Tracepoint({ name }).emit();
  process.kill(process.pid, 'SIGKILL');
});
const oops = (...flags) => pkt(['oops', ...flags, '--', process.execPath, ...crash]);
const events = ({ stderr }) => stderr.match(/(?<=\[main\] ).*/g) ?? [];

test('a crash is reported and saved, and pkt dies as the command did', () => {
  using temporary = scratch();
  const outcome = oops('--dir', temporary.path('pannes d’été'));
  expect(outcome).toMatchObject({
    signal: 'SIGKILL',
    stdout: '',
    stderr: expect.stringContaining('Oops: killed by SIGKILL'),
  });
  expect(events(outcome)).toEqual(['app.start', 'lib.poll', 'app.stop']);
  const [report] = readdirSync(temporary.path('pannes d’été'));
  const exported = pkt(['trace', 'export', join(temporary.path('pannes d’été'), report)]);
  expect(JSON.parse(exported.stdout).traceEvents).toHaveLength(4);
});

test.each([
  [
    ['--trace', 'start', '--trace', '^lib'],
    ['app.start', 'lib.poll'],
  ],
  [['--events', '1'], ['app.stop']],
  [['--no-trace'], []],
])('%j chooses the events', (flags, expected) => {
  const outcome = oops(...flags);
  expect([outcome.signal, events(outcome)]).toEqual(['SIGKILL', expected]);
});

test('arguments, standard streams and the status pass through', () => {
  const command = ['sh', '-c', 'cat; echo "$@" >&2; exit 3', 'sh', '--help', '$HOME', '--'];
  expect(pkt(['oops', '--', ...command], { input: 'in' })).toMatchObject({
    status: 3,
    stdout: 'in',
    stderr: '--help $HOME --\n',
  });
});

test.each([
  [[], 2, /missing COMMAND/],
  [['--trace', '(', '--', 'true'], 2, /--trace must be a regular expression/],
  [['--trace', '.', '--no-trace', '--', 'true'], 2, /not both/],
  [['--', './missing'], 127, /cannot run "\.\/missing": there is no such program/],
  [['--', '/dev/null'], 126, /cannot run "\/dev\/null"/],
])('oops %j is refused', (given, status, message) => {
  expect(pkt(['oops', ...given])).toMatchObject({ status, stderr: expect.stringMatching(message) });
});
