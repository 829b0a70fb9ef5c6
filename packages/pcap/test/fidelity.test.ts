// A file's headers stay true of its packets, and a packet keeps what its file says of it.
import { readdirSync, readFileSync } from 'node:fs';
import { crc32, gunzipSync } from 'node:zlib';
import { afterAll, describe, expect, test } from '@jest/globals';
import { Burst, Mempool, PortCounters } from '@pkt/mbuf';
import { createCapture, getComments, getFcsLength, getOptions, readCapture } from '@pkt/pcap';
import { scanCapture, setComments, setOptions } from '@pkt/pcap';
import { CaptureBuilder } from '@pkt/testing/captures';
import { pattern } from '@pkt/testing/packets';
import { scratch } from '@pkt/testing/process';
import { Random } from '@pkt/testing/random';
import { collector, copy, copyInMemory, lossesIn, readAll, typesIn } from './support.js';

const pool = new Mempool({ count: 4096, dataRoom: 100 });
const directory = scratch();
afterAll(() => (pool.close(), directory.remove()));
const [le, be] = [new CaptureBuilder(), new CaptureBuilder(true)];
const join = (...parts) => Buffer.concat(parts);
const hex = (digits) => Buffer.from(digits.replaceAll(' ', ''), 'hex');
const small = pattern(61);
const grow = (burst) => burst.at(0).chain(pool.fromBytes(pattern(70)));

async function packetsIn(source) {
  const packets = [];
  for await (const packet of readCapture(source)) packets.push(packet);
  return packets;
}

async function copyToFile(source, name, change, options = {}) {
  const { stats } = await copy(pool, source, directory.path(name), options, change);
  const bytes = readFileSync(directory.path(name));
  return { file: name.endsWith('.gz') ? gunzipSync(bytes) : bytes, stats };
}

