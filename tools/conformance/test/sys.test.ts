// The kernel's rarer answers, which strace and seccomp make it give.
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from '@jest/globals';
import { output, root, scratch } from '@pkt/testing/process';
import { programs } from '@pkt/testing/program';

const { args } = programs(join(root, 'packages/telemetry/package.json'), [
  '@pkt/sys',
  '@pkt/telemetry',
]);
const folder = scratch();
afterAll(() => folder.remove());

/** Runs a body with a new file, while `calls` fail as `how` says. */
function withFailures(calls, how, body, onlyOnFile = true) {
  using own = scratch();
  const [path, log] = [own.path('file'), own.path('log')];
  writeFileSync(path, 'kept');
  const options = ['-o', log, '-e', `trace=${calls}`, '-e', `inject=${calls}:${how}`];
  if (onlyOnFile) options.push('-P', path);
  const printed = output('strace', [...options, process.execPath, ...args(body, path)]);
  for (const call of calls.split(',')) {
    expect(readFileSync(log, 'utf8')).toMatch(new RegExp(`^${call}\\(.*INJECTED`, 'm'));
  }
  const { size, blocks } = statSync(path);
  const start = readFileSync(path, 'latin1').slice(0, 4);
  return { printed: printed.trim(), size, allocated: blocks * 512 >= size, start };
}

const EVERY_OTHER = 'error=EINTR:when=1+2';

test.each([
  ['is interrupted', 'error=EINTR:when=1..3'],
  ['is not for this file system', 'error=EINVAL'],
])('a file is reserved though fallocate %s', (_, how) => {
  const reserve = ({ Descriptor, reserveFile }, path) =>
    reserveFile(Descriptor.open(path), 300_001);
  expect(withFailures('fallocate', how, reserve)).toMatchObject({
    size: 300_001,
    allocated: true,
    start: 'kept',
  });
});

test('interrupted calls on a file are made again', () => {
  const { printed } = withFailures('flock,fcntl,readv,writev,ioctl', EVERY_OTHER, (sys, path) => {
    const file = sys.Descriptor.open(path);
    const vector = new sys.IoVector({ buffer: new SharedArrayBuffer(2) });
    vector.push(0, 2);
    const FIONREAD = 0x541b;
    const locks = [sys.tryLockFile(file), sys.tryLockRange(file, 0, 1)];
    sys.unlockFile(file);
    const unread = new Uint8Array(4);
    file.ioctl(FIONREAD, unread);
    console.log(...locks, unread[0], file.read(vector), file.write(vector));
  });
  expect(printed).toBe('true true 4 2 2');
});

function converse({ UnixSocket }, path) {
  const listener = UnixSocket.listen({ path: `${path}.sock` });
  const client = UnixSocket.connect({ path: `${path}.sock` });
  const server = listener.accept();
  console.log(client.send(Buffer.from('abc')), server.receive(Buffer.alloc(8)));
}

test.each([
  ['connect,accept4,sendto,recvfrom', EVERY_OTHER],
  ['accept4', 'error=ECONNABORTED:when=1'],
])('a conversation survives %s with %s', (calls, how) => {
  expect(withFailures(calls, how, converse, false).printed).toBe('3 3');
});

test('a range that is refused with EACCES is locked by another', () => {
  const lock = (sys, path) => console.log(sys.tryLockRange(sys.Descriptor.open(path), 0, 1));
  expect(withFailures('fcntl', 'error=EACCES', lock).printed).toBe('false');
});

describe('where only Unix sockets are allowed', () => {
  const sandbox = folder.path('unix-only');
  output('gcc', ['-o', sandbox, join(root, 'tools/conformance/test/fixtures/unix-only.c')]);
  const env = { ...process.env, RUNTIME_DIRECTORY: folder.directory };
  const inside = (words) => output(sandbox, [process.execPath, ...words], { env }).trim();

  test('telemetry answers, and says why it cannot serve Prometheus', () => {
    const body = async ({ Telemetry, TelemetryClient }) => {
      const server = await Telemetry.start();
      server.register('/twice', '', (text) => 2 * text);
      const client = await TelemetryClient.connect({ timeout: 50e9 });
      let sum = 0;
      for (let n = 1; n <= 100; n++) sum += await client.query('/twice', n);
      const refusal = await Telemetry.start({ prometheus: { port: 0 } }).catch((error) => error);
      console.log(sum, refusal.code);
    };
    expect(inside(args(body))).toBe('10100 EAFNOSUPPORT');
  });

  test('an interface can be asked about', () => {
    const body = ({ interfaceIoctl }) => {
      const SIOCGIFINDEX = 0x8933;
      const request = Buffer.alloc(40).fill('lo', 0, 2);
      interfaceIoctl(SIOCGIFINDEX, request);
      console.log(request.readInt32LE(16));
    };
    expect(inside(args(body))).toBe('1');
  });

  test('Workers that are terminated in a wait give back their descriptors', () => {
    const script = join(root, 'packages/sys/test/fixtures/terminate.js');
    // Each of the two busy ones may be stopped between making a stand-in and giving it to Node.
    expect(inside([script, folder.directory, '4'])).toMatch(/^leaked [012]$/);
  });
});
