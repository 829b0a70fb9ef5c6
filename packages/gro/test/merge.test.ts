import { describe, expect, test } from '@jest/globals';
import { Gro } from '@pkt/gro';
import { Burst, DynamicField, Mempool } from '@pkt/mbuf';
import { CARRIERS } from '@pkt/testing/carriers';
import { codeOf } from '@pkt/testing/errors';
import {
  ACK,
  concat,
  ECE,
  encode,
  ethernet,
  FIN,
  fragments,
  hex,
  ipv4,
  ipv6,
  pattern,
  PSH,
  tcp,
  udp,
  vxlan,
  withFcs,
} from '@pkt/testing/packets';
import { burstOf, drain, expected, flipped, merge, pool, segment, splitAt } from './traffic.js';

const ORDERS = [
  [0, 1, 2],
  [0, 2, 1],
  [1, 0, 2],
  [1, 2, 0],
  [2, 0, 1],
  [2, 1, 0],
];
const TYPES = [
  ...['tcp-ipv4', 'tcp-ipv6', 'udp-fragments-ipv4', 'udp-fragments-ipv6', 'udp-datagrams'],
  ...['vxlan', 'geneve', 'gre'].flatMap((name) => [`${name}-tcp`, `${name}-udp-fragments`]),
];

describe.each(CARRIERS)('in $name', ({ frame, tunnel }) => {
  describe.each([4, 6])('IPv%i', (version) => {
    const ip = version === 4 ? ipv4 : ipv6;
    // An odd size puts every other payload at an odd offset of the checksum.
    const data = pattern(250);
    const pieces = [0, 1, 2].map((index) => data.subarray(index * 101, index * 101 + 101));

    function check(type, parts, whole, orders) {
      for (const order of orders) {
        const frames = order.map((index) => parts[index]);
        expect(merge(frames, { types: [type] }).frames).toEqual([hex(whole)]);
      }
      expect(merge(parts, { types: [type], verify: false })).toEqual(expected([whole]));
      const types = TYPES.filter((other) => other !== type);
      expect(merge(parts, { types })).toEqual(expected(parts, { unsupported: 3 }));
      const damaged = [parts[0], flipped(parts[1], -1), parts[2]];
      const { frames, refused } = merge(damaged, { types: [type] });
      expect([frames, refused.checksum]).toEqual([damaged.map(hex), 1]);
    }

    test('TCP segments merge in any order, across the wrap of ids and sequence numbers', () => {
      const make = (index, payload, flags) =>
        frame(
          ip({ id: 65535 + index }, tcp({ seq: index * 101 - 150, flags }, payload)),
          65534 + index,
        );
      const parts = pieces.map((piece, index) =>
        make(index, piece, index === 2 ? ACK | PSH | FIN : ACK),
      );
      check(
        tunnel ? `${tunnel}-tcp` : `tcp-ipv${version}`,
        parts,
        make(0, data, ACK | PSH | FIN),
        ORDERS,
      );
    });

    test('UDP fragments merge in any order', () => {
      const parts = fragments(version, {}, udp({}, data), 96).map((part, id) => frame(part, id));
      const type = tunnel ? `${tunnel}-udp-fragments` : `udp-fragments-ipv${version}`;
      check(type, parts, frame(ip({}, udp({}, data))), ORDERS);
    });

    test('UDP datagrams merge', () => {
      const make = (payload, id) => frame(ip({ id }, udp({}, payload)), id);
      check('udp-datagrams', pieces.map(make), make(data, 0), [[0, 1, 2]]);
    });
  });
});

test('a merged packet has the place and metadata of its first part, and shares no copy', () => {
  const field = new DynamicField({ name: 'gro-test-place', type: 'u8' });
  const other = segment(0, { srcPort: 1 });
  const packets = [segment(1), other, segment(0), segment(2)].map((frame, index) => {
    const packet = pool.fromBytes(frame);
    packet.timestamp = BigInt(100 + index);
    field.set(packet, index + 1);
    return packet;
  });
  const addresses = [2, 0, 3].map((index) => packets[index].bytes().byteOffset);
  const result = merge(packets, {}, ([merged]) => {
    expect([merged.timestamp, field.get(merged), merged.segmentSize]).toEqual([100n, 1, 100]);
    const starts = merged.segments().map((bytes) => bytes.byteOffset);
    expect(starts).toEqual([addresses[0], addresses[1] + 54, addresses[2] + 54]);
    expect(
      ['segment-tcp', 'checksum-good', 'fixed-id'].map((flag) => merged.hasFlag(flag)),
    ).toEqual([true, true, false]);
  });
  expect(result).toEqual(expected([segment(0, { count: 3 }), other]));
});

