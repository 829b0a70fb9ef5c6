import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { Writable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { afterAll, afterEach, beforeEach, expect, test } from '@jest/globals';
import { Burst, Mempool, PortCounters } from '@pkt/mbuf';
import { createCapture, openCapture, readCapture } from '@pkt/pcap';
import { CaptureBuilder } from '@pkt/testing/captures';
import { pattern } from '@pkt/testing/packets';
import { run, scratch } from '@pkt/testing/process';
import { copy, readAll } from './support.js';

const COPY = fileURLToPath(new URL('./fixtures/copy.js', import.meta.url));
const DEVICE = fileURLToPath(new URL('./fixtures/device.js', import.meta.url));
const pool = new Mempool({ count: 512 });
const le = new CaptureBuilder();
const record = le.record(pattern(1000));
const short = Buffer.concat([le.fileHeader(), record]);
const long = Buffer.concat([le.fileHeader(), Buffer.alloc(5000 * record.length, record)]);

let directory;
const path = (name) => directory.path(name);
const listing = () => fs.readdirSync(directory.directory).sort();
const textOf = (name) => fs.readFileSync(path(name), 'utf8');
beforeEach(() => {
  directory = scratch();
  fs.writeFileSync(path('old'), 'as it was');
});
afterEach(() => {
  directory.remove();
  expect(PortCounters.list()).toEqual([]);
});
afterAll(() => pool.close());

test.each([
  ['a.pcap', 'pcap', false],
  ['a.PCAPNG', 'pcapng', false],
  ['a.pcapng.gz', 'pcapng', true],
  ['a.pcapng.cap.gz', 'pcap', true],
  ['no extension', 'pcap', false],
])('the name %s chooses the format', async (name, format, compressed) => {
  await copy(pool, long, path(name));
  await using input = await openCapture(path(name), { pool });
  expect(input).toMatchObject({ format, compressed });
  const { packets, error } = await readAll(path(name));
  expect([packets.length, error, listing()]).toEqual([5000, undefined, [name, 'old']]);
});

test('a file is replaced only by close, and keeps its mode', async () => {
  fs.chmodSync(path('old'), 0o640);
  await copy(pool, long, path('old'), {}, () => expect(textOf('old')).toBe('as it was'));
  expect(fs.readFileSync(path('old')).equals(long)).toBe(true);
  expect(fs.statSync(path('old')).mode & 0o777).toBe(0o640);
});

test.each(['old', 'new', 'new.gz'])('abort leaves no trace of %s', async (name) => {
  using burst = new Burst(300);
  await using input = await openCapture(long, { pool });
  const output = await createCapture(path(name));
  while (await input.receive(burst)) await output.transmit(burst);
  await output.abort();
  await output.close();
  expect([listing(), textOf('old')]).toEqual([['old'], 'as it was']);
});

test('a signal aborts, and close says so', async () => {
  const controller = new AbortController();
  const output = await createCapture(path('old'), { signal: controller.signal });
  controller.abort('enough');
  await expect(output.close()).rejects.toBe('enough');
  expect([listing(), textOf('old')]).toEqual([['old'], 'as it was']);
});

test('a failed write, or an exit without close, leaves the file as it was', () => {
  fs.writeFileSync(path('in'), long);
  const args = [COPY, path('in'), path('old')];
  const limited = ['-c', 'ulimit -f 100; exec "$@"', 'sh', process.execPath, ...args];
  expect(run('sh', limited).stderr).toBe('EFBIG');
  expect(run(process.execPath, [...args, 'exit'])).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/old" was never closed.*5000 packets are lost/),
  });
  expect([listing(), textOf('old')]).toEqual([['in', 'old'], 'as it was']);
});

function copyOnDevice(fault) {
  fs.writeFileSync(path('in'), long);
  return JSON.parse(run(process.execPath, [DEVICE, path('in'), path('old'), fault]).stdout);
}

const SOME = expect.not.closeTo(0);

test.each([
  ['short', { readSync: SOME, read: 0, writeSync: SOME, write: 0 }],
  ['slow', { readSync: 1, read: SOME, writeSync: 1, write: SOME }],
  ['busy', { readSync: SOME, read: SOME, writeSync: SOME }],
])('a copy is whole, and holds up the event loop little, with %s calls', (fault, calls) => {
  expect(copyOnDevice(fault)).toMatchObject(calls);
  expect(fs.readFileSync(path('old')).equals(long)).toBe(true);
});

test('a writer that follows no file never blocks, since its packets may be live', () => {
  expect(copyOnDevice('unrelated')).toMatchObject({ writeSync: 0, write: SOME });
});

