import { describe, expect, test } from '@jest/globals';
import { Burst } from '@pkt/mbuf';
import { classify } from '@pkt/net';
import { CARRIERS } from '@pkt/testing/carriers';
import { chained } from '@pkt/testing/chains';
import { codeOf } from '@pkt/testing/errors';
import { arp, concat, dissect, encode, ethernet, fragments, gre } from '@pkt/testing/packets';
import { icmp, ipv4, ipv6, pattern, tcp, udp, vxlan, withFcs } from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';
import { frameOf, pool } from './support.js';

const describePacket = (packet) => ({
  ...packet.packetType,
  lengths: [packet.l2Length, packet.l3Length, packet.l4Length],
  outer: [packet.outerL2Length, packet.outerL3Length],
  trailer: packet.trailerLength,
});

function classified(frame, metadata = {}) {
  using packet = Object.assign(pool.fromBytes(frame), metadata);
  classify(packet);
  return describePacket(packet);
}

const segment = tcp({ options: [1, 1, 1, 1] }, pattern(100));

describe.each(CARRIERS)('in $name', ({ frame, tunnel }) => {
  test.each([
    ['ipv4', 20, ipv4({}, segment)],
    ['ipv4', 24, ipv4({ options: [0x94, 4, 0, 0] }, segment)],
    ['ipv6', 40, ipv6({}, segment)],
    ['ipv6', 56, ipv6({ extensions: [{ type: 0 }, { type: 60 }] }, segment)],
  ])('%s of %d bytes is found, whole, chained or cut anywhere', (network, l3Length, ip) => {
    const bytes = frame(ip);
    const found = classified(bytes);
    const options = l3Length % 20 !== 0;
    expect(found).toMatchObject({ network, transport: 'tcp', tunnel, options, malformed: false });
    expect(found.lengths.slice(1)).toEqual([l3Length, 24]);
    expect(found.outer[0] + found.outer[1] + found.lengths[0]).toBe(dissect(bytes).ip.at(-1).start);

    using pieces = chained(pool, bytes, new Random(l3Length));
    classify(pieces);
    expect(describePacket(pieces)).toEqual(found);

    for (let length = 0; length < bytes.length; length++) {
      const cut = classified(bytes.subarray(0, length), { wireLength: bytes.length });
      const headers = [...cut.outer, ...cut.lengths].reduce((sum, size) => sum + size);
      expect([cut.truncated, cut.malformed, headers <= length]).toEqual([true, false, true]);
    }
  });
});

test.each([
  ['raw IP', 101, []],
  ['BSD loopback', 0, [24, 0, 0, 0]],
  ['BSD loopback in the other byte order', 0, [0, 0, 0, 30]],
  ['OpenBSD loopback', 108, [0, 0, 0, 24]],
  ['Linux cooked', 113, [...new Uint8Array(14), 0x86, 0xdd]],
  ['Linux cooked, version 2', 276, [0x86, 0xdd, ...new Uint8Array(18)]],
])('%s', (_, linkType, header) => {
  expect(classified(concat(header, encode(ipv6({}, udp()))), { linkType })).toMatchObject({
    network: 'ipv6',
    transport: 'udp',
    lengths: [header.length, 40, 8],
  });
});