test.each([false, true])('fixed ids merge and are flagged, with DF %s', (df) => {
  const ip = { id: 9, df };
  const result = merge([segment(0, { ip }), segment(1, { ip })], {}, ([merged]) =>
    expect(merged.hasFlag('fixed-id')).toBe(true),
  );
  expect(result).toEqual(expected([segment(0, { ip, count: 2 })]));
});

test.each([
  ['ECE', { flags: ACK | ECE }],
  ['timestamps', { options: [1, 1, 8, 10, 1, 2, 3, 4, 5, 6, 7, 8] }],
  ['IP options', { ip: { options: [148, 4, 0, 0] } }],
])('segments that all have the same %s merge', (_, fields) => {
  expect(merge([segment(0, fields), segment(1, fields)])).toEqual(
    expected([segment(0, { ...fields, count: 2 })]),
  );
});

test('IPv6 extension headers stay, in segments and in fragments', () => {
  const fields = { extensions: [{ type: 0 }, { type: 60 }] };
  const wrap = (ip) => encode(ethernet({}, ip));
  const make = (seq, length) => wrap(ipv6(fields, tcp({ seq }, pattern(length, seq))));
  expect(merge([make(0, 9), make(9, 9)])).toEqual(expected([make(0, 18)]));
  const datagram = udp({}, pattern(50));
  expect(merge(fragments(6, fields, datagram, 16).map(wrap))).toEqual(
    expected([wrap(ipv6(fields, datagram))]),
  );
});

test('raw IP merges', () => {
  const packets = [0, 1].map((index) =>
    Object.assign(pool.fromBytes(segment(index).subarray(14)), { linkType: 101 }),
  );
  expect(merge(packets)).toEqual(expected([segment(0, { count: 2 }).subarray(14)]));
});

test('padding and FCS never become payload, and stay on a packet that is not merged', () => {
  const tiny = (seq, size, padTo) =>
    ethernet({ padTo }, ipv4({}, tcp({ seq }, pattern(size, seq))));
  const tunnel = (frame) => ethernet({}, ipv4({}, udp({}, vxlan({}, frame))));
  for (const wrap of [(frame) => frame, tunnel]) {
    const frames = [0, 2, 4, 99].map((seq) => withFcs(encode(wrap(tiny(seq, 2, 60)))));
    const result = merge(frames, {}, ([merged]) => expect(merged.trailerLength).toBe(0));
    expect(result).toEqual(expected([encode(wrap(tiny(0, 6, 0))), frames[3]], { gap: 1 }));
  }
});

test.each([54, 55, 153])('packets that are chained after %i bytes merge', (offset) => {
  const packets = [2, 0, 1].map((index) => splitAt(segment(index), offset));
  expect(merge(packets).frames).toEqual([hex(segment(0, { count: 3 }))]);
});

test.each([2048, 0])(
  'shared buffers are never written, with clones from a pool of room %i',
  (dataRoom) => {
    using clones = new Mempool({ count: 16, dataRoom });
    const datagram = udp({}, pattern(40));
    const wrap = (ip) => encode(ethernet({}, ip));
    const frames = [
      segment(1),
      segment(0),
      segment(2),
      ...fragments(6, {}, datagram, 24).map(wrap),
    ];
    using originals = burstOf(frames);
    const copies = [...originals].map((packet) => packet.clone({ pool: clones }));
    expect(merge(copies)).toEqual(expected([segment(0, { count: 3 }), wrap(ipv6({}, datagram))]));
    expect(drain(originals)).toEqual(frames.map(hex));
    expect(clones.inUse).toBe(0);
  },
);

test('a burst may be far longer than 128 packets', () => {
  const flows = Array.from({ length: 1000 }, (_, srcPort) => srcPort);
  const frames = [0, 1, 2].flatMap((index) => flows.map((srcPort) => segment(index, { srcPort })));
  expect(merge(frames)).toEqual(
    expected(flows.map((srcPort) => segment(0, { srcPort, count: 3 }))),
  );
});

test('a reassembled datagram is classified afresh', () => {
  const content = udp({}, vxlan({}, ethernet({}, ipv4({}, tcp({}, pattern(100))))));
  const frames = fragments(4, {}, content, 64).map((ip) => encode(ethernet({}, ip)));
  merge(frames, {}, ([whole]) => {
    expect(whole.packetType).toMatchObject({ tunnel: 'vxlan', transport: 'tcp', fragment: false });
    expect([whole.segmentSize, whole.hasFlag('checksum-good')]).toEqual([64, false]);
  });
});

