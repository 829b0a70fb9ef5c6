import { describe, expect, test } from '@jest/globals';
import { Mempool } from '@pkt/mbuf';
import { classify } from '@pkt/net';
import { VirtioCodec } from '@pkt/tap';
import { pppoe } from '@pkt/testing/encapsulations';
import { codeOf } from '@pkt/testing/errors';
import {
  ACK,
  arp,
  concat,
  CWR,
  encode,
  ethernet,
  internetChecksum,
  ipv4,
  ipv6,
  pattern,
  tcp,
  udp,
  vxlan,
  wrongChecksums,
} from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';

const pool = new Mempool({ count: 4096 });
const crumbs = new Mempool({ count: 4096, dataRoom: 17 });
const codec = new VirtioCodec();
const FLAGS = ['checksum-good', 'checksum-partial', 'segment-tcp', 'segment-udp'];

function header({ flags = 0, kind = 0, headers = 0, size = 0, start = 0, field = 0 } = {}) {
  const words = [headers, size, start, field].flatMap((word) => [word & 0xff, word >> 8]);
  return Uint8Array.of(flags, kind, ...words);
}

function packetOf(frame, { flags = [], segmentSize = 0, from = pool } = {}) {
  const packet = from.fromBytes(frame);
  for (const flag of flags) packet.setFlag(flag);
  packet.segmentSize = segmentSize;
  return packet;
}

const flagsOf = (packet) => FLAGS.filter((flag) => packet.hasFlag(flag));
const frameOf = (ip, transport, fields = {}) => encode(ethernet(fields, ip({}, transport)));
const tunnelled = (inner) => frameOf(ipv4, udp({ dstPort: 4789, checksum: 0 }, vxlan({}, inner)));

/** What a NIC makes of a packet that needs its checksum. */
function finished(bytes, { start, field }) {
  const sum = internetChecksum(bytes.subarray(start)) || 0xffff;
  return concat(
    bytes.subarray(0, start + field),
    [sum >> 8, sum],
    bytes.subarray(start + field + 2),
  );
}

const LARGE = [
  { name: 'TCP in IPv4', ip: ipv4, l4: tcp, kind: 1, start: 34, field: 16, headers: 54 },
  { name: 'TCP in IPv6', ip: ipv6, l4: tcp, kind: 4, start: 54, field: 16, headers: 74 },
  { name: 'UDP in IPv4', ip: ipv4, l4: udp, kind: 5, start: 34, field: 6, headers: 42 },
  { name: 'UDP in IPv6', ip: ipv6, l4: udp, kind: 5, start: 54, field: 6, headers: 62 },
];

describe.each(LARGE)('$name', ({ ip, l4, kind, start, field, headers }) => {
  const flag = l4 === tcp ? 'segment-tcp' : 'segment-udp';
  const frame = (checksum?, length = 5001) => frameOf(ip, l4({ checksum }, pattern(length)));
  const large = header({ flags: 1, kind, headers, size: 1000, start, field });

  test('a large packet is decoded, and encoded again as it came', () => {
    using packet = packetOf(frame('partial'));
    expect(codec.decode(packet, large)).toBe('ok');
    expect([flagsOf(packet), packet.segmentSize]).toEqual([['checksum-partial', flag], 1000]);
    const written = new Uint8Array(14).fill(0xee);
    expect(codec.encode(packet, written, 2)).toBe('ok');
    expect(written).toEqual(concat([0xee, 0xee], large, [0xee, 0xee]));
    expect(packet.toBytes()).toEqual(frame('partial'));
  });

  test.each([
    [undefined, ['checksum-good']],
    [undefined, []],
    [0x1234, ['checksum-stale']],
    [0, ['checksum-stale']],
  ])('checksum %s flagged %j becomes partial, unseen by a clone', (checksum, flags) => {
    using packet = packetOf(frame(checksum), {
      flags: [flag, ...flags],
      segmentSize: 1000,
      from: crumbs,
    });
    using clone = packet.clone();
    const written = header();
    expect(codec.encode(packet, written)).toBe('ok');
    expect(written).toEqual(large);
    expect(packet.toBytes()).toEqual(frame('partial'));
    expect(clone.toBytes()).toEqual(frame(checksum));
  });

  test('a reader without the offload is refused it, and gets small packets finished', () => {
    const written = header({ flags: 9, kind: 9, size: 9 });
    using packet = packetOf(frame(), { flags: [flag], segmentSize: 1000 });
    for (const offloads of [false, ['checksum']]) {
      const plain = new VirtioCodec({ offloads });
      expect([plain.accepts(packet), plain.encode(packet, written)]).toEqual([
        false,
        'unsegmented',
      ]);
    }
    expect(packet.toBytes()).toEqual(frame());
    using small = packetOf(frame('partial', 1000), {
      flags: [flag, 'checksum-partial'],
      segmentSize: 1000,
    });
    expect(new VirtioCodec({ offloads: false }).encode(small, written)).toBe('ok');
    expect([written, small.toBytes()]).toEqual([header(), frame(undefined, 1000)]);
  });

  test('a header that does not fit is refused, and no byte changes', () => {
    const good = { flags: 1, kind, size: 1000, start, field };
    const faults = [
      { size: 0 },
      { start: start + 2 },
      { field: 2 },
      { start: 65535 },
      { kind: kind === 1 ? 4 : 1 },
    ];
    using packet = packetOf(frame('partial'));
    for (const fault of faults)
      expect(codec.decode(packet, header({ ...good, ...fault }))).toBe('malformed');
    for (const other of [2, 3, 6, 0x80, 0x85]) {
      expect(codec.decode(packet, header({ ...good, kind: other }))).toBe('unsupported');
    }
    expect([flagsOf(packet), packet.toBytes()]).toEqual([[], frame('partial')]);
  });
});

