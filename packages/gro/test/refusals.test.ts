import { describe, expect, test } from '@jest/globals';
import { DynamicField, DynamicFlag, Mempool } from '@pkt/mbuf';
import {
  ACK,
  arp,
  CWR,
  ECE,
  encode,
  ethernet,
  FIN,
  fragments,
  geneve,
  gre,
  hex,
  ipv4,
  ipv6,
  pattern,
  PSH,
  RST,
  SYN,
  tcp,
  udp,
  URG,
  vxlan,
} from '@pkt/testing/packets';
import { burstOf, expected, flipped, merge, pool, segment, splitAt } from './traffic.js';

const wrap = (ip, link = {}) => encode(ethernet(link, ip));
const stream = (index) => tcp({ seq: index * 100 }, pattern(100));
const six = (index, fields = {}) => wrap(ipv6(fields, stream(index)));
const withFields = (frame, fields) => Object.assign(pool.fromBytes(frame), fields);

function withFlag(frame, flag) {
  const packet = pool.fromBytes(frame);
  packet.setFlag(flag);
  return packet;
}

function expectApart(frames, refused, options) {
  const bytes = frames.map((frame) => (frame.handle ? frame.toBytes() : frame));
  expect(merge(frames, options)).toEqual(expected(bytes, refused));
}

test.each([
  ['linkHeader', { link: { src: '02:00:00:00:00:09' } }],
  ['linkHeader', { link: { mpls: [3] } }],
  ['vlan', { link: { vlans: [3] } }],
  ['ecn', { ip: { tos: 3 } }],
  ['tos', { ip: { tos: 0x20 } }],
  ['ttl', { ip: { ttl: 9 } }],
  ['dontFragment', { ip: { df: true } }],
  ['ipOptions', { ip: { options: [1, 1, 1, 1] } }],
  ['ipId', { ip: { id: 2 } }],
  ['acknowledgement', { ack: 2 }],
  ['window', { window: 2 }],
  ['tcpOptions', { options: [1, 1, 1, 1] }],
  ['tcpFlags', { urgent: 1 }],
  ...[ACK | SYN, ACK | RST, ACK | URG, ACK | CWR, ACK | ECE, 0].map((flags) => [
    'tcpFlags',
    { flags },
  ]),
  ['checksum', { checksum: 1 }],
  ['checksum', { ip: { checksum: 1 } }],
  ['alreadyMerged', { ip: { length: 0 } }],
  ['malformed', { ip: { length: 999 } }],
  ['noPayload', { size: 0 }],
  ['segmentSize', { size: 101 }],
  ['gap', { seq: 101 }],
  ['overlap', { seq: 99 }],
  ['overlap', { seq: 0 }],
  ['overlap', { seq: -99 }],
])('%s: a segment with %j', (reason, fields) => {
  expectApart([segment(0), segment(1, fields)], { [reason]: 1 });
});

test.each([
  ['vlan', { link: { vlans: [1] } }, { link: { vlans: [2] } }],
  ['ipOptions', { ip: { options: [148, 4, 0, 0] } }, { ip: { options: [148, 4, 0, 1] } }],
  ['tcpOptions', ...[1, 2].map((time) => ({ options: [1, 1, 8, 10, 0, 0, 0, time, 0, 0, 0, 0] }))],
  ['pushed', { flags: ACK | PSH }, {}],
  ['pushed', { flags: ACK | FIN }, {}],
])('%s: %j, then %j', (reason, first, second) => {
  expectApart([segment(0, first), segment(1, second)], { [reason]: 1 });
});

test.each([
  ['ecn', { tos: 1 }],
  ['tos', { tos: 0x80 }],
  ['ttl', { ttl: 1 }],
  ['flowLabel', { flowLabel: 0x80000 }],
  ['ipOptions', { extensions: [{ type: 60 }] }],
  ['unsupported', { fragment: { id: 1 } }],
  ['alreadyMerged', { length: 0 }],
])('%s: an IPv6 segment with %j', (reason, fields) => {
  expectApart([six(0), six(1, fields)], { [reason]: 1 });
});

test('signature: MD5, AO and AH, even when all are alike', () => {
  for (const kind of [19, 29]) {
    const options = [1, 1, kind, 18, ...pattern(16)];
    expectApart([segment(0, { options }), segment(1, { options })], { signature: 2 });
  }
  const extensions = [{ type: 51, body: new Uint8Array(22) }];
  expectApart([six(0, { extensions }), six(1, { extensions })], { signature: 2 });
});