test.each(['readSync', 'writeSync'])('a %s that fails only once fails the copy', (name) => {
  expect(copyOnDevice(name)).toMatchObject({ [name]: 3, code: 'EIO' });
  expect([listing(), textOf('old')]).toEqual([['in', 'old'], 'as it was']);
});

test.each(['old', 'absent'])('a link to the %s file is followed, and stays', async (target) => {
  fs.mkdirSync(path('deep/er'), { recursive: true });
  fs.symlinkSync('deep/er', path('shortcut'));
  fs.symlinkSync(`../../${target}`, path('deep/er/link'));
  await copy(pool, short, path('shortcut/link'));
  expect(fs.readFileSync(path(target))).toEqual(short);
  expect(fs.lstatSync(path('deep/er/link')).isSymbolicLink()).toBe(true);
});

test('the file that is being read is refused under any name', async () => {
  fs.writeFileSync(path('in'), short);
  fs.linkSync(path('in'), path('hard'));
  fs.symlinkSync('in', path('soft'));
  for (const name of ['in', 'hard', 'soft']) {
    await expect(copy(pool, path('in'), path(name))).rejects.toThrow(/that is being read/);
  }
});

test.each([
  ['ENOENT', 'missing/out.pcap'],
  ['EISDIR', '.'],
  ['ENOTDIR', 'old/out.pcap'],
])('a place that cannot be written gives %s', async (code, name) => {
  const message = expect.stringContaining(`cannot write "${path(name)}"`);
  await expect(createCapture(path(name))).rejects.toMatchObject({ code, message });
});

test('a FIFO is written in place and read as it arrives', async () => {
  execFileSync('mkfifo', [path('fifo')]);
  const [, { packets }] = await Promise.all([
    copy(pool, long, path('fifo')),
    readAll(path('fifo')),
  ]);
  expect([packets.length, fs.statSync(path('fifo')).isFIFO()]).toEqual([5000, true]);
});

test('the wait for the other end of a FIFO can be aborted', async () => {
  execFileSync('mkfifo', [path('fifo')]);
  for (const open of [createCapture, (fifo, options) => openCapture(fifo, { pool, ...options })]) {
    const opening = open(path('fifo'), { signal: AbortSignal.timeout(50) });
    await expect(opening).rejects.toMatchObject({ name: 'TimeoutError' });
  }
});

test('abort ends a wait for a stream that takes nothing', async () => {
  using burst = new Burst(300);
  await using input = await openCapture(long, { pool });
  const stream = new Writable({ write: () => setImmediate(() => output.abort()) });
  const output = await createCapture(stream);
  const copying = async () => {
    while (await input.receive(burst)) await output.transmit(burst);
  };
  await expect(copying()).rejects.toMatchObject({ code: 'EBADF' });
  await output.abort();
  expect(stream.destroyed).toBe(true);
});

test('each packet passes from standard input to standard output as it arrives', async () => {
  const child = spawn(process.execPath, [COPY, '-', '-']);
  const packets = readCapture(child.stdout);
  child.stdin.write(le.fileHeader());
  for (const size of [60, 100_000, 1]) {
    child.stdin.write(le.record(pattern(size)));
    expect((await packets.next()).value.wireLength).toBe(size);
  }
  child.stdin.end();
  expect((await packets.next()).done).toBe(true);
});

test('a gzipped stream is flushed as it goes', async () => {
  execFileSync('mkfifo', [path('fifo.gz')]);
  const packets = readCapture(path('fifo.gz'));
  const first = packets.next();
  await using output = await createCapture(path('fifo.gz'));
  using burst = new Burst();
  burst.push(pool.allocate(77));
  await output.transmit(burst);
  expect((await first).value.wireLength).toBe(77);
  await output.close();
  expect((await packets.next()).done).toBe(true);
});

test('a closed pipe gives EPIPE, and the process ends though its input has not', async () => {
  const child = spawn(process.execPath, [COPY, '-', '-']);
  child.stdout.destroy();
  child.stdin.on('error', () => {}).write(long);
  const [[stderr], [status]] = await Promise.all([once(child.stderr, 'data'), once(child, 'exit')]);
  expect([String(stderr), status]).toEqual(['EPIPE', 0]);
});

test.each(['-', '/dev/stdout'])('a file that is standard output is written in place: %s', (to) => {
  const fd = fs.openSync(path('old'), 'w');
  run(process.execPath, [COPY, '-', to], { input: short, stdio: ['pipe', fd, 'pipe'] });
  expect(fs.fstatSync(fd)).toMatchObject({ size: short.length, nlink: 1 });
  fs.closeSync(fd);
});