test('a plain header clears old flags, and DATA_VALID is checksum-good', () => {
  using packet = packetOf(encode(ethernet({}, arp())), { flags: ['segment-tcp'], segmentSize: 5 });
  expect([codec.decode(packet, header({ flags: 2 })), flagsOf(packet)]).toEqual([
    'ok',
    ['checksum-good'],
  ]);
  expect([codec.decode(packet, header()), flagsOf(packet), packet.segmentSize]).toEqual([
    'ok',
    [],
    0,
  ]);
  expect(packet.hasFlag('checksum-unverified')).toBe(true);
});

test('CWR sets the ECN bit', () => {
  const frame = frameOf(ipv4, tcp({ flags: ACK | CWR }, pattern(3000)));
  using packet = packetOf(frame, { flags: ['segment-tcp'], segmentSize: 1000 });
  const written = header();
  codec.encode(packet, written);
  expect([written[1], codec.decode(packet, written)]).toEqual([0x81, 'ok']);
});

test('an unfinished checksum stays so in a known tunnel, and is finished in an unknown one', () => {
  const inner = (checksum?) => ethernet({}, ipv4({}, tcp({ checksum }, pattern(101))));
  const place = header({ flags: 1, start: 84, field: 16 });
  using known = packetOf(tunnelled(inner('partial')));
  const written = header();
  codec.decode(known, place);
  codec.encode(known, written);
  expect([flagsOf(known), written]).toEqual([['checksum-partial'], place]);

  const odd = (checksum?) =>
    frameOf(ipv4, udp({ dstPort: 8472, checksum: 0 }, vxlan({}, inner(checksum))));
  using unknown = packetOf(odd('partial'), { from: crumbs });
  expect([codec.decode(unknown, place), flagsOf(unknown)]).toEqual(['ok', []]);
  expect(unknown.toBytes()).toEqual(odd());
});

test("a run of datagrams to VXLAN's port is plain UDP, whatever is in them", () => {
  const first = encode(vxlan({}, ethernet({}, ipv4({}, tcp({}, pattern(100))))));
  const large = header({ flags: 1, kind: 5, headers: 42, size: first.length, start: 34, field: 6 });
  for (const payload of [
    concat(first, first, first),
    pattern(999),
    concat(first.subarray(0, 23), pattern(500)),
  ]) {
    using packet = packetOf(frameOf(ipv4, udp({ dstPort: 4789, checksum: 'partial' }, payload)));
    const written = header();
    expect([codec.decode(packet, large), codec.encode(packet, written)]).toEqual(['ok', 'ok']);
    expect(written).toEqual(large);
  }
});

