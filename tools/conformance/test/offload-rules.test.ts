// What GRO, GSO, the checksums and the virtio codec must do together.
import { afterAll, describe, expect, test } from '@jest/globals';
import { Gro } from '@pkt/gro';
import { Gso } from '@pkt/gso';
import { Burst, Mempool } from '@pkt/mbuf';
import { classify, fixChecksums } from '@pkt/net';
import { VirtioCodec } from '@pkt/tap';
import { CARRIERS } from '@pkt/testing/carriers';
import { gtpu, RESIZABLE } from '@pkt/testing/encapsulations';
import { ACK, address, concat, encode, ethernet, fragments, geneve } from '@pkt/testing/packets';
import {
  gre,
  hex,
  ipv4,
  ipv6,
  pattern,
  tcp,
  udp,
  vxlan,
  wrongChecksums,
} from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';

const pool = new Mempool({ count: 8192 });
afterAll(() => pool.close());

const frameOf = (content) => encode(ethernet({}, content));
const bytesOf = (burst) => [...burst].map((packet) => packet.toBytes());
const refusals = ({ stats }) => Object.keys(stats.refused).filter((key) => stats.refused[key] > 0);
const virtio = (flags, kind = 0, size = 0, start = 0, field = 0) =>
  Uint8Array.of(flags, kind, 0, 0, size, size >> 8, start, 0, field, 0);

function burstOf(frames, prepare = (packet) => void packet) {
  const burst = new Burst(2048);
  for (const frame of frames) burst.push(pool.fromBytes(frame));
  [...burst].forEach(prepare);
  return burst;
}

/** These two work in place, and return the library's counters. */
function merge(burst, options = {}) {
  using gro = new Gro(options);
  gro.reassemble(burst);
  return { stats: gro.stats };
}

function cut(burst, options = {}) {
  using gso = new Gso({ pool, ...options });
  using output = new Burst(burst.capacity);
  gso.segmentBurst(burst, output);
  output.moveTo(burst);
  return { stats: gso.stats };
}

const PORTS = [
  ['VXLAN', 4789, (ip) => vxlan({}, ethernet({}, ip))],
  ['GENEVE', 6081, (ip) => geneve({}, ip)],
  ['GTP-U', 2152, (ip) => gtpu({}, ip)],
];

describe.each(PORTS)("many datagrams as one, on %s's port", (_, dstPort, wrap) => {
  const carry = (payload, id = 1, checksum = undefined) =>
    frameOf(ipv4({ id }, udp({ dstPort, checksum }, payload)));
  const payloads = [0, 1, 2].map((id) => encode(wrap(ipv4({ id }, udp({}, pattern(600, id))))));
  const size = payloads[0].length;
  const parts = payloads.map((payload, index) => hex(carry(payload, index + 1)));

  test.each([
    ['a device', (packet) => new VirtioCodec().decode(packet, virtio(1, 5, size, 34, 6))],
    ['a user', (packet) => Object.assign(packet, { segmentSize: size }).setFlag('segment-udp')],
  ])('are cut where %s says', (_, prepare) => {
    using burst = burstOf([carry(concat(...payloads), 1, 'partial')], prepare);
    classify(burst);
    cut(burst);
    expect(bytesOf(burst).map(hex)).toEqual(parts);
  });

  test('are fragmented whole when nothing says where they end', () => {
    const whole = udp({ dstPort }, concat(...payloads));
    using burst = burstOf([frameOf(ipv4({}, whole))]);
    cut(burst, { mtu: 500 });
    expect(bytesOf(burst).map(hex)).toEqual(fragments(4, {}, whole, 480).map(frameOf).map(hex));
  });

  test('keep their unfinished checksum outermost, though they are classified again', () => {
    const codec = new VirtioCodec();
    using burst = burstOf([carry(concat(...payloads), 1, 'partial')]);
    codec.decode(burst.at(0), virtio(1, 5, size, 34, 6));
    cut(burst, { checksums: 'partial' });
    classify(burst);
    const header = new Uint8Array(10);
    for (const packet of burst) codec.encode(packet, header);
    expect(header).toEqual(virtio(1, 0, 0, 34, 6));
  });

  test("don't vouch for what is in them by the checksums that GSO gave them", () => {
    const segments = [0, 1].map((id) =>
      encode(wrap(ipv4({ id }, tcp({ seq: id * 99 }, pattern(99))))),
    );
    segments[1][segments[1].length - 1] ^= 1;
    using burst = burstOf([carry(concat(...segments))]);
    cut(burst, { udp: 'datagrams', mss: segments[0].length });
    for (const packet of burst) packet.linearize();
    classify(burst);
    expect([refusals(merge(burst)), burst.length]).toEqual([['checksum'], 2]);
  });
});