describe('checksums', () => {
  const whole = segment(0, { count: 2 });

  test.each(['partial', 0])(
    'one left as %s for the NIC is not bad, and is finished',
    (checksum) => {
      expect(merge([segment(0, { checksum }), segment(1)])).toEqual(expected([whole]));
      const link = { vlans: [1] };
      const inner = (index, fields) =>
        ethernet(
          {},
          ipv4({ id: index }, udp({ checksum: 0 }, vxlan({}, segment(index, { link, ...fields })))),
        );
      expect(merge([inner(0, {}), inner(1, { checksum })].map((layer) => encode(layer)))).toEqual(
        expected([encode(inner(0, { count: 2 }))]),
      );
    },
  );

  describe.each([{}, { vlans: [1] }])('flagged checksum-unverified, on the link %j', (link) => {
    const flagged = (frame) => {
      const packet = pool.fromBytes(frame);
      packet.setFlag('checksum-unverified');
      return packet;
    };

    test('right ones merge', () => {
      const frames = [segment(0, { link }), segment(1, { link })];
      expect(merge(frames.map(flagged))).toEqual(expected([segment(0, { link, count: 2 })]));
    });

    test.each(['partial', 0])('one that looks left as %s is bad', (checksum) => {
      for (const frames of [
        [segment(0, { link, checksum }), segment(1, { link })],
        [segment(0, { link }), segment(1, { link, checksum })],
      ]) {
        expect(merge(frames.map(flagged))).toEqual(expected(frames, { checksum: 1 }));
      }
    });
  });

  test.each(['checksum-good', 'checksum-partial', 'checksum-stale'])('%s is believed', (flag) => {
    const packet = pool.fromBytes(segment(1, { checksum: 1 }));
    packet.setFlag(flag);
    expect(merge([segment(0), packet])).toEqual(expected([whole]));
  });

  test('verify: false trusts the input', () => {
    expect(merge([segment(0, { checksum: 1 }), segment(1)], { verify: false })).toEqual(
      expected([whole]),
    );
  });

  test('partial leaves the sum of the pseudo-header', () => {
    const result = merge([segment(0), segment(1)], { checksums: 'partial' }, ([merged]) =>
      expect(merged.hasFlag('checksum-partial')).toBe(true),
    );
    expect(result).toEqual(expected([segment(0, { count: 2, checksum: 'partial' })]));
  });

  test('stale leaves those of the first segment', () => {
    const first = Buffer.from(segment(0));
    const fields = {
      count: 2,
      checksum: first.readUInt16BE(50),
      ip: { checksum: first.readUInt16BE(24) },
    };
    const result = merge([first, segment(1)], { checksums: 'stale' }, ([merged]) =>
      expect(merged.hasFlag('checksum-stale')).toBe(true),
    );
    expect(result).toEqual(expected([segment(0, fields)]));
  });

  test('a UDP checksum of 0 stays 0, under a right outer one', () => {
    const { frame } = CARRIERS.find(({ name }) => name === 'VXLAN over IPv4');
    const make = (data) => frame(ipv4({}, udp({ checksum: 0 }, data)));
    const data = pattern(7);
    expect(merge([make(data), make(data)], { types: ['udp-datagrams'] })).toEqual(
      expected([make(concat(data, data))]),
    );
  });
});

test('stats count what went in and what was merged', () => {
  using gro = new Gro();
  using burst = burstOf([segment(0), segment(1), segment(2), segment(0, { srcPort: 1 })]);
  expect(gro.reassemble(burst)).toBe(2);
  expect(gro.stats).toMatchObject({ packets: 4, merged: 1, absorbed: 2 });
});

describe('misuse', () => {
  test.each([
    { type: [] },
    { types: ['tcp'] },
    { types: 'tcp-ipv4' },
    { verify: 1 },
    { checksums: 'none' },
    { maxSize: 67 },
    { maxItemsPerFlow: 0 },
    { keepApart: 'flag' },
    { keepApart: null },
  ])('%j is refused', (options) => {
    expect(codeOf(() => new Gro(options))).toBe('EINVAL');
  });

  test('a freed packet throws, and the others stay in the burst', () => {
    using gro = new Gro();
    using burst = burstOf([0, 1, 2, 3].map((index) => segment(index)));
    burst.at(2).free();
    expect(codeOf(() => gro.reassemble(burst))).toBe('EFAULT');
    expect([burst.at(0), burst.at(2)].map((packet) => hex(packet.toBytes()))).toEqual(
      [segment(0, { count: 2 }), segment(3)].map(hex),
    );
    expect(codeOf(() => burst.free())).toBe('EFAULT');
  });

  test('a packet that is in the burst twice is not merged with itself', () => {
    using gro = new Gro({ types: ['udp-datagrams'] });
    const packet = pool.fromBytes(encode(ethernet({}, ipv4({}, udp({}, pattern(9))))));
    using burst = burstOf([packet, packet]);
    expect(() => gro.reassemble(burst)).toThrow(/packet/);
    expect(packet.segmentCount).toBe(1);
    burst.take(1);
  });

  test('a closed Gro throws, and closes again quietly', () => {
    const gro = new Gro();
    using burst = new Burst();
    gro.close();
    gro.close();
    expect(codeOf(() => gro.reassemble(burst))).toBe('EBADF');
  });
});
