import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { afterEach, describe, expect, test } from '@jest/globals';
import { classify, fixChecksums, setTunnelPorts, tunnelPorts, whyUnparsed } from '@pkt/net';
import { chained } from '@pkt/testing/chains';
import { bigEndianNflog, FRAMED, gtpu, ipip, RESIZABLE, wifi } from '@pkt/testing/encapsulations';
import { codeOf } from '@pkt/testing/errors';
import { arp, concat, encode, ethernet, geneve, gre, hex, ipv4, ipv6 } from '@pkt/testing/packets';
import { pattern, tcp, udp, vxlan, withFcs } from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';
import { frameOf, pool } from './support.js';

const segment = tcp({}, pattern(100));
const inner = ipv4({}, segment);

function classified(frame, metadata = {}) {
  const packet = Object.assign(pool.fromBytes(frame), metadata);
  classify(packet);
  return packet;
}

function typeOf(frame, metadata = {}) {
  using packet = classified(frame, metadata);
  return packet.packetType;
}

const OTHERS = [
  { name: 'big-endian NFLOG', linkType: 239, type: {}, frame: bigEndianNflog },
  { name: "OpenBSD's raw IP", linkType: 14, type: {}, frame: (ip) => encode(ip) },
];

describe.each([...RESIZABLE, ...FRAMED, ...OTHERS])('in $name', ({ frame, linkType = 1, type }) => {
  test.each([
    ['ipv4', ipv4],
    ['ipv6', ipv6],
  ])('%s is found and fixed, whole or chained, and may be cut anywhere', (network, ip) => {
    const bytes = frame(ip({}, segment));
    using packet = classified(bytes, { linkType });
    const { packetType, outerL2Length, outerL3Length, l2Length } = packet;
    expect(packetType).toMatchObject({ ...type, network, transport: 'tcp', malformed: false });
    expect([packetType.guessed, whyUnparsed(packet)]).toEqual([undefined, undefined]);
    // How a program that knows only the three first tunnels finds the IP header.
    expect([undefined, 'gre']).toContain(packetType.tunnel);
    const start = packetType.tunnel ? outerL2Length + outerL3Length + l2Length : l2Length;
    expect(start).toBe(Buffer.from(bytes).indexOf(encode(ip({}, segment))));
    expect(outerL2Length + outerL3Length + l2Length).toBe(start);

    using pieces = chained(pool, frame(ip({}, tcp({ checksum: 5 }, pattern(100)))), new Random(1));
    pieces.linkType = linkType;
    expect([fixChecksums(pieces), hex(pieces.toBytes())]).toEqual([1, hex(bytes)]);

    for (let length = 0; length < start + packet.l3Length + 20; length++) {
      using cut = classified(bytes.subarray(0, length), { linkType, wireLength: bytes.length });
      expect([
        length,
        cut.packetType.malformed,
        cut.packetType.transport === 'tcp' && cut.l4Length > 0,
      ]).toEqual([length, false, false]);
    }
  });
});

test('a length that is set by hand counts from the start of the frame, as it was read', () => {
  using packet = classified(frameOf(ipv4({}, ipip(inner))));
  packet.l2Length += 4;
  expect([packet.outerL2Length, packet.outerL3Length, packet.l2Length]).toEqual([0, 0, 38]);
});

test("an 802.11 frame's FCS stays right", () => {
  const { frame } = FRAMED.find(({ name }) => name === '802.11');
  const radiotap = (ip) => concat([0, 0, 9, 0, 2, 0, 0, 0, 0x10], withFcs(frame(ip)));
  using packet = classified(radiotap(ipv4({ checksum: 1 }, segment)), { linkType: 127 });
  expect([fixChecksums(packet), hex(packet.toBytes())]).toEqual([1, hex(radiotap(inner))]);
});

