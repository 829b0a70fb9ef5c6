import { spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { on, once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { expect, test } from '@jest/globals';
import { root, run } from '@pkt/testing/process';
import { Random } from '@pkt/testing/random';

const PROGRAM = join(root, 'tools/examples/dist/rtp-jitter-buffer.js');

function rtp(sequence, source = 1) {
  const packet = Buffer.alloc(20);
  packet.writeUInt16BE(0x8060);
  packet.writeUInt16BE(sequence, 2);
  packet.writeUInt32BE(source, 8);
  return packet;
}

test('a stream that is shuffled across the wrap comes out in order, with its loss reported', async () => {
  const socket = createSocket('udp4');
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  const child = spawn(process.execPath, [PROGRAM, '0', `${socket.address().port}`, '2000']);
  try {
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    const port = Number(/\d+/.exec((await lines.next()).value)[0]);
    const messages = on(socket, 'message');
    const send = (packet) => socket.send(packet, port, '127.0.0.1');
    async function receive(count) {
      const numbers = [];
      while (numbers.length < count) numbers.push((await messages.next()).value[0].readUInt16BE(2));
      return numbers;
    }

    const stream = Array.from({ length: 60 }, (_, index) => (65510 + index) % 65536);
    const [first, ...rest] = stream.filter((sequence) => sequence !== 65535 && sequence !== 0);
    const arrivals = [rest[0], first, ...new Random(1).shuffle([...rest.slice(1), 20])];
    for (const sequence of arrivals) send(rtp(sequence));
    send(Buffer.from('not a packet of RTP'));
    expect(await receive(58)).toEqual([first, ...rest]);
    expect((await lines.next()).value).toBe('lost 2 from 65535');

    // One that comes too late, then a jump, then another source.
    for (const packet of [rtp(0), rtp(30000), rtp(30001), rtp(30002), rtp(7, 2)]) send(packet);
    expect(await receive(3)).toEqual([30001, 30002, 7]);
    child.kill('SIGINT');
    expect((await lines.next()).value).toBe(
      'forwarded 61, lost 2; refused 1 late, 1 duplicate, 1 too early, 1 not RTP',
    );
    expect((await lines.next()).done).toBe(true);
  } finally {
    child.kill();
    socket.close();
  }
});

test('without its ports it says how to call it', () => {
  expect(run(process.execPath, [PROGRAM, '5004'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('usage:'),
  });
});