describe('DATA_VALID', () => {
  const vouch = (packet) => void new VirtioCodec().decode(packet, virtio(2));
  const damaged = (id) =>
    ipv4({ id }, tcp({ seq: id * 900, checksum: id ? 5 : undefined }, pattern(900)));

  test.each([...CARRIERS.filter(({ tunnel }) => tunnel), ...RESIZABLE.slice(2)])(
    "doesn't reach into $name",
    ({ frame }) => {
      using burst = burstOf(
        [0, 1].map((id) => frame(damaged(id), id)),
        vouch,
      );
      expect(burst.at(1).hasFlag('checksum-good')).toBe(false);
      expect(refusals(merge(burst))).toEqual(['checksum']);
      expect(refusals(cut(burst, { mss: 500 }))).toEqual(['badChecksum']);
    },
  );

  test('or into a tunnel that is found later', () => {
    const frame = frameOf(ipv4({}, udp({ dstPort: 8472 }, vxlan({}, ethernet({}, damaged(1))))));
    using burst = burstOf([frame], vouch);
    const packetType = { tunnel: 'vxlan', outerNetwork: 'ipv4', network: 'ipv4', transport: 'tcp' };
    Object.assign(burst.at(0), {
      packetType,
      outerL2Length: 14,
      outerL3Length: 20,
      l2Length: 30,
      l4Length: 20,
    });
    expect(refusals(cut(burst, { mss: 500 }))).toEqual(['badChecksum']);
  });

  test('or to the IPv4 header, or the other fragments', () => {
    using header = burstOf([frameOf(ipv4({ checksum: 5 }, tcp({}, pattern(900))))], vouch);
    expect(refusals(cut(header, { mss: 500 }))).toEqual(['badChecksum']);
    using pieces = burstOf(
      fragments(4, {}, udp({ checksum: 5 }, pattern(900)), 512).map(frameOf),
      vouch,
    );
    expect(refusals(merge(pieces))).toContain('checksum');
  });
});

