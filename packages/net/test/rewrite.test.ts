// A rewritten packet must equal the one that the encoder makes with the new values.
import { expect, test } from '@jest/globals';
import { classify, fixChecksums, FlowHeader, parseIpv4, parseIpv6, TcpHeader } from '@pkt/net';
import { UdpHeader, verifyChecksums } from '@pkt/net';
import { chained } from '@pkt/testing/chains';
import { codeOf } from '@pkt/testing/errors';
import { address, concat, encode, ethernet, fragments, geneve, gre } from '@pkt/testing/packets';
import { hex, internetChecksum, ipv4, ipv6, pattern, SYN, tcp, udp } from '@pkt/testing/packets';
import { vxlan, withFcs } from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';
import { frameOf, pool } from './support.js';

const data = pattern(41);
const IP = { 4: ipv4, 6: ipv6 };

function randomEnds(random, version) {
  const word = () => random.pick([0, 0xffff, random.int(1, 0xffff), random.int(1, 0xffff)]);
  const host = () =>
    version === 4
      ? [word(), word()].flatMap((w) => [w >> 8, w & 0xff]).join('.')
      : Array.from({ length: 8 }, () => word().toString(16)).join(':');
  const port = () => random.pick([0, 0xffff, random.int(7000, 65535), random.int(7000, 65535)]);
  const [ttl, tos] = [random.int(0, 255), random.int(0, 255)];
  return { src: host(), dst: host(), srcPort: port(), dstPort: port(), ttl, tos };
}

function rewriteTo(flow, ends, random) {
  const parse = random.pick([flow.version === 4 ? parseIpv4 : parseIpv6, String]);
  const steps = [
    () => flow.rewriteSrc(parse(ends.src), ends.srcPort),
    () => (flow.rewriteDst(parse(ends.dst)), flow.rewriteDstPort(ends.dstPort)),
    () => flow.rewriteTtl(ends.ttl),
    () => flow.rewriteTos(ends.tos),
  ];
  for (const step of random.shuffle(steps)) step();
}

/** An ICMP message of either version, from its type and all after its checksum. */
function icmpOf(version, type, body) {
  const id = version === 4 ? 1 : 58;
  const build = (addresses) => {
    const bytes = concat([type, 0, 0, 0], body);
    const pseudo = version === 4 ? [] : concat(addresses, [0, 0, 0, bytes.length, 0, id]);
    const sum = internetChecksum(concat(pseudo, bytes));
    bytes.set([sum >> 8, sum & 0xff], 2);
    return bytes;
  };
  return { id, build };
}
const echo = (version, reply, id) =>
  icmpOf(version, { 4: [8, 0], 6: [128, 129] }[version][+reply], concat([id >> 8, id, 0, 1], data));
const reversed = (e) => ({ src: e.dst, dst: e.src, srcPort: e.dstPort, dstPort: e.srcPort });
const errorAbout = (version, quoted, size) =>
  icmpOf(version, version === 4 ? 11 : 2, concat([0, 0, 5, 0], encode(quoted).subarray(0, size)));

const route = (version) =>
  version === 4
    ? { options: [131, 7, 4, 10, 9, 9, 9], finalDst: '10.9.9.9' }
    : {
        extensions: [{ type: 43, body: concat([2, 1, 0, 0, 0, 0], address('2001:db8::99')) }],
        finalDst: '2001:db8::99',
      };

// Each makes an IP packet from a version and the ends.
const PACKETS = {
  tcp: (v, e) => IP[v](e, tcp(e, data)),
  udp: (v, e) => IP[v](e, udp(e, data)),
  'UDP without a checksum': (v, e) => IP[v](e, udp({ ...e, checksum: 0 }, data)),
  'a source route': (v, e) => IP[v]({ ...e, ...route(v) }, tcp(e, data)),
  'a first fragment': (v, e) => fragments(v, e, udp(e, data), 16)[0],
  'a fragment with the checksum after it': (v, e) => fragments(v, e, tcp(e, data), 8)[0],
  'an echo request': (v, e) => IP[v](e, echo(v, false, e.srcPort)),
  'an echo reply': (v, e) => IP[v](e, echo(v, true, e.dstPort)),
  'an error about UDP': (v, e) => IP[v](e, errorAbout(v, PACKETS.udp(v, reversed(e)), 99)),
  'an error with 8 bytes of TCP': (v, e) =>
    IP[v](e, errorAbout(v, PACKETS.tcp(v, reversed(e)), v === 4 ? 28 : 48)),
  'an error about an echo': (v, e) =>
    IP[v](e, errorAbout(v, PACKETS['an echo request'](v, reversed(e)), 99)),
  'a later fragment': (v, e) => fragments(v, e, udp({}, data), 16)[1],
};

