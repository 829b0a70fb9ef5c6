import { once } from 'node:events';
import { Writable } from 'node:stream';
import { expect, test } from '@jest/globals';
import { Burst, Mempool } from '@pkt/mbuf';
import { createCapture, openCapture, readCapture } from '@pkt/pcap';
import { CaptureBuilder, randomPcapng } from '@pkt/testing/captures';
import { pattern } from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';
import { collector, copyInMemory, lossesIn, readAll, typesIn } from './support.js';

const pool = new Mempool({ count: 1024 });
const join = (...parts) => Buffer.concat(parts);
const text = (string) => Buffer.from(string);
const [SECTION, INTERFACE, NAMES, STATISTICS, PACKET, SECRETS] = [0x0a0d0d0a, 1, 4, 5, 6, 10];
const [CUSTOM, FRAGILE] = [0xbad, 0x40000bad];

/** A section with every kind of block, and three packets of 61, 62 and 63 bytes. */
function sectionIn(b) {
  const custom = (code) => [code, join(b.number(4, 32473), text('abc'))];
  const header = [b.number(4, 0x1a2b3c4d), b.number(2, 1, 0), b.number(8, -1)];
  const record = join(
    b.number(2, 1, 8),
    Uint8Array.of(192, 0, 2, 1),
    text('a\0b\0'),
    b.number(4, 0),
  );
  const counts = [
    [2, b.number(4, 0, 1)],
    [4, b.number(8, 2 ** 40)],
  ];
  return join(
    b.block(SECTION, header, [[1, 'of the file'], [3, 'Linux'], custom(19372)]),
    b.interface(1, [[9, '\x03'], [14, b.number(8, 100)], custom(2988), custom(19373)]),
    b.block(SECRETS, [b.number(4, 0x544c534b, 5), text('keys\n')]),
    b.packet(pattern(61), { ticks: 1n }, [custom(19372), [0x8001, 'own']]),
    b.block(NAMES, [record], [[1, 'seen']]),
    b.block(CUSTOM, [b.number(4, 32473), text('data')]),
    b.packet(pattern(62), { ticks: 2n }),
    b.block(FRAGILE, [b.number(4, 32473)]),
    b.block(0x8000_0001, [text('mine')]),
    b.packet(pattern(63), { ticks: 3n }),
    b.block(STATISTICS, [b.number(4, 0, 0, 4)], counts),
  );
}

const le = new CaptureBuilder();
const file = join(sectionIn(le), sectionIn(new CaptureBuilder(true)));

async function eventsIn(source) {
  const events = [];
  const onBlock = (block) => events.push(block);
  for await (const { bytes } of readCapture(source, { onBlock })) events.push(bytes.length);
  return events;
}

test('blocks are reported between the packets, the same in both byte orders', async () => {
  const options = [{ code: 19372, value: join(le.number(4, 32473), text('abc')) }];
  const bytes = (string) => new Uint8Array(text(string));
  const [none, second] = [{ comments: [], options: [] }, 1_000_000_000n];
  const expected = (port) => [
    { kind: 'section', os: 'Linux', comments: ['of the file'], options },
    { kind: 'secrets', format: 'tls', data: bytes('keys\n'), ...none },
    61,
    {
      kind: 'names',
      records: [{ address: '192.0.2.1', names: ['a', 'b'] }],
      comments: ['seen'],
      options: [],
    },
    { kind: 'custom', enterprise: 32473, data: bytes('data'), copy: true },
    62,
    { kind: 'custom', enterprise: 32473, data: bytes(''), copy: false },
    { kind: 'unknown', type: 0x8000_0001, data: bytes('mine'), bigEndian: port === 1 },
    63,
    {
      kind: 'statistics',
      port,
      timestamp: 100n * second + 4_000_000n,
      start: 100n * second + 1_000_000n,
      received: 2n ** 40n,
      ...none,
    },
  ];
  expect(await eventsIn(file)).toEqual([...expected(0), ...expected(1)]);
});

test('an unchanged copy is the same, byte for byte', async () => {
  const random = Array.from({ length: 40 }, (_, seed) => randomPcapng(new Random(seed), 40).file);
  for (const source of [file, ...random]) {
    const { file: copy, stats } = await copyInMemory(pool, source, { unchanged: true });
    expect([copy.equals(source), stats.extra.droppedBlocks]).toEqual([true, 0]);
  }
});