describe('Accurate ECN', () => {
  const OPTION = [1, 1, 172, 2];
  /** The encoder has no AE flag, so it is set afterwards. */
  function large(ace, options = []) {
    using packet = pool.fromBytes(
      frameOf(ipv4({}, tcp({ flags: ACK | ((ace & 3) << 6), options }, pattern(3000)))),
    );
    packet.write(46, Uint8Array.of(packet.toBytes()[46] | (ace >> 2)));
    fixChecksums(packet);
    return packet.toBytes();
  }
  const counters = (burst) =>
    bytesOf(burst).map((bytes) => ((bytes[46] & 1) << 2) | (bytes[47] >> 6));

  test.each([...[1, 4, 5, 6, 7].map((ace) => [ace, []]), [2, OPTION], [3, OPTION]])(
    'a counter of %d is on every segment, and they merge again',
    (ace, options) => {
      using burst = burstOf([large(ace, options)]);
      const whole = hex(burst.at(0).toBytes());
      cut(burst, { mss: 1000 });
      expect(counters(burst)).toEqual([ace, ace, ace]);
      merge(burst);
      expect(bytesOf(burst).map(hex)).toEqual([whole]);
    },
  );

  test('with no sign of it CWR is on the first only, unless the Gso is told', () => {
    for (const [accurateEcn, expected] of [
      [false, [3, 1, 1]],
      [true, [3, 3, 3]],
    ]) {
      using burst = burstOf([large(3)]);
      cut(burst, { mss: 1000, accurateEcn });
      expect(counters(burst)).toEqual(expected);
    }
  });

  test('a virtio header is given CWR only if its reader clears it, and it should be', () => {
    const takes = (frame, offloads = true, ecn = undefined) => {
      using packet = Object.assign(pool.fromBytes(frame), { segmentSize: 1000 });
      packet.setFlag('segment-tcp');
      return new VirtioCodec({ offloads, ecn }).accepts(packet);
    };
    const plain = ['checksum', 'tso-ipv4'];
    expect(takes(large(2), plain, true)).toBe(true);
    expect([takes(large(2)), takes(large(5)), takes(large(1), plain)]).toEqual([true, true, true]);
    expect([takes(large(2), plain), takes(large(6)), takes(large(2, OPTION))]).toEqual([
      false,
      false,
      false,
    ]);
  });
});

describe('fragments', () => {
  const ROUTE = { type: 43 };
  const RECORD = [7, 7, 4, 0, 0, 0, 0];
  const ALERT = [0x94, 4, 0, 0];
  const datagram = udp({}, pattern(1000));
  const surplus = (ip, ends) =>
    ip(
      { protocol: 17 },
      concat(udp({}, pattern(701)).build(concat(...ends.map(address))), pattern(300)),
    );

  test.each([
    ['options that are not copied', ipv4({ options: [...RECORD, ...ALERT] }, datagram)],
    ['destination options', ipv6({ extensions: [{ type: 60 }] }, datagram)],
    [
      'options on both sides of a route',
      ipv6({ extensions: [{ type: 60 }, ROUTE, { type: 60 }] }, datagram),
    ],
    [
      'an authentication header',
      ipv6({ extensions: [{ type: 51, body: new Uint8Array(22) }] }, datagram),
    ],
    ['a surplus area in IPv4', surplus(ipv4, ['10.0.0.1', '10.0.0.2'])],
    ['a surplus area in IPv6', surplus(ipv6, ['2001:db8::1', '2001:db8::2'])],
  ])('that GSO makes of a datagram with %s are put back', (_, ip) => {
    for (const { frame } of [CARRIERS[0], CARRIERS[4]]) {
      using burst = burstOf([frame(ip)]);
      cut(burst, { mtu: 300 });
      using wire = burstOf(bytesOf(burst).reverse());
      expect(wire.length).toBeGreaterThan(3);
      expect([refusals(merge(wire)), ...bytesOf(wire).map(hex)]).toEqual([[], hex(frame(ip))]);
    }
  });

  test('may have headers of different lengths, but not other copied options', () => {
    const whole = { options: [...RECORD, 1, ...ALERT] };
    const [first] = fragments(4, whole, datagram, 512);
    for (const [options, refused] of [
      [ALERT, []],
      [
        [0x94, 4, 0, 1],
        ['ipOptions', 'incomplete'],
      ],
    ]) {
      using burst = burstOf([fragments(4, { options }, datagram, 512)[1], first].map(frameOf));
      expect(refusals(merge(burst))).toEqual(refused);
      if (refused.length === 0) expect(bytesOf(burst)).toEqual([frameOf(ipv4(whole, datagram))]);
    }
  });

  test('all have the Home Address option', () => {
    const home = address('2001:db8::77');
    const extensions = [{ type: 60, body: concat([1, 2, 0, 0, 0xc9, 16], home) }];
    const frame = frameOf(
      ipv6({ extensions, protocol: 17 }, datagram.build(concat(home, address('2001:db8::2')))),
    );
    using burst = burstOf([frame]);
    cut(burst, { mtu: 600 });
    expect(bytesOf(burst).map((bytes) => [bytes[20], bytes[54]])).toEqual(Array(2).fill([60, 44]));
    merge(burst);
    expect(bytesOf(burst)).toEqual([frame]);
  });

  test("a surplus area isn't cut into datagrams", () => {
    using burst = burstOf([frameOf(surplus(ipv4, ['10.0.0.1', '10.0.0.2']))]);
    expect(refusals(cut(burst, { mss: 100, udp: 'datagrams' }))).toEqual(['unsupported']);
  });
});

