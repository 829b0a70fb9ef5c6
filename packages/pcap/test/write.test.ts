import { gunzipSync } from 'node:zlib';
import { afterAll, expect, test } from '@jest/globals';
import { Burst, Mempool } from '@pkt/mbuf';
import { createCapture, openCapture } from '@pkt/pcap';
import { CaptureBuilder, randomPcap, randomPcapng } from '@pkt/testing/captures';
import { pattern } from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';
import { collector, copyInMemory, lossesIn, plain, readAll } from './support.js';

// Short segments make most packets chains.
const pool = new Mempool({ count: 4096, dataRoom: 100 });
afterAll(() => pool.close());
const le = new CaptureBuilder();
const join = (...parts) => Buffer.concat(parts);
const small = pattern(61);

async function interfacesOf(file) {
  using burst = new Burst();
  await using input = await openCapture(file, { pool });
  while (await input.receive(burst)) burst.free();
  return input.interfaces;
}

test.each([
  ['pcap', 'pcap', randomPcap],
  ['pcap', 'pcapng', randomPcap],
  ['pcapng', 'pcapng', randomPcapng],
])('%s written as %s keeps every packet as it was', async (_, format, make) => {
  for (let seed = 0; seed < 25; seed++) {
    const { file, packets } = make(new Random(seed), seed === 1 ? 8000 : 60);
    const compressed = seed % 4 === 0;
    const written = await copyInMemory(pool, file, { format, compressed });
    const found = await readAll(compressed ? gunzipSync(written.file) : written.file);
    // A stream's snap length is raised, so a simple packet that was cut gets a block with a time.
    const text = (list) =>
      JSON.stringify(
        plain(list).map((each, index) =>
          Object.entries({
            ...each,
            timestamp: packets[index].timestamp !== undefined && each.timestamp,
          }).sort(),
        ),
      );
    expect(text(found.packets)).toBe(text(packets));
    const txBytes = packets.reduce((sum, { bytes }) => sum + bytes.length, 0);
    expect(written.stats).toMatchObject({ txPackets: packets.length, txBytes, txErrors: 0 });
  }
});

test.each([false, true])('a pcap file is copied byte for byte (nanoseconds: %s)', async (nano) => {
  const record = le.record(small, { seconds: 2 ** 32 - 1, fraction: 999_999, wireLength: 99 });
  const file = join(le.fileHeader({ nano, link: 0x2400_0069 }), record);
  expect((await copyInMemory(pool, file)).file).toEqual(file);
});

test('pcapng is written as the specification lays it out, with zeros for padding', async () => {
  const options = [
    [2, 'eth0'],
    [9, '\x06'],
    [12, 'Linux'],
  ];
  const blocks = [le.interface(1, options, 262144), le.packet(small, { ticks: -7n }, [[1, 'a']])];
  const { file } = await copyInMemory(pool, join(le.section(), ...blocks));
  expect(file.subarray(file.readUInt32LE(4))).toEqual(join(...blocks));
});

test('interfaces keep their numbers, also unused and late ones', async () => {
  const named = (index) => le.interface(index, [[2, `if${index}`]]);
  const many = Array.from({ length: 300 }, (_, index) => named(index));
  const packets = [257, 1, 257, 299].map((id) => le.packet(small, { id }));
  const { file } = await copyInMemory(pool, join(le.section(), ...many, ...packets, named(300)));
  expect((await readAll(file)).packets.map(({ port }) => port)).toEqual([257, 1, 257, 299]);
  const names = (await interfacesOf(file)).map(({ name }) => name);
  expect(names).toEqual(Array.from({ length: 301 }, (_, index) => `if${index}`));
});

test('a packet whose link type was changed gets an interface of its own', async () => {
  const source = join(le.section(), le.interface(), le.packet(small), le.packet(small));
  const { file } = await copyInMemory(pool, source, {}, (burst) => (burst.at(0).linkType = 101));
  expect((await readAll(file)).packets).toMatchObject([
    { port: 1, linkType: 101 },
    { port: 0, linkType: 1 },
  ]);
});