describe.each([
  ['little', le],
  ['big', be],
])('in %s-endian files', (_, b) => {
  const flags = (value) => [2, b.number(4, value)];
  const pcapng = (...packets) => join(b.section(), b.interface(), ...packets);

  test('directions, FCS lengths and options are read', async () => {
    const options = [[flags(1)], [flags(0x82), [5, b.number(8, 7)]], [flags(3)], []];
    const packets = await packetsIn(pcapng(...options.map((each) => b.packet(small, {}, each))));
    expect(packets.map(({ direction, fcsLength }) => [direction, fcsLength])).toEqual([
      ...[
        ['inbound', undefined],
        ['outbound', 4],
      ],
      ...[
        [undefined, undefined],
        [undefined, undefined],
      ],
    ]);
    expect(packets[1].options).toEqual([
      { code: 2, value: le.number(4, 0x82) },
      { code: 5, value: le.number(8, 7) },
    ]);
  });

  test("a packet's flags decide its direction, and comments and options change apart", async () => {
    const source = pcapng(
      b.packet(small, {}, [[1, 'a'], flags(0x11)]),
      b.packet(small),
      b.packet(small),
      b.packet(small, {}, [[1, 'c']]),
    );
    const { file } = await copyInMemory(pool, source, {}, (burst) => {
      const [first, second, third, fourth] = burst;
      first.setFlag('inbound', false);
      setComments(first, ['b']);
      for (const packet of [first, second, third]) packet.setFlag('outbound', true);
      setOptions(fourth, [{ code: 2, value: le.number(4, 1) }]);
      expect([getComments(fourth), getOptions(fourth).length, fourth.hasFlag('inbound')]).toEqual([
        ['c'],
        1,
        true,
      ]);
    });
    const out = b.packet(small, {}, [flags(2)]);
    expect(file).toEqual(
      pcapng(
        b.packet(small, {}, [[1, 'b'], flags(0x12)]),
        out,
        out,
        b.packet(small, {}, [[1, 'c'], flags(1)]),
      ),
    );
  });

  test('a hash goes when its packet changes length', async () => {
    const hashed = b.packet(small, {}, [[3, 'hash'], flags(1)]);
    const { file, stats } = await copyInMemory(pool, pcapng(hashed, hashed), {}, grow);
    expect(file).toEqual(pcapng(b.packet(join(small, pattern(70)), {}, [flags(1)]), hashed));
    expect(lossesIn(stats)).toEqual({ droppedOptions: 1 });
  });

  test.each([
    [
      'pcap',
      (...frames) =>
        join(b.fileHeader({ link: 0x2400_0001 }), ...frames.map((each) => b.record(each))),
    ],
    [
      'an interface',
      (...frames) =>
        join(b.section(), b.interface(1, [[13, ' ']]), ...frames.map((each) => b.packet(each))),
    ],
    ['flags', (...frames) => pcapng(...frames.map((each) => b.packet(each, {}, [flags(0x80)])))],
  ])(
    'an FCS that %s declares is kept, also a wrong one, and made for a changed frame',
    async (_, make) => {
      const { file } = await copyInMemory(pool, make(small, small, small), {}, (burst) => {
        burst.at(1).trim(9);
        expect([...burst].map(getFcsLength)).toEqual([4, 0, 4]);
      });
      const cut = small.subarray(0, -9);
      expect(file).toEqual(make(small, join(cut, le.number(4, crc32(cut))), small));
    },
  );

  test.each(['a.pcap', 'a.pcap.gz'])(
    '%s keeps its snap length until a packet is longer',
    async (name) => {
      const make = (snapLength, bytes) => join(b.fileHeader({ snapLength }), b.record(bytes));
      expect((await copyToFile(make(96, small), name)).file).toEqual(make(96, small));
      expect((await copyToFile(make(96, small), name, grow)).file).toEqual(
        make(262144, join(small, pattern(70))),
      );
      expect(readdirSync(directory.directory).filter((each) => each.endsWith('.tmp'))).toEqual([]);
    },
  );

  test.each(['a.pcapng', 'a.pcapng.gz'])('equal snap lengths of %s rise together', async (name) => {
    const make = (snapLength, bytes) => {
      const [same, other] = [b.interface(1, [], snapLength), b.interface(1, [], 200)];
      return join(b.section(), same, other, same, b.packet(bytes), same);
    };
    expect((await copyToFile(make(96, small), name, grow)).file).toEqual(
      make(262144, join(small, pattern(70))),
    );
  });

  test('a snap length that has cut a simple packet stays', async () => {
    const source = join(
      b.section(),
      b.interface(1, [], 61),
      b.simplePacket(small, 99),
      b.packet(small),
    );
    const { file } = await copyToFile(source, 'a.pcapng', (burst) =>
      burst.at(1).chain(pool.fromBytes(small)),
    );
    expect(typesIn(file).slice(1)).toEqual([1, 3, 1, 6]);
    expect(
      (await packetsIn(file)).map((each) => [each.bytes.length, each.interface.snapLength]),
    ).toEqual([
      [61, 61],
      [122, 262144],
    ]);
  });

  test.each([
    [0xa1b2cd34, 8],
    [0xa1b2cd34, 12],
    [0xa1b2c3d4, 4],
    [0xa1b2c3d4, 8],
  ])(
    'records with magic %d and %d more bytes are read, and copied as they are',
    async (magic, more) => {
      const record = (fill) => join(b.number(4, 1.7e9, 5, 61, 61), Buffer.alloc(more, fill), small);
      const file = join(
        b.number(4, magic),
        b.fileHeader().subarray(4),
        record(0),
        record(7),
        record(0),
      );
      const packet = { bytes: small, timestamp: 1_700_000_000_000_005_000n };
      expect(await packetsIn(file)).toMatchObject([packet, packet, packet]);
      expect((await copyInMemory(pool, file)).file).toEqual(file);
      expect(lossesIn((await copyInMemory(pool, file, { format: 'pcapng' })).stats)).toEqual({
        droppedOptions: 1,
      });
    },
  );

  test.each([
    [2, 2, [99, 61]],
    [2, 3, [99, 61]],
    [2, 3, [61, 99]],
    [543, 0, [99, 61]],
  ])('version %d.%d with the lengths %j', async (major, minor, lengths) => {
    const header = b.fileHeader({ major });
    header.set(b.number(2, minor), 6);
    const { file } = await copyInMemory(pool, join(header, b.number(4, 1, 0, ...lengths), small));
    expect(file).toEqual(join(b.fileHeader(), b.record(small, { wireLength: 99 })));
  });

  test('times that no timestamp can hold are copied as they were, or counted', async () => {
    const source = join(
      ...[b.section(), b.interface(), b.interface(1, [[9, '\x0c']])],
      ...[b.packet(small, { ticks: 2n ** 62n }), b.packet(small, { id: 1, ticks: 1001n })],
    );
    expect((await copyInMemory(pool, source)).file).toEqual(source);
    const { stats } = await copyInMemory(pool, source, { format: 'pcap' });
    expect(stats.extra).toMatchObject({ clampedTimestamps: 1, roundedTimestamps: 1 });
    const pcap = join(b.fileHeader(), b.record(small, { fraction: 3e9 }));
    expect((await copyInMemory(pool, pcap)).file).toEqual(pcap);
  });

  test.each([[[]], [[[9, '\x0c']]], [[[9, '\x00']]], [[[14, b.number(8, 2e9)]]]])(
    'a time that an interface with %j cannot hold gets another, and does not wrap',
    async (options) => {
      const times = [-1_000_001_000n, 1_700_000_000_123_456_000n];
      const source = join(b.section(), b.interface(1, options), b.packet(small), b.packet(small));
      const { file } = await copyInMemory(pool, source, {}, (burst) =>
        times.forEach((time, i) => (burst.at(i).timestamp = time)),
      );
      expect((await packetsIn(file)).map(({ timestamp }) => timestamp)).toEqual(times);
      const at = file.indexOf(small) - 16;
      expect(file[b === le ? at + 3 : at]).toBeLessThan(0x80);
    },
  );
});

