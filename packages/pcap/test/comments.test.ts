import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { afterAll, expect, test } from '@jest/globals';
import { Burst, DynamicField, Mempool, reclaimThread, Ring } from '@pkt/mbuf';
import { allocateBlock, freeBlock } from '@pkt/mbuf/internal';
import { commentField, createCapture, getComments, openCapture, setComments } from '@pkt/pcap';
import { CaptureBuilder } from '@pkt/testing/captures';
import { codeOf } from '@pkt/testing/errors';
import { collector, readAll } from './support.js';

const pool = new Mempool({ count: 256 });
afterAll(() => pool.close());

async function commentsWritten(burst) {
  const { stream, bytes } = collector();
  const output = await createCapture(stream);
  await output.transmit(burst);
  await output.close();
  return [(await readAll(bytes())).packets.map((packet) => packet.comments), output.stats.extra];
}

test('clones inherit comments, and can change theirs alone', () => {
  using packet = pool.allocate(60);
  expect([getComments(packet), commentField().get(packet)]).toEqual([[], 0]);
  setComments(packet, ['één', '', 'x'.repeat(65535)]);
  using clone = packet.clone();
  setComments(packet, []);
  expect([getComments(packet), commentField().get(packet)]).toEqual([[], 0]);
  expect(getComments(clone)).toEqual(['één', '', 'x'.repeat(65535)]);
  expect(commentField().get(clone)).not.toBe(0);
});

test.each([['text'], [[1]], [['a\0b']], [['é'.repeat(32768)]]])(
  'bad comments are refused',
  (comments) => {
    using packet = pool.allocate(60);
    expect(codeOf(() => setComments(packet, comments))).toBe('EINVAL');
  },
);

test('a worker reads and adds comments, which outlive it', async () => {
  using there = new Ring({ name: 'to annotate' });
  using back = new Ring({ name: 'annotated' });
  const packet = pool.allocate(60);
  setComments(packet, ['first']);
  there.enqueue(packet);
  const worker = new Worker(new URL('./fixtures/annotate.js', import.meta.url));
  const { threadId } = worker;
  await once(worker, 'exit');
  reclaimThread(threadId);
  using burst = new Burst();
  back.dequeueBurst(burst);
  expect((await commentsWritten(burst))[0]).toEqual([['first', '60 bytes']]);
});

test('the comments of dropped packets are collected, and those of held ones are not', () => {
  // First fit puts a large block after all that is in use.
  const extent = () => {
    const address = allocateBlock(8 << 20, 'a probe');
    freeBlock(address);
    return address;
  };
  const before = extent();
  using held = new Burst(20);
  const filler = 'x'.repeat(20_000);
  for (let index = 0; index < 5000; index++) {
    const packet = pool.allocate(60);
    setComments(packet, [String(index), filler]);
    if (index % 250 === 0) held.push(packet.clone());
    packet.free();
  }
  expect(extent() - before).toBeLessThan(16 << 20);
  const expected = Array.from({ length: 20 }, (_, index) => [String(index * 250), filler]);
  expect([...held].map(getComments)).toEqual(expected);
});

test('a stray number for a note is ignored, and the packet is written', async () => {
  using burst = new Burst();
  const field = new DynamicField({ name: '@pkt/pcap notes' });
  for (const stray of [0, 3, 4096, 2 ** 31 - 4, 2 ** 32 - 4]) {
    burst.push(pool.allocate(60));
    field.set(burst.at(-1), stray);
  }
  expect((await commentsWritten(burst))[0]).toEqual([[], [], [], [], []]);
});

test("a reader's notes are collected too, but not those of held packets, or of a reader that rests", async () => {
  const le = new CaptureBuilder();
  const filler = Buffer.alloc(20_000, 'x');
  async function* source(count) {
    yield Buffer.concat([le.section(), le.interface()]);
    for (let index = 0; index < count; index++) {
      yield le.packet(new Uint8Array(4), {}, [
        [1, String(index)],
        [2989, filler],
      ]);
    }
  }
  const address = allocateBlock(8 << 20, 'a probe');
  freeBlock(address);
  using burst = new Burst(1);
  using held = new Burst();
  await using resting = await openCapture(source(2), { pool });
  await resting.receive(burst);
  burst.free();
  await using input = await openCapture(source(2000), { pool });
  for (let index = 0; await input.receive(burst); index++, burst.free()) {
    if (index % 500 === 0) burst.moveTo(held);
  }
  await resting.receive(held);
  expect([...held].flatMap(getComments)).toEqual(['0', '500', '1000', '1500', '1']);
  const after = allocateBlock(8 << 20, 'a probe');
  freeBlock(after);
  expect(after - address).toBeLessThan(20 << 20);
});