test("a stream's snap length is raised, since merged packets may follow", async () => {
  const { file } = await copyInMemory(pool, le.fileHeader({ snapLength: 96, link: 0x2400_0001 }));
  expect(file).toEqual(le.fileHeader({ link: 0x2400_0001 }));
});

test('pcapng becomes pcap if its packets have one link type, and losses are counted', async () => {
  const source = join(
    ...[le.section(), le.interface(1), le.interface(101), le.interface(101, [[9, '\x09']])],
    le.packet(small, { id: 1, ticks: -1n }, [[1, 'lost']]),
    le.packet(small, { id: 2, ticks: 1_000_000_001n }),
  );
  const { file, stats } = await copyInMemory(pool, source, { format: 'pcap' });
  const records = [le.record(small, { seconds: 0 }), le.record(small, { fraction: 1 })];
  expect(file).toEqual(join(le.fileHeader({ nano: true, link: 101 }), ...records));
  expect(lossesIn(stats)).toEqual({
    droppedComments: 1,
    clampedTimestamps: 1,
    droppedInterfaces: 2,
  });
});

test('a second link type in pcap is refused, and stays in the burst', async () => {
  using burst = new Burst();
  for (const linkType of [1, 113, 1])
    burst.push(Object.assign(pool.fromBytes(small), { linkType }));
  const output = await createCapture(collector().stream, { format: 'pcap' });
  await expect(output.transmit(burst)).rejects.toThrow(/link types 1 and 113.*write pcapng/);
  expect([burst.length, output.stats.txPackets]).toEqual([2, 1]);
  await expect(output.close()).rejects.toMatchObject({ code: 'ENOTSUP' });
  await output.close();
});

test.each([
  [undefined, 1234n],
  ['microseconds', 1000n],
])('packets made by a program are written, with precision %s', async (precision, timestamp) => {
  const { stream, bytes } = collector();
  using burst = new Burst();
  burst.push(Object.assign(pool.fromBytes(small), { port: 9, timestamp: 1234n }));
  const output = await createCapture(stream, { precision });
  expect([output.format, await output.transmit(burst)]).toEqual(['pcapng', 1]);
  await output.close();
  expect((await readAll(bytes())).packets).toMatchObject([{ bytes: small, port: 0, timestamp }]);
  await expect(output.transmit(burst)).rejects.toMatchObject({ code: 'EBADF' });
});

test.each(['pcap', 'pcapng'])('%s takes long packets, and counts one too long', async (format) => {
  using large = new Mempool({ count: 64, dataRoom: 1 << 20 });
  using burst = new Burst();
  for (const size of [60, 3e6, 3e6, 2 ** 24, 61]) burst.push(large.allocate(size));
  const { stream, bytes } = collector();
  const output = await createCapture(stream, { format });
  const sending = output.transmit(burst);
  await expect(output.transmit(burst)).rejects.toMatchObject({ code: 'EBUSY' });
  await output.close();
  expect([await sending, burst.length, output.stats.txErrors]).toEqual([4, 0, 1]);
  expect(lossesIn(output.stats)).toEqual({ overlongPackets: 2 });
  expect((await readAll(bytes())).packets.map((each) => each.wireLength)).toEqual([
    60, 3e6, 3e6, 61,
  ]);
});

test.each(['pcap', 'pcapng'])('an empty %s capture has an interface', async (format) => {
  const { stream, bytes } = collector();
  await (await createCapture(stream, { format })).close();
  expect(await interfacesOf(bytes())).toMatchObject([{ linkType: 1 }]);
});

test('a packet that was freed is refused', async () => {
  const burst = new Burst();
  burst.push(pool.fromBytes(small));
  burst.at(0).free();
  const output = await createCapture(collector().stream);
  await expect(output.transmit(burst)).rejects.toMatchObject({ code: 'EFAULT' });
  await output.abort();
  burst.clear();
});

test.each([
  { formt: 'pcap' },
  { format: 'erf' },
  { precision: 9 },
  { compressed: 'yes' },
  { like: 'in.pcap' },
  { like: { interfaces: [{ linkType: -1, snapLength: 0 }] } },
])('%j is refused', async (options) => {
  const creating = createCapture(collector().stream, options);
  await expect(creating).rejects.toMatchObject({ code: 'EINVAL' });
});
