import { closeSync, openSync, writeFileSync } from 'node:fs';
import { PassThrough, Readable } from 'node:stream';
import { pathToFileURL } from 'node:url';
import { constants, gunzipSync, gzipSync } from 'node:zlib';
import { afterAll, describe, expect, test } from '@jest/globals';
import { Burst, Mempool, PortCounters } from '@pkt/mbuf';
import { openCapture, readCapture } from '@pkt/pcap';
import { CaptureBuilder, randomPcap, randomPcapng } from '@pkt/testing/captures';
import { pattern } from '@pkt/testing/packets';
import { scratch } from '@pkt/testing/process';
import { Random } from '@pkt/testing/random';
import { inPieces, plain, readAll } from './support.js';

const pool = new Mempool({ count: 512 });
const directory = scratch();
afterAll(() => (pool.close(), directory.remove()));
const le = new CaptureBuilder();
const join = (...parts) => Buffer.concat(parts);
const small = pattern(60);

function saved(name, bytes) {
  writeFileSync(directory.path(name), bytes);
  return directory.path(name);
}

describe.each([
  ['pcap', randomPcap],
  ['pcapng', randomPcapng],
])('%s', (format, make) => {
  test('random captures are read as they were built, however they arrive', async () => {
    for (let seed = 0; seed < 60; seed++) {
      const random = new Random(seed);
      const { file, packets } = make(random, 40);
      const bytes = seed % 3 === 0 ? gzipSync(file) : file;
      const found = await readAll(inPieces(bytes, () => random.pick([1, 3, 50, 700])));
      expect([found.error, plain(found.packets)]).toEqual([undefined, plain(packets)]);
    }
  });

  test('a file of several blocks is told by its content, and its progress is known', async () => {
    const { file, packets } = make(new Random(1), 9000);
    expect(file.length).toBeGreaterThan(2 << 20);
    for (const bytes of [file, gzipSync(file, { level: 1 })]) {
      using burst = new Burst(100);
      await using input = await openCapture(saved('mis leading é.txt', bytes), { pool });
      expect(input).toMatchObject({ format, compressed: bytes !== file, size: bytes.length });
      expect(input.bytesRead).toBeLessThan(bytes.length);
      const found = [];
      for (; await input.receive(burst); burst.free()) {
        for (const packet of burst) found.push(packet.toBytes());
      }
      const expected = join(...packets.map((packet) => packet.bytes));
      expect(join(...found).equals(expected)).toBe(true);
      expect(input.stats).toMatchObject({ rxPackets: 9000, rxBytes: expected.length });
      expect([input.bytesRead, await input.receive(burst)]).toEqual([bytes.length, 0]);
    }
  });

  test('cut at any byte, it gives all its whole packets and then the offset', async () => {
    const { file, ends, boundaries } = make(new Random(8), 3);
    for (let cut = 4; cut < Math.min(file.length, 600); cut++) {
      using burst = new Burst(8);
      let error;
      try {
        await using input = await openCapture(file.subarray(0, cut), { pool });
        while (await input.receive(burst));
      } catch (thrown) {
        error = [thrown.code, /offset (\d+)/.exec(thrown.message)[1]];
      }
      const offset = boundaries.findLast((each) => each <= cut) ?? 0;
      expect(error).toEqual(offset === cut ? undefined : ['ENODATA', String(offset)]);
      expect(burst.length).toBe(ends.filter((end) => end <= cut).length);
    }
  });

  test('a cut gzip file gives every packet that can be decompressed', async () => {
    const { file, ends } = make(new Random(2), 2000);
    const whole = gzipSync(file);
    for (const cut of [2000, whole.length >> 1, whole.length - 3]) {
      const part = whole.subarray(0, cut);
      const { length } = gunzipSync(part, { finishFlush: constants.Z_SYNC_FLUSH });
      const { packets, error } = await readAll(saved('cut.gz', part));
      expect(packets.length).toBe(ends.filter((end) => end <= length).length);
      expect([error.code, error.message]).toEqual(['ENODATA', expect.stringMatching(/gzip/)]);
    }
  });
});

test('every kind of source is read', async () => {
  const { file, packets } = randomPcapng(new Random(3), 5);
  const path = saved('kinds', file);
  const fd = openSync(path, 'r');
  const members = join(gzipSync(file.subarray(0, 99)), gzipSync(file.subarray(99)));
  const web = Readable.toWeb(Readable.from([file]));
  for (const source of [path, pathToFileURL(path), fd, file, Readable.from([file]), web, members]) {
    expect(plain((await readAll(source)).packets)).toEqual(plain(packets));
  }
  expect(() => closeSync(fd)).toThrow(/EBADF/);
});

