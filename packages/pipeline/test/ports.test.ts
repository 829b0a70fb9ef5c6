import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { Readable, Writable } from 'node:stream';
import { pipeline as pipe } from 'node:stream/promises';
import { expect, test } from '@jest/globals';
import { each, MemoryPort, packetsOf, pipeline, streamOf, streamPort } from '@pkt/pipeline';
import { Random } from '@pkt/testing/random';
import { hex, numbered, numberIn, range, sleep } from './helpers.js';

function framed(packets, prefix) {
  const withLength = (bytes) => {
    const length = Buffer.alloc(prefix);
    length.writeUIntBE(bytes.length, 0, prefix);
    return [length, bytes];
  };
  return Buffer.concat(packets.flatMap(withLength));
}

test('a memory port counts what it has no room for', async () => {
  await using port = new MemoryPort({ capacity: 2 });
  const sizes = [262145, 1, 0, 1];
  expect(sizes.map((size) => port.write(new ArrayBuffer(size)))).toEqual([
    false,
    true,
    true,
    false,
  ]);
  expect(port.stats).toMatchObject({ rxMissed: 1, rxErrors: 1 });
});

test('a slow send slows the pipeline, and one that rejects ends it', async () => {
  const got = [];
  const send = async (bytes) => {
    await sleep(0);
    if (got.push(numberIn(bytes)) === 20) throw new Error('gone');
  };
  const from = new MemoryPort({ packets: numbered(50) });
  await expect(pipeline({ from, to: new MemoryPort({ send }) }).run()).rejects.toThrow('gone');
  expect(got).toEqual(range(20));
});

test.each([
  ['uint16', 2],
  ['uint32', 4],
])('%s framing survives any chunking', async (framing, prefix) => {
  const random = new Random(prefix);
  const packets = range(1500).map((n) => Buffer.alloc(random.pick([0, 1, 60, 300, 5000]), `${n},`));
  const whole = framed(packets, prefix);
  function* chunks() {
    for (let at = 0; at < whole.length;)
      yield whole.subarray(at, (at += random.pick([1, 3, 9000])));
  }
  const written = [];
  const to = new Writable({ write: (chunk, _, done) => (written.push(chunk), setImmediate(done)) });
  const port = streamPort({ from: chunks(), to, framing });
  expect((await pipeline({ from: port, to: port }).run()).sent).toBe(1500);
  expect([to.writableFinished, Buffer.concat(written).equals(whole)]).toEqual([true, true]);
});

test.each([
  [Buffer.of(0, 0, 0, 9, 1), 'ENODATA'],
  [Buffer.of(255, 0, 0, 0), 'EBADMSG'],
  ['text', 'EINVAL'],
])('after the whole packets, %j is %s', async (tail, code) => {
  const from = streamPort({ from: [framed(numbered(2), 4), tail], framing: 'uint32' });
  const to = new MemoryPort();
  await expect(pipeline({ from, to }).run()).rejects.toMatchObject({ code });
  expect(to.read().length).toBe(2);
});

test('a socket is a port, and gets its last replies after it has ended its side', async () => {
  const server = createServer({ allowHalfOpen: true }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const client = connect(server.address().port, '127.0.0.1');
  const [socket] = await once(server, 'connection');
  server.close();
  const whole = framed(numbered(5000), 4);
  client.end(whole);
  const from = streamPort({ from: socket, to: socket, framing: 'uint32' });
  const running = pipeline({ from, stages: [each((packet, { reply }) => reply(packet))] }).run();
  expect(Buffer.concat(await client.toArray()).equals(whole)).toBe(true);
  await running;
});

test('packetsOf yields what a port receives, and closes it when left', async () => {
  const port = new MemoryPort({ packets: numbered(5000) });
  const got = [];
  for await (const bytes of packetsOf(port)) if (got.push(numberIn(bytes)) === 1500) break;
  expect([got, port.ended]).toEqual([range(1500), true]);
});

test('streamOf reads from a port and writes to it', async () => {
  const packets = numbered(3000);
  const port = new MemoryPort({ packets });
  const stream = streamOf(port);
  const got = [];
  stream.on('data', (bytes) => got.push(bytes));
  await Promise.all([pipe(Readable.from(packets), stream), once(stream, 'close')]);
  expect([hex(got), hex(port.read())]).toEqual([hex(packets), hex(packets)]);
});
