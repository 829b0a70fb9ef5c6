import { constants, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { Descriptor, inNamespaceOf, interfaceIoctl, IoVector, UnixSocket } from '@pkt/sys';
import { codeOf } from '@pkt/testing/errors';
import { output, root, scratch } from '@pkt/testing/process';

const FIONREAD = 0x541b;
const SIOCGIFINDEX = 0x8933;
const node = (script) =>
  output(process.execPath, ['-e', script], { cwd: join(root, 'packages/sys') });

test('vectors scatter and gather', () => {
  using directory = scratch();
  const path = directory.path('a file é');
  const buffer = new SharedArrayBuffer(16);
  const bytes = Buffer.from(buffer);
  bytes.write('0123456789abcdef');
  const vector = new IoVector({ buffer, capacity: 3 });
  expect([vector.push(10, 6), vector.push(16, 0), vector.push(1, 2), vector.push(0, 1)]).toEqual([
    true,
    true,
    true,
    false,
  ]);
  using written = Descriptor.open(path, constants.O_WRONLY | constants.O_CREAT);
  expect([written.write(vector), readFileSync(path, 'utf8')]).toEqual([8, 'abcdef12']);
  expect(written.read(vector)).toBe('EBADF');

  using read = Descriptor.open(path, constants.O_RDONLY);
  vector.set(0, 4, 3);
  bytes.fill('.');
  expect([read.read(vector), bytes.toString()]).toEqual([5, '.de.abc.........']);
  vector.clear();
  expect(vector.length).toBe(0);
});

test('a vector never points outside its buffer', () => {
  const vector = new IoVector({ buffer: new SharedArrayBuffer(16) });
  for (const [offset, length] of [
    [16, 1],
    [0, 17],
    [-1, 1],
    [1, -1],
    [0.5, 1],
    [NaN, 1],
    [2 ** 32, 0],
  ]) {
    expect(codeOf(() => vector.push(offset, length))).toBe('ERANGE');
  }
  expect([vector.length, codeOf(() => vector.set(0, 0, 1))]).toEqual([0, 'ERANGE']);
  for (const options of [
    { buffer: new ArrayBuffer(8) },
    { buffer: vector.buffer, capacity: 1025 },
  ]) {
    expect(codeOf(() => new IoVector(options))).toBe('EINVAL');
  }
});

test('failures have the name of their errno, and say what was tried', () => {
  using directory = scratch();
  expect(() => Descriptor.open(directory.path('none'))).toThrow(
    /cannot open ".*none": no such file/,
  );
  expect(codeOf(() => Descriptor.open(directory.directory))).toBe('EISDIR');
  for (const path of ['a\0b', 5]) expect(codeOf(() => Descriptor.open(path))).toBe('EINVAL');
  const empty = Descriptor.open('/dev/null');
  expect(codeOf(() => empty.ioctl(FIONREAD, new Uint8Array(4)))).toBe('ENOTTY');
  expect(codeOf(() => inNamespaceOf(empty, () => 1))).toBe('ENOTTY');
  empty.close();
  empty.close();
  expect([empty.closed, codeOf(() => empty.ioctl(0))]).toEqual([true, 'EBADF']);
});

test('ioctl fills a structure', () => {
  using directory = scratch();
  writeFileSync(directory.path('file'), 'twelve bytes');
  using file = Descriptor.open(directory.path('file'));
  const count = Buffer.alloc(4);
  expect([file.ioctl(FIONREAD, count), count.readInt32LE()]).toEqual([0, 12]);

  const request = Buffer.alloc(40);
  request.write('lo');
  interfaceIoctl(SIOCGIFINDEX, request);
  expect(request.readInt32LE(16)).toBe(1);
  request.write('no such thing');
  expect(codeOf(() => interfaceIoctl(SIOCGIFINDEX, request))).toBe('ENODEV');
  expect(codeOf(() => interfaceIoctl(SIOCGIFINDEX, request.subarray(1)))).toBe('EINVAL');
});

test('a child process inherits nothing', () => {
  using directory = scratch();
  const inherited = () => output('ls', ['/dev/fd']);
  const before = inherited();
  using file = Descriptor.open('/dev/null');
  using listener = UnixSocket.listen({ path: directory.path('socket') });
  using client = UnixSocket.connect({ path: listener.name });
  using server = listener.accept();
  expect([file, client, server].map(({ closed }) => closed)).toEqual([false, false, false]);
  expect(inherited()).toBe(before);
});

test('koffi is loaded by the first call, not by the import', () => {
  const script = `
    const loaded = () => process.report.getReport().sharedObjects.some((name) => /koffi/.test(name));
    const { Descriptor } = require('@pkt/sys');
    const before = loaded();
    Descriptor.open('/dev/null');
    console.log(before, loaded());`;
  expect(node(script)).toBe('false true\n');
});

test('koffi is found through links after the program has looked at a socket', () => {
  const script = `
    const { Descriptor } = require('@pkt/sys');
    const socket = require('node:fs').fstatSync(1).isSocket();
    console.log(socket, Descriptor.open('/dev/null').closed);`;
  expect(node(script)).toBe('true false\n');
});

test('another platform is refused by name', () => {
  const script = `
    const { Descriptor } = require('@pkt/sys');
    Object.defineProperty(process, 'platform', { value: 'win32' });
    try { Descriptor.open('/dev/null'); } catch ({ code, message }) { console.log(code, message); }`;
  expect(node(script)).toMatch(/^ENOTSUP @pkt\/sys runs on Linux and macOS.* not on win32/);
});

test('an answer that is longer than its structure spoils nothing', () => {
  using directory = scratch();
  writeFileSync(directory.path('file'), Buffer.alloc(0x10203));
  using file = Descriptor.open(directory.path('file'));
  const bytes = Uint8Array.of(9, 9, 9, 9);
  expect(codeOf(() => file.ioctl(FIONREAD, bytes.subarray(0, 1)))).toBe('EOVERFLOW');
  expect([...bytes]).toEqual([3, 9, 9, 9]);
  expect(codeOf(() => file.read(bytes))).toBe('EINVAL');
});