describe('in a tunnel', () => {
  const inVxlan = (index, { outer = {}, ports = {}, vni = 1, ...fields } = {}) =>
    wrap(ipv4({ id: index, ...outer }, udp(ports, vxlan({ vni }, segment(index, fields)))));
  const inGeneve = (index, fields) => wrap(ipv6({}, udp({}, geneve(fields, segment(index)))));
  const inGre = (index, fields) => wrap(ipv4({}, gre(fields, segment(index))));

  test.each([
    ['tunnel', { vni: 2 }],
    ['tunnel', { outer: { src: '10.9.9.9' } }],
    ['tunnel', { ports: { srcPort: 1 } }],
    ['ecn', { outer: { tos: 3 } }],
    ['ttl', { outer: { ttl: 3 } }],
    ['ipId', { outer: { id: 3 } }],
    ['ipOptions', { outer: { options: [1] } }],
    ['checksum', { outer: { checksum: 1 } }],
    ['checksum', { ports: { checksum: 1 } }],
    ['checksum', { ports: { checksum: 0 } }],
    ['alreadyMerged', { outer: { length: 0 } }],
    ['linkHeader', { link: { dst: '02:00:00:00:00:09' } }],
    ['vlan', { link: { vlans: [1] } }],
    ['ecn', { ip: { tos: 3 } }],
  ])('%s: VXLAN with %j', (reason, fields) => {
    expectApart([inVxlan(0), inVxlan(1, fields)], { [reason]: 1 });
  });

  test('tunnel: another GENEVE option or VNI, GRE key, or no tunnel', () => {
    const option = (value) => ({ options: [1, 1, 1, 1, 0, 0, 0, value] });
    expectApart([inGeneve(0, option(1)), inGeneve(1, option(2))], { tunnel: 1 });
    expectApart([inGeneve(0, { vni: 1 }), inGeneve(1, { vni: 2 })], { tunnel: 1 });
    expectApart([inGre(0, { key: 1 }), inGre(1, { key: 2 })], { tunnel: 1 });
    expectApart([inVxlan(0), segment(1)], { tunnel: 1 });
  });

  test('unsupported: GRE with sequence numbers', () => {
    expectApart(
      [0, 1].map((sequence) => inGre(sequence, { sequence })),
      { unsupported: 2 },
    );
  });

  test('the same inner flow in two VNIs merges in each', () => {
    const frames = [0, 1].flatMap((index) => [1, 2].map((vni) => inVxlan(index, { vni })));
    expect(merge(frames).frames).toEqual([1, 2].map((vni) => hex(inVxlan(0, { vni, count: 2 }))));
  });
});

test('interface: another port', () => {
  expectApart([segment(0), withFields(segment(1), { port: 1 })], { interface: 1 });
});

test('unsupported: ARP, and UDP datagrams unless asked for', () => {
  const datagram = wrap(ipv4({}, udp({}, pattern(9))));
  expectApart([wrap(arp()), datagram, datagram], { unsupported: 3 });
});

const flag = new DynamicFlag({ name: 'gro-test-flag' });
const field = new DynamicField({ name: 'gro-test-field', type: 'u16' });

function marked(mark, value) {
  const packet = pool.fromBytes(segment(7));
  mark.set(packet, value);
  return packet;
}

test.each(
  [
    ['noPayload', () => segment(1, { size: 0 })],
    ['noPayload', () => segment(1, { size: 0, flags: ACK | FIN })],
    ['tcpFlags', () => segment(1, { size: 0, flags: RST })],
    ['checksum', () => flipped(segment(1), -1)],
    ['checksum', () => withFlag(segment(1), 'checksum-bad'), { verify: false }],
    ['alreadyMerged', () => withFlag(segment(1), 'segment-tcp')],
    ['truncated', () => withFields(segment(1).subarray(0, 40), { wireLength: 154 })],
    ['malformed', () => segment(1).subarray(0, 99)],
    ['splitHeaders', () => splitAt(segment(1), 20)],
    ['unsupported', () => wrap(fragments(4, {}, stream(1), 64)[0])],
    ['keptApart', () => marked(flag, true), { keepApart: flag }],
    ['keptApart', () => marked(field, 256), { keepApart: field }],
  ].map(([reason, make, options = {}]) => [reason, make, options]),
)('%s: no data is merged across it (%#)', (reason, make, options) => {
  expectApart([segment(0), make(), segment(1)], { [reason]: 1 }, options);
});

test('segmentSize: a shorter segment ends a run, and two runs need one size', () => {
  const after = segment(2, { seq: 150, size: 50 });
  expect(merge([segment(0), segment(1, { size: 50 }), after])).toEqual(
    expected([segment(0, { size: 150 }), after], { segmentSize: 1 }),
  );
  const halves = [segment(1, { size: 50 }), after];
  expect(merge([...halves, segment(0)]).refused).toEqual({ segmentSize: 1 });
});

