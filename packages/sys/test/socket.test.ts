import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, test } from '@jest/globals';
import { Descriptor, poll, pollSync, UnixSocket } from '@pkt/sys';
import { codeOf } from '@pkt/testing/errors';
import { output, root, scratch } from '@pkt/testing/process';

let directory, listener, client, server;
const reading = (descriptor) => ({ descriptor, event: 'read' });
const writing = (descriptor) => ({ descriptor, event: 'write' });
const byte = Uint8Array.of(1);

beforeEach(() => {
  directory = scratch();
  listener = UnixSocket.listen({ path: directory.path('a socket é') });
  client = UnixSocket.connect({ path: listener.name });
  server = listener.accept();
});

afterEach(() => {
  for (const socket of [listener, client, server]) socket.close();
  directory.remove();
});

test('messages stay apart, and one that is cut shows its length', () => {
  const into = Buffer.alloc(4);
  expect([listener.accept(), server.receive(into)]).toEqual([undefined, undefined]);
  for (const text of ['ab', 'too long', 'c'])
    expect(client.send(Buffer.from(text))).toBe(text.length);
  const next = () => [server.receive(into.fill('.')), into.toString()];
  expect([next(), next(), next()]).toEqual([
    [2, 'ab..'],
    [8, 'too '],
    [1, 'c...'],
  ]);
  client.close();
  expect([server.receive(into), codeOf(() => server.send(into))]).toEqual([0, 'EPIPE']);
});

test('a full socket does not block, and is writable once it is read', async () => {
  client.sendBufferSize = 8192;
  expect([client.sendBufferSize, codeOf(() => client.send(new Uint8Array(20000)))]).toEqual([
    16384,
    'EMSGSIZE',
  ]);
  while (client.send(byte) !== undefined);
  expect(await poll([writing(client)], { timeout: 2e6 })).toEqual([]);
  const waiting = poll([writing(client)]);
  while (server.receive(new Uint8Array(1)) !== undefined);
  expect(await waiting).toHaveLength(1);
});

test("a stream socket talks to Node's own", async () => {
  const path = directory.path('stream');
  const echo = createServer((socket) => socket.pipe(socket)).listen(path);
  await once(echo, 'listening');
  using socket = UnixSocket.connect({ path, type: 'stream' });
  socket.send(Buffer.from('hello'));
  await poll([reading(socket)]);
  const into = Buffer.alloc(3);
  expect([socket.receive(into), socket.receive(into), into.toString()]).toEqual([3, 2, 'lol']);
  echo.close();
});

test('failures leak no descriptor', () => {
  const descriptors = readdirSync('/dev/fd').length;
  const path = listener.name;
  expect(codeOf(() => UnixSocket.listen({ path }))).toBe('EADDRINUSE');
  expect(codeOf(() => UnixSocket.connect({ path, type: 'stream' }))).toBe('EPROTOTYPE');
  expect(codeOf(() => UnixSocket.connect({ path: directory.path('none') }))).toBe('ENOENT');
  for (const bad of ['', 'a\0b', 'é'.repeat(54), 3]) {
    expect(codeOf(() => UnixSocket.listen({ path: bad }))).toBe('EINVAL');
  }
  listener.close();
  expect(codeOf(() => UnixSocket.connect({ path }))).toBe('ECONNREFUSED');
  expect(readdirSync('/dev/fd').length).toBe(descriptors - 1);
});

describe.each([poll, pollSync])('%p', (wait) => {
  test('gives the requests that are ready, as often as they are', async () => {
    const requests = [reading(client), reading(server), reading(listener)];
    client.send(byte);
    for (const timeout of [Infinity, 0, 30e9]) {
      const ready = await wait(requests, { timeout });
      expect(ready.map((request) => requests.indexOf(request))).toEqual([1]);
    }
  });

  test('waits out its time', async () => {
    const start = performance.now();
    expect(await wait([reading(client)], { timeout: 50e6 })).toEqual([]);
    expect(performance.now() - start).toBeGreaterThanOrEqual(50);
    expect(await wait([], { timeout: '1ns' })).toEqual([]);
  });

  test('a hang-up and a plain file are ready', async () => {
    server.close();
    using file = Descriptor.open(join(root, 'package.json'), 0);
    for (const each of [client, file]) expect(await wait([reading(each)])).toHaveLength(1);
  });

  test('refuses misuse', async () => {
    server.close();
    const attempt = async (...args) => wait(...args);
    await expect(attempt([reading(server)])).rejects.toMatchObject({ code: 'EBADF' });
    for (const args of [
      [[reading(1)]],
      [[{ descriptor: client }]],
      [client],
      [[], { timeout: -1 }],
    ]) {
      await expect(attempt(...args)).rejects.toMatchObject({ code: 'EINVAL' });
    }
  });
});

test('a wait ends by its signal or by a close, and leaves other waits alone', async () => {
  const controller = new AbortController();
  const aborted = poll([reading(server)], { signal: controller.signal });
  const [kept, closed] = [poll([reading(server)]), poll([reading(listener)])];
  controller.abort(new Error('enough'));
  await expect(aborted).rejects.toThrow('enough');
  listener.close();
  client.send(byte);
  expect([(await kept).length, (await closed).length]).toEqual([1, 1]);
});

test('only a wait with ref keeps the process alive', () => {
  const script = `
    const { poll, UnixSocket } = require('@pkt/sys');
    const path = process.argv[1];
    const requests = [{ descriptor: UnixSocket.listen({ path }), event: 'read' }];
    setTimeout(() => UnixSocket.connect({ path }), 50).unref();
    poll(requests).then(() => {
      console.log('woken');
      requests[0].descriptor.accept();
      return poll(requests, { ref: false, timeout: 100e9 });
    }).then(() => console.log('held'));`;
  const cwd = join(root, 'packages/sys');
  expect(output(process.execPath, ['-e', script, directory.path('ref')], { cwd })).toBe('woken\n');
});

test('a Worker can be terminated in any wait, and its descriptors are closed', () => {
  const script = join(root, 'packages/sys/test/fixtures/terminate.js');
  expect(output(process.execPath, [script, directory.directory, '12'])).toBe('leaked 0\n');
});