test('records up to the limit are read, between small ones', async () => {
  const sizes = [0, 200_000, 60, 1_500_000, 140_000, 2 ** 24 - 32, 61];
  const data = Buffer.alloc(2 ** 24, pattern(1021));
  const contents = sizes.map((size) => data.subarray(0, size));
  const pcap = join(le.fileHeader(), ...contents.map((each) => le.record(each)));
  const pcapng = join(le.section(), le.interface(), ...contents.map((each) => le.packet(each)));
  for (const source of [saved('long', pcap), inPieces(pcapng, () => 65536)]) {
    const { packets } = await readAll(source);
    expect(packets.map(({ bytes }, i) => contents[i].equals(bytes))).toEqual(sizes.map(() => true));
  }
});

test('interfaces are described, with numbers in little-endian order', async () => {
  const be = new CaptureBuilder(true);
  const options = [
    [2, 'wlän0\0'],
    [3, 'radio'],
    [8, be.number(8, 1000)],
    [9, '\x09'],
    [2988, join(be.number(4, 7), Buffer.from('x'))],
  ];
  const file = join(be.section(), be.interface(127, options, 96), be.block(5, []));
  await using input = await openCapture(file, { pool });
  expect(input.interfaces).toEqual([
    {
      ...{ linkType: 127, snapLength: 96, precision: 'nanoseconds' },
      ...{ name: 'wlän0', description: 'radio' },
      options: [
        { code: 8, value: le.number(8, 1000) },
        { code: 2988, value: join(le.number(4, 7), Buffer.from('x')) },
      ],
    },
  ]);
  expect(input.stats.extra.skippedBlocks).toBe(1);
});

test('negative times are kept, and those past 64 bits are clamped and counted', async () => {
  const packets = [-5n, 2n ** 62n].map((ticks) => le.packet(small, { ticks }));
  using burst = new Burst();
  await using input = await openCapture(join(le.section(), le.interface(), ...packets), { pool });
  await input.receive(burst);
  expect([...burst].map((packet) => packet.timestamp)).toEqual([-5000n, 2n ** 63n - 1n]);
  expect(input.stats.extra.clampedTimestamps).toBe(1);
});

describe('bad input', () => {
  const pcap = join(le.fileHeader(), le.record(small));
  const pcapng = join(le.section(), le.interface(), le.packet(small));
  const changed = (at, value, block = le.packet(small, {}, [[1, 'note']])) => {
    block.writeUInt32LE(value, at < 0 ? block.length + at : at);
    return join(pcapng, block);
  };
  const badSum = gzipSync(pcap);
  badSum[badSum.length - 6] ^= 1;

  test.each([
    ['EBADMSG', 'offset 0: it is empty', 0, join()],
    ['EBADMSG', 'offset 0: it is not a pcap', 0, Buffer.from('a')],
    ['EBADMSG', 'offset 0: it is not a pcap', 0, Buffer.from('Dear diary, today I caught')],
    ['EBADMSG', 'offset 0 after decompression: it is not', 0, gzipSync('some text')],
    ['EBADMSG', 'offset 0 after decompression: the gzip data is damaged', 0, badSum],
    ['ENOTSUP', 'offset 0: pcap version 3', 0, le.fileHeader({ major: 3 })],
    ['ENOTSUP', 'offset 140: pcapng version 2', 1, join(pcapng, le.section(2))],
    ['EBADMSG', 'offset 100: a record claims', 1, join(pcap, le.number(4, 0, 0, -1, -1))],
    ['EBADMSG', 'offset 100: a record claims', 1, join(pcap, le.number(4, 0, 0, 262145, 60))],
    ['EBADMSG', 'offset 140: a block claims', 1, changed(4, 0)],
    ['EBADMSG', 'offset 140: a block claims', 1, changed(4, 2 ** 24 + 4)],
    ['EBADMSG', 'offset 140: a block claims', 1, changed(4, 101)],
    ['EBADMSG', 'offset 140: a block claims', 1, join(pcapng, le.block(6, [pattern(16)]))],
    ['EBADMSG', 'offset 140: a block claims', 1, join(pcapng, le.block(1, []))],
    ['EBADMSG', 'offset 140: a block ends', 1, changed(-4, 8)],
    ['EBADMSG', 'offset 140: a block ends', 1, changed(-4, 8, le.interface())],
    ['EBADMSG', 'offset 140: a packet names interface 1', 1, changed(8, 1)],
    ['EBADMSG', 'offset 168: a packet names', 1, join(pcapng, le.section(), le.packet(small))],
    ['EBADMSG', 'offset 140: a packet of 73 bytes', 1, changed(20, 73)],
    ['EBADMSG', 'offset 140: an option', 1, changed(88, 0x0009_0001)],
    ['EBADMSG', 'offset 140: an option', 1, changed(16, 0x0099_0002, le.interface(1, [[2, 'a']]))],
    ['EBADMSG', 'offset 140: a section header lacks', 1, changed(8, 0, le.section())],
  ])('%s %s', async (code, message, count, file) => {
    const path = saved('bad\n.pcap', file);
    const { packets, error } = await readAll(path);
    expect([error.name, error.code, packets.length]).toEqual(['PktError', code, count]);
    expect(error.message).toContain(`${JSON.stringify(path)}, ${message}`);
    expect(PortCounters.list()).toEqual([]);
  });

  test('more than 65536 interfaces are refused', async () => {
    const many = Buffer.alloc(65536 * 20, le.interface());
    const file = join(le.section(), many, le.packet(small, { id: 65535 }), le.interface());
    const { packets, error } = await readAll(file);
    expect([packets[0].port, error.code]).toEqual([65535, 'EOVERFLOW']);
  });

  test.each([
    ['ENOENT', /cannot read ".*missing": no such file/, directory.path('missing')],
    ['EISDIR', /cannot read/, directory.directory],
    ['EINVAL', /source must be/, { path: 'a' }],
    ['EINVAL', /must be a Uint8Array/, Readable.from(['text'])],
  ])('a source that is no capture: %s', async (code, message, source) => {
    const { error } = await readAll(source);
    expect([error.code, error.message]).toEqual([code, expect.stringMatching(message)]);
  });

  test("a stream's error comes after the packets that it had buffered", async () => {
    const stream = new PassThrough().on('error', () => {});
    stream.write(pcap);
    stream.destroy(Object.assign(new Error('gone'), { code: 'ECONNRESET' }));
    const { packets, error } = await readAll(stream);
    expect([packets.length, error.code]).toEqual([1, 'ECONNRESET']);
  });
});