test.each([
  ['a tunnel', tunnelled(ethernet({}, ipv4({}, tcp({}, pattern(3000))))), ['segment-tcp'], 1000],
  [
    'BIG TCP',
    encode(ethernet({}, ipv4({ length: 0 }, tcp({}, pattern(70000))))),
    ['segment-tcp'],
    1000,
  ],
  ['65 datagrams', frameOf(ipv4, udp({}, pattern(641))), ['segment-udp'], 10],
  [
    'PPPoE',
    encode(ethernet({}, pppoe({}, ipv4({}, tcp({}, pattern(3000)))))),
    ['segment-tcp'],
    1000,
  ],
  ['a bad checksum', frameOf(ipv4, tcp({}, pattern(3000))), ['segment-tcp', 'checksum-bad'], 1000],
  ['no segment size', frameOf(ipv4, tcp({}, pattern(3000))), ['segment-tcp'], 0],
  ['the wrong flag', frameOf(ipv4, tcp({}, pattern(3000))), ['segment-udp'], 1000],
  ['no IP', pattern(3000), ['segment-tcp'], 1000],
])('the header cannot describe %s', (_, frame, flags, segmentSize) => {
  using packet = packetOf(frame, { flags, segmentSize });
  expect([codec.accepts(packet), codec.encode(packet, header())]).toEqual([false, 'unsegmented']);
  expect(packet.toBytes()).toEqual(frame);
});

test('a reader may take more datagrams', () => {
  const frame = frameOf(ipv4, udp({}, pattern(1280)));
  using packet = packetOf(frame, { flags: ['segment-udp'], segmentSize: 10 });
  const takes = (maxDatagrams) => new VirtioCodec({ maxDatagrams }).accepts(packet);
  expect([takes(127), takes(128)]).toEqual([false, true]);
});

test('headers that were added after classification are noticed', () => {
  const transport = tcp({ checksum: 'partial' }, pattern(100));
  using packet = packetOf(frameOf(ipv4, transport), { flags: ['checksum-partial'] });
  classify(packet);
  packet.prepend(4);
  packet.write(0, frameOf(ipv4, transport, { vlans: [7] }));
  const written = header();
  codec.encode(packet, written);
  expect(written).toEqual(header({ flags: 1, start: 38, field: 16 }));
});

test('a reader that obeys the header ends up with right checksums', () => {
  const random = new Random(7);
  for (let round = 0; round < 500; round++) {
    const { ip, l4 } = random.pick(LARGE);
    const [checksum, flag] = random.pick([
      [undefined, 'checksum-good'],
      ['partial', 'checksum-partial'],
      [77, 'checksum-stale'],
    ]);
    const route = {
      finalDst: '2001:db8::9',
      extensions: [
        { type: 43, body: concat([2, 1, 0, 0, 0, 0, 0x20, 1, 0xd, 0xb8], new Uint8Array(11), [9]) },
      ],
    };
    const fields = random.chance(0.5) ? {} : ip === ipv4 ? { options: [1, 1, 1, 1] } : route;
    const content = ip(fields, l4({ checksum }, random.bytes(random.int(0, 3000))));
    const frame = concat(
      encode(ethernet({ vlans: random.pick([[], [1], [1, 2]]) }, content)),
      random.bytes(random.pick([0, 0, 5])),
    );
    const flags = [
      flag,
      ...(random.chance(0.5) ? [l4 === tcp ? 'segment-tcp' : 'segment-udp'] : []),
    ];
    using packet = packetOf(frame, { flags, segmentSize: 500, from: random.pick([pool, crumbs]) });
    const written = Buffer.alloc(10);
    expect(codec.encode(packet, written)).toBe('ok');
    const place = { start: written.readUInt16LE(6), field: written.readUInt16LE(8) };
    const bytes = written[0] === 1 ? finished(packet.toBytes(), place) : packet.toBytes();
    expect([round, wrongChecksums(bytes)]).toEqual([round, []]);
  }
});

test('misuse is refused', () => {
  for (const options of [
    { offloads: ['uso'] },
    { offloads: ['gro'] },
    { ecn: 1 },
    { maxDatagrams: 0 },
    { offloads: 1 },
    { tso: true },
  ]) {
    expect(codeOf(() => new VirtioCodec(options))).toBe('EINVAL');
  }
  const packet = packetOf(pattern(60));
  for (const call of ['decode', 'encode']) {
    for (const args of [[new Uint8Array(9)], [header(), 1], [[...header()]]]) {
      expect(codeOf(() => codec[call](packet, ...args))).toBe('EINVAL');
    }
  }
  packet.free();
  expect(codeOf(() => codec.accepts(packet))).toBe('EFAULT');
});