// Each makes a frame around an IP packet.
const FRAMES = [
  frameOf,
  frameOf,
  (ip) => encode(ethernet({ vlans: [5], padTo: 200 }, ip)),
  (ip) => withFcs(frameOf(ip)),
  (ip) => frameOf(ipv4({}, udp({}, vxlan({}, ethernet({}, ip))))),
  (ip) => frameOf(ipv4({}, udp({ checksum: 0 }, vxlan({}, ethernet({ padTo: 60 }, ip))))),
  (ip) => withFcs(frameOf(ipv6({}, udp({}, geneve({ options: [1, 2, 3, 0] }, ip))))),
  (ip) => frameOf(ipv6({}, gre({ checksum: true, key: 1 }, ip))),
];

test.each(Object.keys(PACKETS))('%s, in any frame, chain, clone, cut or array', (name) => {
  const random = new Random(name.length);
  const flow = new FlowHeader();
  for (let round = 0; round < 300; round++) {
    const [version, frame] = [random.pick([4, 6]), random.pick(FRAMES)];
    const [before, after] = [0, 1].map(() => randomEnds(random, version));
    const [from, to] = [before, after].map((ends) => frame(PACKETS[name](version, ends)));
    const cut = /^(tcp|udp)$/.test(name) && random.chance(0.3) ? 30 : 0;
    const bytes = from.slice(0, from.length - cut);
    using mbuf = random.chance(0.3) ? chained(pool, bytes, random) : pool.fromBytes(bytes);
    using clone = random.chance(0.2) ? mbuf.clone() : undefined;
    mbuf.wireLength = from.length;
    const packet = random.chance(0.2) ? { bytes: bytes.slice(), wireLength: from.length } : mbuf;
    if (random.chance(0.5)) classify(mbuf);
    expect(flow.find(packet)).toBe(true);
    rewriteTo(flow, after, random);
    expect(hex(packet === mbuf ? mbuf.toBytes() : packet.bytes)).toBe(
      hex(to.subarray(0, bytes.length)),
    );
    expect([flow.version, flow.ttl, flow.tos, hex(address(flow.src))]).toEqual([
      version,
      after.ttl,
      after.tos,
      hex(address(after.src)),
    ]);
    if (clone) expect(hex(clone.toBytes())).toBe(hex(bytes));
  }
});

test.each([true, false])('a checksum left for a NIC stays so (flagged: %p)', (flagged) => {
  const random = new Random(3);
  for (let round = 0; round < 300; round++) {
    const [version, transport] = [random.pick([4, 6]), random.pick([tcp, udp])];
    const frame = random.pick([FRAMES[0], FRAMES[4], FRAMES[7]]);
    const make = (ends, checksum) =>
      frame(IP[version](ends, transport({ ...ends, checksum }, data)));
    // A tunnel's checksum is made as if the inner one were finished.
    const partial = (ends) => {
      const [finished, at] = [make(ends), -data.length - (transport === tcp ? 4 : 2)];
      return concat(finished.subarray(0, at), make(ends, 'partial').subarray(at));
    };
    const [before, after] = [0, 1].map(() => randomEnds(random, version));
    using packet = pool.fromBytes(partial(before));
    packet.setFlag('checksum-partial', flagged);
    rewriteTo(FlowHeader.of(packet), after, random);
    expect(hex(packet.toBytes())).toBe(hex(partial(after)));
  }
});

test('every port gives the right checksum, zero and those that look unfinished included', () => {
  const flow = new FlowHeader();
  for (const transport of [tcp, udp]) {
    using packet = pool.fromBytes(frameOf(ipv4({}, transport({}, data))));
    flow.find(packet);
    const verdicts = new Set();
    for (let port = 0; port <= 0xffff; port++) {
      flow.rewriteSrc(0x0a000001, port);
      verdicts.add(verifyChecksums(packet));
    }
    expect([...verdicts]).toEqual(['good']);
  }
});

test('a wrong checksum stays wrong, and an IPv4 checksum left 0 stays 0', () => {
  using bad = pool.fromBytes(frameOf(ipv4({}, tcp({ checksum: 0x1234 }, data))));
  using zero = pool.fromBytes(frameOf(ipv4({ checksum: 0 }, tcp({}, data))));
  for (const packet of [bad, zero]) FlowHeader.of(packet).rewriteDst('192.0.2.1', 80);
  expect(verifyChecksums(bad)).toBe('bad');
  const wanted = ipv4({ checksum: 0, dst: '192.0.2.1' }, tcp({ dstPort: 80 }, data));
  expect(hex(zero.toBytes())).toBe(hex(frameOf(wanted)));
});