test.each([
  [undefined, frameOf(arp())],
  [undefined, frameOf(ipv4({ protocol: 50 }, pattern(40)))],
  [undefined, frameOf(ipv4({}, udp({ dstPort: 2152 }, pattern(40))))],
  ['linkType', pattern(60), { linkType: 220 }],
  ['notIp', frameOf(pattern(60))],
  ['notIp', encode(ethernet({ type: 38 }, concat([0x42, 0x42, 3], pattern(43))))],
  ['notIp', wifi([0x80, 0], [], pattern(40)), { linkType: 105 }],
  ['notIp', wifi([0x48, 1], [], []), { linkType: 105 }],
  ['encrypted', wifi([0x08, 0x41], [], pattern(40)), { linkType: 105 }],
  ['linkFragment', wifi([0x08, 0x05], [], pattern(40)), { linkType: 105 }],
  ['tunnel', frameOf(ipv4({}, gre({}, pattern(40))))],
  ['tunnel', frameOf(ipv4({}, ipip(ipv4({}, ipip(inner)))))],
  ['malformed', frameOf(ipv4({ length: 900 }, segment))],
  ['malformed', concat([0, 0, 0xff, 0xff], pattern(60)), { linkType: 127 }],
  ['truncated', frameOf(inner).subarray(0, 9), { wireLength: 154 }],
  ['truncated', frameOf(inner).subarray(0, 40), { wireLength: 154 }],
])('the reason %s, case %#', (reason, frame, metadata = {}) => {
  using packet = Object.assign(pool.fromBytes(frame), metadata);
  expect(whyUnparsed(packet)).toBe(reason);
});

describe("users' tunnel ports", () => {
  afterEach(() => setTunnelPorts({}));
  const on = (dstPort, content) => frameOf(ipv4({}, udp({ dstPort }, content)));
  const linux = on(8472, vxlan({}, ethernet({}, inner)));

  test('replace the standard ones, kind by kind', () => {
    expect(typeOf(linux).tunnel).toBe(undefined);
    setTunnelPorts({ vxlan: [8472, 1], gtpu: [3386] });
    expect(tunnelPorts()).toEqual({ vxlan: [8472, 1], geneve: [6081], gtpu: [3386] });
    const frames = [
      linux,
      on(4789, vxlan({}, ethernet({}, inner))),
      on(0, vxlan({}, ethernet({}, inner))),
      on(6081, geneve({}, inner)),
      on(3386, gtpu({}, inner)),
    ];
    const found = frames
      .map((frame) => typeOf(frame))
      .map((type) => type.tunnel ?? type.encapsulation);
    expect(found).toEqual(['vxlan', undefined, undefined, 'geneve', 'gtpu']);
  });

  test('hold in other threads', async () => {
    setTunnelPorts({ geneve: [] });
    const worker = new Worker(new URL('fixtures/tunnel-ports.mjs', import.meta.url));
    const [[ports]] = await Promise.all([once(worker, 'message'), once(worker, 'exit')]);
    expect(JSON.parse(ports)).toEqual({ vxlan: [4789], geneve: [], gtpu: [2152] });
  });

  test.each([
    { vxlan: 8472 },
    { vxlan: [0] },
    { vxlan: [8472], geneve: [65536] },
    { vxlan: [6081] },
    { vxlan: [1, 2, 3, 4, 5, 6, 7, 8, 9] },
    { gtp: [1] },
  ])('%j is refused, and changes nothing', (ports) => {
    expect(codeOf(() => setTunnelPorts(ports))).toBe('EINVAL');
    expect(tunnelPorts()).toEqual({ vxlan: [4789], geneve: [6081], gtpu: [2152] });
  });
});

test('an NFLOG header that is cut within its padding ends at the cut', () => {
  using packet = pool.fromBytes(Buffer.from('02000000080001000800010006000a006100', 'hex'));
  Object.assign(packet, { linkType: 239, wireLength: 100 });
  classify(packet);
  expect([packet.l2Length, packet.packetType.truncated]).toEqual([18, true]);
});