test('blocks keep their places when packets are dropped, and what an editor must leave out is', async () => {
  const drop = (burst) => burst.retain((packet) => packet.length !== 62);
  const { file: copy, stats } = await copyInMemory(pool, file, {}, drop);
  const types = [
    SECTION,
    INTERFACE,
    SECRETS,
    PACKET,
    NAMES,
    CUSTOM,
    0x8000_0001,
    PACKET,
    STATISTICS,
  ];
  expect(typesIn(copy)).toEqual([...types, ...types]);
  expect(lossesIn(stats)).toEqual({ droppedBlocks: 2, droppedOptions: 6 });
  expect(copy.toString('latin1').match(/abc|own/g)).toEqual(['abc', 'own', 'abc', 'own']);
});

test('blocks wait for packets that are held back, even past the closing of the reader', async () => {
  const { stream, bytes } = collector();
  using burst = new Burst();
  const [input, output] = [await openCapture(file, { pool }), await createCapture(stream)];
  output.follow({}, { unchanged: true });
  output.follow(input, { unchanged: true });
  while (await input.receive(burst));
  await input.close();
  await output.transmit(burst);
  await output.close();
  expect(bytes()).toEqual(file);
});

test('a packet that comes after its section has ended gets its interface again', async () => {
  const reverse = (burst) => burst.push(burst.take(0));
  const { file: copy } = await copyInMemory(pool, file, {}, reverse);
  const { packets } = await readAll(copy);
  expect(packets.at(-1)).toMatchObject({ wireLength: 61, port: 2, timestamp: 100_001_000_000n });
});

test('one writer follows two readers in turn', async () => {
  const { stream, bytes } = collector();
  using burst = new Burst();
  const output = await createCapture(stream);
  for (const source of [file, file]) {
    await using input = await openCapture(source, { pool });
    output.follow(input, { unchanged: true });
    while (await input.receive(burst)) await output.transmit(burst);
  }
  await output.close();
  expect(bytes()).toEqual(join(file, file));
});

test('secrets are stripped on request, and all else stays', async () => {
  const { file: copy, stats } = await copyInMemory(pool, file, {
    stripSecrets: true,
    unchanged: true,
  });
  expect(typesIn(copy)).toEqual(typesIn(file).filter((type) => type !== SECRETS));
  expect([copy.includes('keys'), lossesIn(stats)]).toEqual([false, { strippedSecrets: 2 }]);
});

test('all that pcap has no room for is counted', async () => {
  const { stats } = await copyInMemory(pool, file, { format: 'pcap' });
  expect(lossesIn(stats)).toEqual({
    ...{ droppedFileComments: 2, droppedSections: 2, droppedInterfaces: 2, droppedOptions: 2 },
    ...{ droppedSecrets: 2, droppedNames: 2, droppedStatistics: 2, droppedBlocks: 6 },
  });
});

test('statistics follow a change of unit, and a header takes new comments', async () => {
  const options = { precision: 'nanoseconds', section: { comments: ['new'] } };
  const [before, after] = [
    await eventsIn(file),
    await eventsIn((await copyInMemory(pool, file, options)).file),
  ];
  expect(after.at(-1)).toEqual(before.at(-1));
  const headers = after.filter(({ kind }) => kind === 'section');
  expect(headers).toMatchObject([
    { os: 'Linux', comments: ['new'] },
    { comments: ['of the file'] },
  ]);
});

test('blocks that a program writes are read back', async () => {
  const annotations = { comments: ['é'], options: [{ code: 99, value: Buffer.of(1) }] };
  const addresses = [
    '10.0.0.1',
    '2001:db8::1',
    '::',
    '02-00-00-00-00-01',
    '02-00-00-00-00-00-00-01',
  ];
  const blocks = [
    { kind: 'section', hardware: 'h', os: 'o', application: 'a', ...annotations },
    { kind: 'secrets', format: 7, data: Uint8Array.of(1, 2, 3), ...annotations },
    {
      kind: 'names',
      records: addresses.map((address) => ({ address, names: ['x'] })),
      ...annotations,
    },
    { kind: 'names', records: [], ...annotations },
    {
      kind: 'statistics',
      port: 0,
      timestamp: 5n,
      end: 2n ** 62n,
      dropped: 2n ** 64n - 1n,
      ...annotations,
    },
    { kind: 'custom', enterprise: 1, data: new Uint8Array(4), copy: false },
    { kind: 'unknown', type: 9, data: new Uint8Array(8), bigEndian: false },
  ];
  const { stream, bytes } = collector();
  await using output = await createCapture(stream);
  for (const block of blocks) await output.writeBlock(block);
  await output.close();
  expect(await eventsIn(bytes())).toEqual(blocks);
});

