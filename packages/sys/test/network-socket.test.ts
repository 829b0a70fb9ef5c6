import { expect, test } from '@jest/globals';
import { IoVector, MessageVector, NetworkSocket, pollSync } from '@pkt/sys';

const LOOPBACK = Uint8Array.of(2, 0, 0, 0, 127, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0);

function bound() {
  const socket = new NetworkSocket({ name: 'test', family: 2, type: 2 });
  socket.bind(LOOPBACK);
  return socket;
}

function vector(...ranges) {
  const buffer = new SharedArrayBuffer(64);
  const pieces = new IoVector({ buffer });
  for (const [offset, length] of ranges) pieces.push(offset, length);
  return { bytes: Buffer.from(buffer), messages: new MessageVector({ pieces, capacity: 2 }) };
}

test('a batch keeps its messages apart, and a filter cuts them', () => {
  using socket = bound();
  const out = vector([0, 3], [8, 3], [16, 2]);
  out.bytes.write('one_____two_____go');
  const { address } = socket;
  for (const index of [0, 1]) {
    new Uint8Array(out.messages.data.buffer).set(address, out.messages.addressAt(index));
    out.messages.set(index, index * 2, 2 - index, address.length, 0);
  }
  const into = vector([0, 8], [8, 1]);
  for (const index of [0, 1]) into.messages.set(index, index, 1, 32, 0);
  expect(socket.receiveMessages(into.messages, 2)).toBe('EAGAIN');
  // "Keep 13 bytes", of which UDP's header is 8.
  socket.attachFilter(Uint8Array.of(6, 0, 0, 0, 13, 0, 0, 0));
  expect(socket.sendMessages(out.messages, 2)).toBe(2);
  pollSync([{ descriptor: socket, event: 'read' }]);
  expect(socket.receiveMessages(into.messages, 2)).toBe(2);
  expect(into.bytes.toString('latin1', 0, 9)).toBe('onetw\0\0\0g');
  expect([0, 1].map((index) => into.messages.lengthOf(index))).toEqual([5, 1]);
  expect([0, 1].map((index) => into.messages.flagsOf(index))).toEqual([0, 0x20]);
});

test('options are set and read', () => {
  using socket = bound();
  socket.setOption(0, 2, 7);
  expect([...socket.getOption(0, 2)]).toEqual([7]);
  expect(() => socket.setOption(0, 2, 999)).toThrow(/option 0\/2 of "test": invalid argument/);
});

test.each([
  [2, 0, 1, 0, 0],
  [0, 1, 1, 0, 0],
  [0, -1, 1, 0, 0],
  [0, 0, 1, 33, 0],
  [0, 0, 1, 0, 225],
  [0, NaN, 1, 0, 0],
])('a message outside its vector is refused: %d %d %d %d %d', (...values) => {
  expect(() => vector([0, 1]).messages.set(...values)).toThrow(/no room/);
});