test.each([
  ['an unknown link type', { network: undefined }, frameOf(ipv4({}, segment)), { linkType: 147 }],
  ['ARP', { network: 'arp', lengths: [14, 28, 0] }, frameOf(arp())],
  ['ICMP', { transport: 'icmp' }, frameOf(ipv4({}, icmp()))],
  ['ICMPv6', { transport: 'icmpv6' }, frameOf(ipv6({}, icmp({ version: 6 })))],
  ['IPv4 length 0', { trailer: 0 }, frameOf(ipv4({ length: 0 }, segment))],
  ['IPv6 length 0', { trailer: 0 }, frameOf(ipv6({ length: 0 }, segment))],
  ['BIG TCP', { transport: 'tcp', trailer: 0 }, frameOf(ipv6({}, tcp({}, pattern(70_000))))],
  ['padding', { trailer: 6 }, encode(ethernet({ padTo: 60 }, ipv4({}, tcp())))],
  ['an FCS', { trailer: 4 }, withFcs(frameOf(ipv4({}, segment)))],
  ['an atomic fragment', { fragment: false }, frameOf(ipv6({ fragment: { id: 1 } }, segment))],
  [
    'other traffic on the port of VXLAN',
    { tunnel: undefined, transport: 'udp' },
    frameOf(ipv4({}, udp({}, vxlan({ flags: 0 }, pattern(60))))),
  ],
  ['GRE with unknown content', { protocol: 47 }, frameOf(ipv4({}, gre({}, pattern(40))))],
])('%s is sound', (_, expected, frame, metadata = {}) => {
  expect(classified(frame, metadata)).toMatchObject({ ...expected, malformed: false });
});

test.each([4, 6])('no fragment of IPv%d has a transport header', (version) => {
  for (const piece of fragments(version, {}, udp({}, pattern(100)), 48)) {
    const { fragment, protocol, lengths } = classified(frameOf(piece));
    expect([fragment, protocol, lengths[2]]).toEqual([true, 17, 0]);
  }
});

const patched = (content, offset, value) => frameOf(content).fill(value, offset, offset + 1);

test.each([
  ['a frame that ends in its Ethernet header', pattern(9)],
  ['an IP length past the frame', frameOf(ipv4({ length: 500 }, segment))],
  ['an IP length inside the header', frameOf(ipv4({ length: 19 }, segment))],
  ['an IPv4 header of 16 bytes', patched(ipv4({}, segment), 14, 0x44)],
  ['the wrong IP version', patched(ipv4({}, segment), 14, 0x65)],
  ['a TCP header of 16 bytes', patched(ipv4({}, segment), 46, 0x40)],
  ['TCP options past the packet', patched(ipv4({}, tcp()), 46, 0xf0)],
  ['a UDP length past the packet', frameOf(ipv4({}, udp({ length: 99 })))],
  ['17 VLAN tags', encode(ethernet({ vlans: Array(17).fill(1) }, ipv4({}, segment)))],
  ['17 extension headers', frameOf(ipv6({ extensions: Array(17).fill({ type: 60 }) }, segment))],
])('%s is malformed', (_, frame) => expect(classified(frame).malformed).toBe(true));

test('the short cuts agree with the general parser, which takes chains, on damaged headers', () => {
  const random = new Random(1);
  for (let round = 0; round < 10_000; round++) {
    const ip = random.pick([ipv4, ipv6])({}, random.pick([tcp, udp])({}, pattern(8)));
    const tunnel = ipv4({}, udp({}, vxlan({}, ethernet({}, ip))));
    const whole = encode(
      ethernet({ vlans: random.pick([[], [5]]), padTo: 70 }, random.pick([ip, tunnel])),
    );
    whole[random.int(12, whole.length - 1)] ^= 1 << random.int(0, 7);
    const bytes = whole.subarray(0, random.chance(0.2) ? random.int(2, 70) : undefined);
    using pieces = pool.fromBytes(bytes.subarray(0, 1));
    pieces.chain(pool.fromBytes(bytes.subarray(1)));
    classify(pieces);
    expect(classified(bytes)).toEqual(describePacket(pieces));
  }
});

test('a burst is classified whole, and anything but live packets is refused', () => {
  using burst = new Burst(2);
  for (const ip of [ipv4, ipv6]) burst.push(pool.fromBytes(frameOf(ip({}, segment))));
  classify(burst);
  expect([...burst].map((packet) => packet.packetType.network)).toEqual(['ipv4', 'ipv6']);
  const freed = burst.take();
  freed.free();
  expect([freed, pattern(60)].map((each) => codeOf(() => classify(each)))).toEqual([
    'EFAULT',
    'EINVAL',
  ]);
});