test.each([
  undefined,
  { kind: 'secret' },
  { kind: 'section', comment: 'x' },
  { kind: 'section', comments: 'x' },
  { kind: 'secrets', format: 'ssl', data: new Uint8Array(1) },
  { kind: 'secrets', format: 'tls', data: 'text' },
  { kind: 'names', records: [{ address: '1.2.3.256', names: ['x'] }] },
  { kind: 'names', records: [{ address: '::1]/[', names: ['x'] }] },
  { kind: 'names', records: [{ address: '::1', names: [] }] },
  { kind: 'statistics', port: 0, timestamp: 1 },
  { kind: 'unknown', type: 6, data: new Uint8Array(20) },
])('the block %j is refused, and the capture goes on', async (block) => {
  const { stream, bytes } = collector();
  const output = await createCapture(stream);
  await expect(output.writeBlock(block)).rejects.toMatchObject({ code: 'EINVAL' });
  await output.close();
  expect(typesIn(bytes())).toEqual([SECTION, INTERFACE]);
});

test('more blocks than a reader keeps are all copied, and a late writer counts those it missed', async () => {
  const large = le.block(CUSTOM, [Buffer.alloc(1 << 20)]);
  let [made, written, mostAhead] = [0, 0, 0];
  async function* source() {
    yield join(le.section(), le.interface());
    for (; made < 100; made++) yield large;
    yield le.packet(pattern(60));
  }
  const write = (chunk, _, done) => {
    written += chunk.length;
    mostAhead = Math.max(mostAhead, made - written / large.length);
    setImmediate(done);
  };
  using burst = new Burst();
  await using input = await openCapture(source(), { pool });
  const stream = new Writable({ write });
  const output = await createCapture(stream, { like: input });
  while (await input.receive(burst)) await output.transmit(burst);
  await Promise.all([once(stream, 'finish'), output.close()]);
  expect([Math.floor(written / large.length), lossesIn(output.stats)]).toEqual([100, {}]);
  expect(mostAhead).toBeLessThan(40);
  const late = await createCapture(collector().stream, { like: input });
  await late.close();
  expect(late.stats.extra.droppedBlocks).toBeGreaterThan(90);
});

test('too many options are refused where they would be kept, and passed on elsewhere', async () => {
  const options = (count) => Buffer.alloc(4 * count, le.number(2, 99, 0));
  const wide = (count) => le.block(INTERFACE, [le.number(4, 1, 0), options(count)]);
  const packet = (count) => le.block(PACKET, [le.number(4, 0, 0, 0, 0, 0), options(count)]);
  for (const blocks of [
    [wide(65537)],
    Array(5).fill(wide(60000)),
    [le.interface(), packet(65537)],
  ]) {
    expect((await readAll(join(le.section(), ...blocks))).error.code).toBe('EOVERFLOW');
  }
  expect((await readAll(join(le.section(), le.interface(), packet(65536)))).packets.length).toBe(1);
  const record = join(le.number(2, 1, 60004), Buffer.alloc(60004, 'a\0'));
  const names = le.block(NAMES, [record, record, record, le.number(4, 0)]);
  expect((await eventsIn(join(le.section(), names)))[1]).toMatchObject({
    kind: 'unknown',
    type: NAMES,
  });
});

test('an error in onBlock ends the reading, and closing in it does too', async () => {
  using burst = new Burst();
  const failing = readCapture(file, { onBlock: ({ kind }) => kind === 'names' && JSON.parse('') });
  await failing.next();
  await expect(failing.next()).rejects.toThrow(/JSON/);
  const input = await openCapture(file, {
    pool,
    onBlock: ({ kind }) => kind === 'names' && input.close(),
  });
  expect([await input.receive(burst), await input.receive(burst)]).toEqual([1, 0]);
});