test('ipId: ids are never part fixed and part rising', () => {
  const third = segment(2, { ip: { id: 1 } });
  expect(merge([segment(0), segment(1), third])).toEqual(
    expected([segment(0, { count: 2 }), third], { ipId: 1 }),
  );
  expect(merge([segment(1), third, segment(0)]).refused).toEqual({ ipId: 1 });
});

test('tooLarge: maxSize bounds the outermost IP packet', () => {
  const frames = [0, 1, 2].map((index) => segment(index));
  expect(merge(frames, { maxSize: 340 })).toEqual(expected([segment(0, { count: 3 })]));
  expect(merge(frames, { maxSize: 339 })).toEqual(
    expected([segment(0, { count: 2 }), frames[2]], { tooLarge: 1 }),
  );
});

test.each([
  [ipv4, 65495],
  [ipv6, 65515],
])('tooLarge: what the IP length field holds (%#)', (ip, most) => {
  const make = (seq, size) => wrap(ip({}, tcp({ seq }, pattern(size, seq))));
  expect(merge([make(0, 40000), make(40000, most - 40000)])).toEqual(expected([make(0, most)]));
  expectApart([make(0, 40000), make(40000, most - 39999)], { tooLarge: 1 });
});

test('full: a flow keeps maxItemsPerFlow runs open', () => {
  const frames = [0, 2, 4, 1].map((index) => segment(index));
  expect(merge(frames, { maxItemsPerFlow: 2 })).toEqual(
    expected([segment(0), segment(1, { count: 2 }), segment(4)], { gap: 2, full: 1 }),
  );
});

test('noBuffer: shared headers with no slot to copy them to', () => {
  using small = new Mempool({ count: 1, cacheSize: 0 });
  using original = burstOf([segment(0)]);
  expectApart([original.at(0).clone({ pool: small }), segment(1)], { noBuffer: 1 });
});

describe('datagrams', () => {
  const options = { types: ['udp-datagrams'] };
  const datagram = (size, fields = {}) => wrap(ipv4({}, udp(fields, new Uint8Array(size))));

  test.each([
    ['segmentSize', datagram(11)],
    ['noPayload', datagram(0)],
    ['checksum', datagram(10, { checksum: 0 })],
    ['unsupported', datagram(10, { length: 12 })],
    ['malformed', datagram(10, { length: 19 })],
  ])('%s', (reason, second) => expectApart([datagram(10), second], { [reason]: 1 }, options));

  test('tooLarge: a run has 64', () => {
    expect(merge(Array(65).fill(datagram(10)), options)).toEqual(
      expected([datagram(640), datagram(10)], { tooLarge: 1 }),
    );
  });
});

describe.each([4, 6])('IPv%i fragments', (version) => {
  const content = udp({}, pattern(88));
  const cut = (size, fields = {}, layer = content) =>
    fragments(version, fields, layer, size).map((ip) => wrap(ip));
  const [a, b, c] = cut(32);

  function fragment(offset, length, more) {
    const fields = { protocol: 17, offset, more, fragment: { id: 1, offset, more } };
    return wrap((version === 4 ? ipv4 : ipv6)(fields, pattern(length)));
  }

  test.each([
    [{ incomplete: 2 }, [a, c]],
    [{ incomplete: 3 }, [a, cut(32, { id: 2 })[1], c]],
    [{ overlap: 1, incomplete: 3 }, [a, b, b, c]],
    [{ overlap: 1, incomplete: 3 }, [a, cut(24)[1], b, c]],
    [{ overlap: 1, incomplete: 1 }, [c, fragment(96, 8, true)]],
    [{ overlap: 1, incomplete: 1 }, [c, fragment(8, 8, false)]],
    [{ ecn: 1, incomplete: 2 }, [a, cut(32, { tos: 3 })[1], c]],
    [{ malformed: 1 }, [fragment(8, 9, true)]],
    [{ malformed: 1, incomplete: 3 }, cut(32, {}, udp({ length: 97 }, pattern(88)))],
    [{ checksum: 1, incomplete: 3 }, [a, b, flipped(c, -1)]],
    [{ tooLarge: 1 }, [fragment(65528, 16, false)]],
  ])('leave as they came: %j (%#)', (refused, frames) => expectApart(frames, refused));

  test('tooLarge: a datagram has 1024', () => {
    expect(merge(cut(8, {}, udp({}, pattern(8 * 1023)))).frames).toHaveLength(1);
    expectApart(cut(8, {}, udp({}, pattern(8 * 1024))), { tooLarge: 1, incomplete: 1024 });
  });
});
