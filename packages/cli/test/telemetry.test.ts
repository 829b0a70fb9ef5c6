import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { PortCounters } from '@pkt/mbuf';
import { Telemetry } from '@pkt/telemetry';
import { pktPath, scratch } from '@pkt/testing/process';

const folder = scratch();
process.env.RUNTIME_DIRECTORY = folder.directory;

let server;
beforeAll(async () => {
  server = await Telemetry.start({ timeout: 50e9 });
  server.register('/app/echo', '', (params) => params);
  server.register('/app/big', '', () => ({ most: 2n ** 64n - 1n }));
  server.register('/app/fail', '', () => Promise.reject(new Error('no \x1b[31mluck')));
});
afterAll(async () => {
  await server.close();
  folder.remove();
});

// Handlers run on this thread, so it can't wait synchronously.
function start(args, input = '') {
  const child = spawn(process.execPath, [pktPath, 'telemetry', ...args], { env: process.env });
  child.stdin.on('error', () => {}).end(input);
  const errors = text(child.stderr);
  const end = once(child, 'exit').then(async ([status]) => ({ status, stderr: await errors }));
  return { child, end };
}

async function pkt(args, input) {
  const { child, end } = start(args, input);
  return { stdout: await text(child.stdout), ...(await end) };
}

test('each query gives a line of JSON that is exact and safe for a terminal', async () => {
  expect(await pkt(['/app/big', 'app/echo a, b', '/app/echo,\x1b\x9b\u202eé'])).toEqual({
    status: 0,
    stderr: '',
    stdout:
      '{"/app/big":{"most":18446744073709551615}}\n{"/app/echo":"a, b"}\n' +
      '{"/app/echo":"\\u001b\\u009b\\u202eé"}\n',
  });
});

test('queries come from standard input, as any editor saves them', async () => {
  const input = '\ufeff/app/echo,1\r\n\r\n# a note\r\n  /app/echo, 2 \r\nquit\r\n/app/echo,3\r\n';
  expect(await pkt([], input)).toEqual({
    status: 0,
    stderr: '',
    stdout: '{"/app/echo":"1"}\n{"/app/echo":"2"}\n',
  });
});

test('a query that fails says why, and the others still run', async () => {
  const { status, stdout, stderr } = await pkt(['/ethdev/stat,0', '/app/fail', '/app/echo']);
  expect([status, stdout.split('\n')[2]]).toEqual([1, '{"/app/echo":null}']);
  expect(stderr).toBe(
    'pkt: the program has no command "/ethdev/stat"; did you mean /ethdev/stats?\n' +
      'pkt: /app/fail failed: no \\u{1b}[31mluck\n',
  );
});

test('a program is chosen by prefix and instance, or by its socket', async () => {
  await using first = await Telemetry.start({ filePrefix: 'relay', version: 'first' });
  await using second = await Telemetry.start({ filePrefix: 'relay', version: 'second' });
  expect((await pkt(['-f', 'relay', '-i', '1', '/info'])).stdout).toContain('"second"');
  expect((await pkt(['--socket', first.path, '/info'])).stdout).toContain('"first"');
  expect((await pkt(['--list'])).stdout).toMatch(/^relay +1 +\d+ +second\nrte +0/m);
  expect(JSON.parse((await pkt(['--list', '--json', '-f', 'relay'])).stdout)).toMatchObject([
    { instance: 0, pid: process.pid },
    { instance: 1, path: second.path },
  ]);
  const { status, stderr } = await pkt(['-f', 'other', '/']);
  expect([status, stderr]).toEqual([1, expect.stringMatching(/no program serves.*other.*--list/)]);
});

test.each([
  [['--count', '1'], 'need --watch'],
  [['--watch', '--interval', '0'], 'at least 1ms'],
  [['--socket', 'x', '-i', '0'], 'not both'],
  [['--list', '/info'], 'takes no QUERY'],
])('%j is wrong usage', async (args, message) => {
  expect(await pkt(args)).toEqual({
    status: 2,
    stdout: '',
    stderr: expect.stringContaining(message),
  });
});

test('--watch shows the totals of each port, with no escapes in a pipe', async () => {
  using port = new PortCounters({ name: 'tap\x1b0' });
  port.received(1234, 2048);
  port.add('rxMissed', 2);
  port.add('txErrors', 3);
  const { status, stdout } = await pkt(['--watch', '--interval', '1ms', '--count', '2']);
  expect(status).toBe(0);
  expect(stdout).toContain(
    [
      `Port ${port.id} tap\\u{1b}0`,
      '  rx packets          1,234        0 pps  ▁▁',
      '  rx bytes         2.00 KiB      0 bit/s  ▁▁',
      '  tx packets              0        0 pps  ▁▁',
      '  tx bytes              0 B      0 bit/s  ▁▁',
      '  dropped                 5        0 pps  ▁▁',
    ].join('\n'),
  );
});

test('--watch gives rates a second, even of 64-bit counters', async () => {
  const began = performance.now();
  let calls = 0n;
  server.register('/app/count', '', () => ({ flows: { total: 2n ** 63n + 10n * calls++ } }));
  const { stdout } = await pkt([
    '-w',
    '/app/count',
    '--interval',
    '200ms',
    '--count',
    '1',
    '--json',
  ]);
  expect(stdout).toContain('"group":"/app/count","name":"flows.total","value":9223372036854775818');
  const seconds = 10 / JSON.parse(stdout)[0].perSecond;
  expect(seconds).toBeGreaterThan(0.19);
  expect(seconds).toBeLessThan((performance.now() - began) / 1000);
});

test('--watch draws the level of a number that falls', async () => {
  const levels = [1, 7, 0, 3.5];
  server.register('/app/level', '', () => levels.shift());
  const { stdout } = await pkt(['-w', '/app/level', '--interval', '1ms', '--count', '3']);
  expect(stdout).toMatch(/ 3\.5 .* █▁▅\n\n$/);
});

test.each([
  ['the program ends', (other) => other.close(), 0, 'The program has ended.\n'],
  ['it is interrupted', (_, child) => child.kill('SIGINT'), 130, ''],
  ['its reader leaves', (_, child) => child.stdout.destroy(), 0, ''],
])('--watch ends when %s', async (_, cause, status, stderr) => {
  await using other = await Telemetry.start({ filePrefix: 'brief' });
  const { child, end } = start(['-f', 'brief', '--watch', '/ring/list', '--interval', '10ms']);
  expect(String(await once(child.stdout, 'data'))).toContain('no numbers');
  await cause(other, child);
  expect(await end).toEqual({ status, stderr });
});