test('packets that went in opposite directions are not merged', () => {
  for (const { frame } of CARRIERS.slice(0, 5)) {
    const frames = [0, 1, 2].map((id) => frame(ipv4({ id }, tcp({ seq: id * 9 }, pattern(9))), id));
    using burst = burstOf(frames, (packet, index) =>
      packet.setFlag(index < 2 ? 'inbound' : 'outbound'),
    );
    expect([refusals(merge(burst)), burst.length]).toEqual([['interface'], 2]);
    cut(burst);
    expect([...burst].map((packet) => packet.hasFlag('inbound'))).toEqual([true, true, false]);
  }
});

test('through any chain of calls, payload in is payload out and what was counted as trimmed', () => {
  const marks = (size) => new Uint8Array(size).fill(0xe7);
  const random = new Random(12);
  const wrappings = [
    ...[...CARRIERS, ...RESIZABLE].map(({ frame }) => frame),
    // Bytes after the inner packet, but within the outer one.
    ...PORTS.map(
      ([, dstPort, wrap]) =>
        (ip, id) =>
          frameOf(ipv4({ id }, udp({ dstPort }, concat(encode(wrap(ip)), marks(24))))),
    ),
    (ip, id) =>
      frameOf(ipv4({ id }, gre({}, { id: ip.id, build: () => concat(encode(ip), marks(24)) }))),
  ];
  // Every header has an even length, so a single byte of one that looks like payload isn't counted.
  const RUNS = /(\xe7\xe7){4,}|(\xe7\xe7)+$/g;
  const count = (burst) =>
    bytesOf(burst)
      .flatMap((bytes) => Buffer.from(bytes).toString('latin1').match(RUNS) ?? [])
      .join('').length;
  let changes = 0;
  for (let round = 0; round < 600; round++) {
    const [frame, version, size] = [
      random.pick(wrappings),
      random.pick([4, 6]),
      8 * random.int(1, 90),
    ];
    const ip = (id, content) => (version === 4 ? ipv4 : ipv6)({ id }, content);
    const packets = random.pick([
      () => [0, 1, 2].map((id) => ip(id, tcp({ seq: id * size }, marks(size)))),
      () => [0, 1, 2].map((id) => ip(id, udp({}, marks(size)))),
      () => fragments(version, {}, udp({}, marks(3 * size)), size),
    ])();
    const trailer = marks(random.pick([0, 0, 8]));
    using burst = burstOf(packets.map((packet, id) => concat(frame(packet, id), trailer)));
    const before = count(burst);
    let trimmed = 0;
    for (let step = 0; step < 5; step++) {
      const length = burst.length;
      const { stats } = random.pick([
        () => merge(burst, random.pick([{}, { types: ['udp-datagrams'] }, { verify: false }])),
        () => cut(burst, { mss: 8 * random.int(8, 60) }),
        () => cut(burst),
        () => (classify(burst), fixChecksums(burst), {}),
      ])();
      trimmed += stats?.trimmedBytes ?? 0;
      changes += Number(burst.length !== length);
      expect([round, count(burst) + trimmed]).toEqual([round, before]);
    }
    expect([round, ...bytesOf(burst).flatMap((bytes) => wrongChecksums(bytes))]).toEqual([round]);
  }
  expect(changes).toBeGreaterThan(600);
});