describe("link headers in a file's byte order", () => {
  const usb = (b, type) =>
    join(
      b.number(8, 1),
      Uint8Array.of(67, type, 1, 2),
      b.number(2, 3, 0),
      b.number(8, 4),
      b.number(4, 5, 6, 7, 8),
    );
  const cases = [
    [
      'NFLOG',
      239,
      (b) =>
        join(
          hex('02000001'),
          b.number(2, 5, 1),
          hex('01020304'),
          b.number(2, 8, 9),
          hex('01020304'),
        ),
    ],
    ['usbmon', 189, (b) => join(usb(b, 2), pattern(12))],
    [
      'isochronous usbmon',
      220,
      (b) => join(usb(b, 0), b.number(4, 1, 2, 3, 4, 5, 1, 6, 7, 8), pattern(40)),
    ],
    ['cooked CAN', 113, (b) => join(pattern(14), hex('000c'), b.number(4, 0x123), pattern(12))],
    [
      'cooked CAN XL',
      276,
      (b) =>
        join(hex('000e'), pattern(18), b.number(4, 1), pattern(2), b.number(2, 2), b.number(4, 3)),
    ],
    ['cooked IP', 113, () => join(pattern(14), hex('0800'), pattern(20))],
    [
      'pflog',
      117,
      (b) => join(Uint8Array.of(61), pattern(43), b.number(4, 1, 2, 3, 4), pattern(9)),
    ],
  ];

  test.each(cases)(
    '%s is little-endian in a packet, and as its file says in a copy',
    async (_, link, make) => {
      const source = join(be.fileHeader({ link }), be.record(make(be)), be.record(make(be)));
      expect(Buffer.from((await packetsIn(source))[1].bytes)).toEqual(make(le));
      expect((await copyInMemory(pool, source)).file).toEqual(source);
      const { file } = await copyInMemory(pool, source, { like: undefined, format: 'pcap' });
      expect(file.subarray(-make(le).length)).toEqual(make(le));
    },
  );

  test.each(cases)(
    '%s is copied as it was, however it is cut or damaged',
    async (_, link, make) => {
      const random = new Random(link);
      const records = Array.from({ length: 300 }, () => {
        const bytes = make(be);
        bytes[random.int(0, bytes.length - 1)] = random.pick([0, 1, 255]);
        return be.record(bytes.subarray(0, random.int(0, bytes.length)), { wireLength: 999 });
      });
      const source = join(be.fileHeader({ link }), ...records);
      expect((await copyInMemory(pool, source)).file.equals(source)).toBe(true);
    },
  );
});

test.each([
  [231, 128 << 20],
  [249, 1 << 20],
  [279, 8 << 20],
])('link type %d has packets of up to %d bytes', async (linkType, longest) => {
  const long = Buffer.alloc(300_000);
  const { file, stats } = await copyInMemory(
    pool,
    join(le.section(), le.interface(linkType), le.packet(long)),
    { format: 'pcap' },
  );
  expect([file.readUInt32LE(16), lossesIn(stats)]).toEqual([longest, {}]);
  const odd = join(le.fileHeader({ link: linkType }), le.record(long, { wireLength: 0 }));
  expect((await readAll(odd)).error).toBeUndefined();
});

test('the direction of packets that a program made is written, or counted', async () => {
  for (const format of ['pcapng', 'pcap']) {
    using burst = new Burst();
    for (const flag of ['inbound', 'outbound', 'inbound']) {
      burst.push(pool.fromBytes(small));
      burst.at(-1).setFlag(flag, true);
    }
    const { stream, bytes } = collector();
    const output = await createCapture(stream, { format });
    await output.transmit(burst);
    await output.close();
    const found = (await packetsIn(bytes())).flatMap(({ direction }) => direction ?? []);
    expect([found, lossesIn(output.stats)]).toEqual(
      format === 'pcap' ? [[], { droppedOptions: 3 }] : [['inbound', 'outbound', 'inbound'], {}],
    );
  }
});

test('scanCapture lends each packet, and refuses a visitor that waits', async () => {
  const file = join(
    le.fileHeader(),
    ...Array.from({ length: 200 }, (_, size) => le.record(pattern(size))),
  );
  const lengths = [];
  expect(await scanCapture(file, (packet) => lengths.push(packet.length))).toBe(200);
  expect(lengths).toEqual([...Array(200).keys()]);
  await expect(scanCapture(file, async () => {})).rejects.toThrow(/use readCapture/);
  await expect(scanCapture(file, () => JSON.parse(''))).rejects.toThrow(/JSON/);
  expect([Mempool.default.inUse, PortCounters.list()]).toEqual([0, []]);
});