test('an empty pool is reported, and reading goes on where it was', async () => {
  using tiny = new Mempool({ count: 4, dataRoom: 64 });
  using burst = new Burst();
  const records = [60, 60, 150, 257].map((size) => le.record(pattern(size)));
  await using input = await openCapture(join(le.fileHeader(), ...records), { pool: tiny });
  expect(await input.receive(burst)).toBe(2);
  await expect(input.receive(burst)).rejects.toMatchObject({ code: 'ENOBUFS' });
  expect(input.stats.rxNoBuffer).toBe(2);
  burst.free();
  expect(await input.receive(burst)).toBe(1);
  expect(burst.at(0).toBytes()).toEqual(pattern(150));
  await expect(input.receive(burst)).rejects.toMatchObject({ code: 'EMSGSIZE' });
});

test('misuse is refused', async () => {
  const stream = new PassThrough();
  stream.write(join(le.fileHeader(), le.record(small)));
  for (const options of [{ pool: 1 }, { pool, poll: 1 }, { pool, signal: true }]) {
    await expect(openCapture(stream, options)).rejects.toMatchObject({ code: 'EINVAL' });
  }
  using burst = new Burst(1);
  const input = await openCapture(stream, { pool });
  await input.receive(burst);
  await expect(input.receive(burst)).rejects.toThrow(/burst is full/);
  burst.free();
  const waiting = input.receive(burst);
  await expect(input.receive(burst)).rejects.toMatchObject({ code: 'EBUSY' });
  await input.close();
  expect([await waiting, stream.destroyed]).toEqual([0, true]);
  await expect(input.receive(burst)).rejects.toMatchObject({ code: 'EBADF' });
});

test.each(['plain', 'gzip', 'generator'])('a signal ends a wait for a %s stream', async (kind) => {
  const [stream, controller] = [new PassThrough(), new AbortController()];
  const file = join(le.fileHeader(), le.record(small));
  stream.write(kind === 'gzip' ? gzipSync(file, { finishFlush: constants.Z_SYNC_FLUSH }) : file);
  const source = kind === 'generator' ? stream[Symbol.asyncIterator]() : stream;
  const packets = readCapture(source, { signal: controller.signal });
  expect((await packets.next()).value.bytes).toEqual(small);
  setImmediate(() => controller.abort('enough'));
  await expect(packets.next()).rejects.toBe('enough');
});

test('leaving a loop early releases everything', async () => {
  const pools = Mempool.list().length;
  for await (const packet of readCapture(randomPcapng(new Random(1), 500).file)) {
    expect(packet.interface.name).toBe(`eth${packet.port}`);
    break;
  }
  expect([Mempool.list().length, PortCounters.list()]).toEqual([pools, []]);
});

test('a dialect is told in an old version too, whose lengths are swapped', async () => {
  const b = new CaptureBuilder();
  const header = b.fileHeader();
  header.writeUInt16LE(2, 6);
  const records = [1, 2, 3, 4].map((fill) =>
    Buffer.concat([b.number(4, 9e8, 0, 1514, 60), Buffer.alloc(4, 0xff), Buffer.alloc(60, fill)]),
  );
  const { packets, error } = await readAll(Buffer.concat([header, ...records]));
  expect([error, packets.map(({ bytes, wireLength }) => [...bytes, wireLength])]).toEqual([
    undefined,
    [1, 2, 3, 4].map((fill) => [...Buffer.alloc(60, fill), 1514]),
  ]);
});
