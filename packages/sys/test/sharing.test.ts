import { fstatSync, ftruncateSync, readdirSync, readSync, writeSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { createMemoryFile, Descriptor, EventCounter, mapMemoryFileAt, pollSync } from '@pkt/sys';
import { UnixSocket, unmapFileAt } from '@pkt/sys';

const code = (code) => expect.objectContaining({ code });

test('a descriptor crosses an abstract socket, and leaves no copy behind', () => {
  const address = { path: `pkt-sys-${process.pid}`, abstract: true };
  using listener = UnixSocket.listen(address);
  using client = UnixSocket.connect(address);
  using server = listener.accept();
  using file = createMemoryFile('passed', 1234);
  const into = Buffer.alloc(4);
  expect(server.receiveWithDescriptor(into)).toBeUndefined();
  const before = readdirSync('/proc/self/fd').length;
  expect(client.sendWithDescriptor(Buffer.from('longer'), file)).toBe(6);
  const { length, descriptor } = server.receiveWithDescriptor(into);
  expect([length, String(into), fstatSync(descriptor.fd).size]).toEqual([6, 'long', 1234]);
  descriptor.close();
  expect(readdirSync('/proc/self/fd').length).toBe(before);
  client.send(Buffer.from('a'));
  expect(server.receiveWithDescriptor(into)).toEqual({ length: 1 });
});

test('a memory file is mapped over pages, which become private again', () => {
  const { buffer } = new WebAssembly.Memory({ initial: 2, maximum: 2, shared: true });
  const pages = new Uint8Array(buffer, 65536, 65536);
  using file = createMemoryFile('mapped', 100);
  expect(() => ftruncateSync(file.fd, 10)).toThrow(/EPERM/);
  expect(() => mapMemoryFileAt(file, pages, 101)).toThrow(code('EINVAL'));
  mapMemoryFileAt(file, pages, 100);
  writeSync(file.fd, Uint8Array.of(7), 0, 1, 99);
  expect([pages[99], pages[65535]]).toEqual([7, 0]);
  unmapFileAt(pages);
  expect(pages[99]++).toBe(0);
  const byte = new Uint8Array(1);
  readSync(file.fd, byte, 0, 1, 99);
  expect(byte[0]).toBe(7);
  using device = Descriptor.open('/dev/zero');
  expect(() => mapMemoryFileAt(device, pages, 100)).toThrow(code('EPERM'));
});

test('an event counter is readable from a signal until it is cleared', () => {
  using counter = EventCounter.create();
  using copy = EventCounter.duplicate(counter.fd);
  const ready = () => pollSync([{ descriptor: copy, event: 'read' }], { timeout: 0 }).length;
  expect([ready(), copy.clear()]).toEqual([0, false]);
  counter.signal();
  expect([ready(), copy.clear(), ready()]).toEqual([1, true, 0]);
  using other = Descriptor.open('/dev/null');
  expect(() => EventCounter.duplicate(other.fd)).toThrow(code('EINVAL'));
});
