import { gunzipSync, gzipSync } from 'node:zlib';
import { Burst, Mempool } from '@pkt/mbuf';
import { createCapture, MemoryCapture, openCapture, readCapture } from '@pkt/pcap';
import { CaptureBuilder, randomPcapng } from '@pkt/testing/captures';
import { pattern } from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';
import { copy, plain, readAll } from './support.js';

const pool = new Mempool({ count: 256 });
afterAll(() => pool.close());
const le = new CaptureBuilder();
const join = (...parts) => Buffer.concat(parts);
const small = join(le.fileHeader(), le.record(pattern(61)));
const large = join(le.fileHeader(), ...Array(3000).fill(le.record(pattern(1400))));
const turn = () => new Promise((resolve) => setImmediate(resolve));
const never = () => new Promise(() => {});

test('Blobs, Files, buffers and web streams are read', async () => {
  const { file, packets } = randomPcapng(new Random(3), 20);
  const shared = new SharedArrayBuffer(file.length);
  new Uint8Array(shared).set(file);
  const [blob, gzipped] = [new Blob([file]), new File([gzipSync(file)], 'a.gz')];
  for (const source of [blob, gzipped, await blob.arrayBuffer(), shared, gzipped.stream()]) {
    expect(plain((await readAll(source)).packets)).toEqual(plain(packets));
  }
});

test('a File has a size, and its name is in errors', async () => {
  await using input = await openCapture(new File([small], 'a.pcap'));
  expect([input.size, input.bytesRead]).toEqual([small.length, small.length]);
  const { packets, error } = await readAll(new File([large.subarray(0, -1)], 'a\n.pcap'));
  expect([packets.length, error.code]).toEqual([2999, 'ENODATA']);
  expect(error.message).toContain('"a\\n.pcap", offset');
});

test('a buffer that was transferred away is empty', async () => {
  const buffer = new ArrayBuffer(64);
  structuredClone(buffer, { transfer: [buffer] });
  await expect(openCapture(buffer)).rejects.toMatchObject({ code: 'EBADMSG' });
});

test('a web stream is read no further than is asked, and cancelled in a wait', async () => {
  let [pulls, cancelled] = [0, false];
  const stream = new ReadableStream(
    {
      pull: (controller) => (++pulls === 1 ? controller.enqueue(small) : never()),
      cancel: () => ((cancelled = true), never()),
    },
    { highWaterMark: 0 },
  );
  const controller = new AbortController();
  const packets = readCapture(stream, { signal: controller.signal });
  expect((await packets.next()).value.wireLength).toBe(61);
  const waiting = packets.next();
  await turn();
  controller.abort('enough');
  await expect(waiting).rejects.toBe('enough');
  expect([pulls, cancelled, stream.locked]).toEqual([2, true, false]);
});

test("a web stream's error, or a wrong chunk, comes after the packets before it", async () => {
  const cause = new Error('unplugged');
  for (const [last, expected] of [
    [(controller) => controller.error(cause), { code: 'EIO', cause }],
    [(controller) => controller.enqueue('text'), { code: 'EINVAL' }],
    [(controller) => controller.enqueue(undefined), { code: 'EINVAL' }],
  ]) {
    const start = (controller) => controller.enqueue(small);
    const stream = new ReadableStream({ start, pull: last }, { highWaterMark: 0 });
    expect(await readAll(stream)).toMatchObject({ packets: [{ wireLength: 61 }], error: expected });
  }
});

test('what something else uses is refused', async () => {
  const [{ readable, writable }, memory] = [new TransformStream(), new MemoryCapture()];
  readable.getReader();
  writable.getWriter();
  await (await createCapture(memory)).close();
  await expect(openCapture(readable)).rejects.toMatchObject({ code: 'EBUSY' });
  await expect(createCapture(writable)).rejects.toMatchObject({ code: 'EBUSY' });
  await expect(createCapture(memory)).rejects.toMatchObject({ code: 'EBUSY' });
});

test('a web stream may keep its chunks, and is closed', async () => {
  const chunks = [];
  let closed = false;
  const close = () => void (closed = true);
  await copy(pool, large, new WritableStream({ write: (chunk) => void chunks.push(chunk), close }));
  expect([join(...chunks).equals(large), closed]).toEqual([true, true]);
});

test('a web stream that takes nothing holds up the writer, until it is aborted', async () => {
  using burst = new Burst(32);
  await using input = await openCapture(large, { pool });
  const output = await createCapture(new WritableStream({ write: never }), { like: input });
  while (burst.length === 0 && (await input.receive(burst))) output.tryTransmit(burst);
  expect(output.stats.txBytes).toBeLessThan(large.length / 2);
  const waiting = output.transmit(burst).catch((error) => error.code);
  await output.abort();
  expect(await waiting).toBe('EBADF');
});

test('the reader of a web stream learns of an abort, and its writer of a cancel', async () => {
  const [aborted, cancelled] = [new TransformStream(), new TransformStream()];
  await (await createCapture(aborted.writable)).abort();
  await expect(aborted.readable.getReader().read()).rejects.toMatchObject({ code: 'ECANCELED' });
  await cancelled.readable.cancel();
  await expect(copy(pool, small, cancelled.writable)).rejects.toMatchObject({ code: 'EPIPE' });
});

test.each([false, true])('memory gets what a file would; compressed: %s', async (compressed) => {
  const copied = async (file, change) => {
    const memory = new MemoryCapture();
    await copy(pool, file, memory, { compressed }, change);
    const bytes = await memory.bytes();
    expect(memory.blob().size).toBe(bytes.length);
    return compressed ? gunzipSync(bytes) : Buffer.from(bytes);
  };
  const make = (snapLength, bytes) => join(le.fileHeader({ snapLength }), le.record(bytes));
  const short = make(96, pattern(61));
  expect((await copied(large)).equals(large)).toBe(true);
  expect(await copied(short)).toEqual(short);
  expect(await copied(short, (burst) => burst.at(0).chain(pool.fromBytes(pattern(70))))).toEqual(
    make(262144, join(pattern(61), pattern(70))),
  );
});

test('memory holds nothing before close, or after abort', async () => {
  const memory = new MemoryCapture();
  const output = await createCapture(memory);
  expect(() => memory.blob()).toThrow(/await its writer's close/);
  await output.abort();
  await expect(memory.bytes()).rejects.toMatchObject({ code: 'EINVAL' });
});