test("a tunnel's own addresses and ports", () => {
  const make = (ends) => frameOf(ipv6(ends, udp(ends, vxlan({}, ethernet({}, ipv4({}, tcp()))))));
  using packet = pool.fromBytes(make({}));
  const flow = FlowHeader.of(packet, 'outer');
  flow.rewriteDstPort(53);
  expect(packet.packetType.tunnel).toBe(undefined);
  flow.rewriteDst('fe80::1', 4789);
  flow.rewriteSrcPort(9);
  expect(packet.packetType.tunnel).toBe('vxlan');
  expect(hex(packet.toBytes())).toBe(hex(make({ dst: 'fe80::1', srcPort: 9 })));
});

test('a window stays on its own header when a new port makes the packet a tunnel', () => {
  const make = (ends) => frameOf(ipv4(ends, udp(ends, vxlan({}, ethernet({}, ipv4({}, udp()))))));
  using packet = pool.fromBytes(make({ dstPort: 53 }));
  const [flow, header] = [FlowHeader.of(packet), UdpHeader.of(packet)];
  flow.rewriteDst('10.0.0.2', 4789);
  flow.rewriteSrc('1.1.1.1', 7);
  expect([header.srcPort, packet.packetType.tunnel]).toEqual([7, 'vxlan']);
  expect(hex(packet.toBytes())).toBe(hex(make({ src: '1.1.1.1', srcPort: 7 })));
});

test("SCTP's CRC follows its ports", () => {
  using packet = pool.fromBytes(frameOf(ipv4({ protocol: 132 }, pattern(48))));
  fixChecksums(packet);
  const flow = FlowHeader.of(packet);
  flow.rewriteSrc('1.2.3.4', 1);
  flow.rewriteDstPort(2);
  expect([flow.srcPort, flow.dstPort, verifyChecksums(packet)]).toEqual([1, 2, 'good']);
});

test('an error reads as a reply to what it quotes, whoever sent it', () => {
  const sent = ipv4({ src: '192.0.2.1', dst: '198.51.100.7' }, udp({ srcPort: 9, dstPort: 53 }));
  const bytes = frameOf(ipv4({ src: '203.0.113.1', dst: '192.0.2.1' }, errorAbout(4, sent, 28)));
  expect(FlowHeader.of({ bytes }).toJSON()).toEqual({
    ...{ version: 4, protocol: 17, src: '198.51.100.7', dst: '192.0.2.1', srcPort: 53, dstPort: 9 },
    ...{ hasPorts: true, isIcmpError: true, ttl: 64, tos: 0 },
  });
});

test('ports are those of first fragments and echoes, and of no others', () => {
  const ends = { srcPort: 7, dstPort: 9 };
  const names = ['a first fragment', 'a later fragment', 'an echo request', 'an echo reply'];
  for (const version of [4, 6]) {
    const flows = names.map((name) =>
      FlowHeader.of({ bytes: frameOf(PACKETS[name](version, ends)) }),
    );
    expect(flows.map((flow) => `${flow.hasPorts} ${flow.srcPort} ${flow.dstPort}`)).toEqual([
      'true 7 9',
      'false 0 0',
      'true 7 0',
      'true 0 9',
    ]);
  }
});

test.each([[[]], [[1]]])('the MSS is clamped after the options %p, in a tunnel too', (before) => {
  for (const frame of FRAMES) {
    const syn = (mss) =>
      frame(ipv4({}, tcp({ flags: SYN, options: [...before, 2, 4, mss >> 8, mss] })));
    using packet = pool.fromBytes(syn(1460));
    const header = TcpHeader.of(packet);
    expect([1460, 1301].map((most) => header.clampMss(most))).toEqual([false, true]);
    expect(hex(packet.toBytes())).toBe(hex(syn(1301)));
  }
});

test('a TTL runs out, and wrong values change nothing', () => {
  using packet = pool.fromBytes(frameOf(ipv4({ ttl: 2 }, udp())));
  using packet6 = pool.fromBytes(frameOf(ipv6({}, udp())));
  const [flow, flow6] = [packet, packet6].map((each) => FlowHeader.of(each));
  expect([flow.decrementTtl(), flow.decrementTtl()]).toEqual([true, false]);
  const calls = [
    ...['::1', parseIpv6('::1'), 2 ** 32, 1.5, null].map((value) => () => flow.rewriteSrc(value)),
    ...['1.1.1.1', 5, [0, 0, 0, 1]].map((value) => () => flow6.rewriteDst(value)),
    ...[-1, 65536, '80'].map((port) => () => flow.rewriteSrc(1, port)),
    () => flow.rewriteTtl(256),
    () => flow6.srcNumber,
  ];
  expect(new Set(calls.map(codeOf))).toEqual(new Set(['EINVAL']));
  flow.rewriteDst(flow.getDstWords());
  expect(hex(packet.toBytes())).toBe(hex(frameOf(ipv4({ ttl: 1 }, udp()))));
});
