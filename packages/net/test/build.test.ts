import { expect, test } from '@jest/globals';
import { Mempool } from '@pkt/mbuf';
import { ArpHeader, EthernetHeader, fixChecksums, Ipv4Header, PacketBuilder } from '@pkt/net';
import { parseIpv6, popVlan, pushVlan, replyToArp, replyToEcho, swapEnds } from '@pkt/net';
import { TcpFlags, TcpHeader, UdpHeader, unwrap, verifyChecksums, VlanHeader } from '@pkt/net';
import { chained } from '@pkt/testing/chains';
import { codeOf } from '@pkt/testing/errors';
import { arp, encode, ethernet, fragments, geneve, gre, hex, icmp } from '@pkt/testing/packets';
import { ipv4, ipv6, pattern, SYN, tcp, udp, vxlan, withFcs } from '@pkt/testing/packets';
import { wrongChecksums } from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';
import { frameOf, pool } from './support.js';

const macs = { src: '02:00:00:00:00:01', dst: '02:00:00:00:00:02' };
const v4 = { ipv4: { src: '10.0.0.1', dst: 0x0a000002, id: 1 } };
const v6 = { ipv6: { src: '2001:db8::1', dst: parseIpv6('2001:db8::2') } };
const ports = { srcPort: 40000, dstPort: 5001 };
const data = pattern(33);
const bytesOf = (packet) => hex(packet.toBytes());

/** Tries an edit on a frame as it is, in chains, and with a clone that must not change. */
function expectEdit(from, edit, to) {
  const random = new Random(7);
  for (let round = 0; round < 12; round++) {
    using packet = round < 2 ? pool.fromBytes(from) : chained(pool, from, random);
    using clone = round % 2 ? packet.clone() : undefined;
    expect(edit(packet)).toBeTruthy();
    expect(bytesOf(packet)).toBe(hex(to));
    if (clone) expect(bytesOf(clone)).toBe(hex(from));
  }
}

test.each([
  ['UDP', { ethernet: macs, ...v4, udp: ports }, (d) => ethernet({}, ipv4({}, udp({}, d)))],
  ['raw UDP', { ...v6, udp: ports }, (d) => ipv6({}, udp({}, d))],
  [
    'unsummed UDP',
    { ...v4, udp: { ...ports, checksum: false } },
    (d) => ipv4({}, udp({ checksum: 0 }, d)),
  ],
  [
    'a SYN in Q-in-Q',
    {
      ethernet: macs,
      vlan: [{ id: 5, service: true }, 6],
      ipv6: { ...v6.ipv6, hopLimit: 3, trafficClass: 0xfe, flowLabel: 0xfffff },
      tcp: {
        ...ports,
        sequence: 2 ** 32 - 1,
        flags: TcpFlags.syn,
        mss: 1460,
        windowScale: 7,
        options: [{ kind: 254, data: [9] }],
      },
    },
    (d) => {
      const options = [2, 4, 5, 180, 1, 3, 3, 7, 254, 3, 9];
      const syn = tcp({ seq: 2 ** 32 - 1, ack: 0, flags: SYN, window: 65535, options }, d);
      return ethernet({ vlans: [5, 6] }, ipv6({ ttl: 3, tos: 0xfe, flowLabel: 0xfffff }, syn));
    },
  ],
  ['a ping', { ...v4, icmp: { id: 1, sequence: 1 } }, (d) => ipv4({}, icmp({}, d))],
  ['a ping6', { ...v6, icmp: { id: 1, sequence: 1 } }, (d) => ipv6({}, icmp({ version: 6 }, d))],
  [
    'another protocol',
    { ipv4: { ...v4.ipv4, protocol: 253, tos: 4, dontFragment: true } },
    (d) => ipv4({ tos: 4, df: true }, d),
  ],
  ['another type', { ethernet: { ...macs, type: 0x88b5 } }, (d) => ethernet({}, d)],
])('%s is built, and wrapped around a payload, as the encoder does', (_, layers, wanted) => {
  for (const payload of [pattern(0), data, pattern(9000)]) {
    using built = new PacketBuilder(layers).build(pool, payload);
    expect(bytesOf(built)).toBe(hex(encode(wanted(payload))));
    expect([built.linkType, built.packetType.classified]).toEqual([
      layers.ethernet ? 1 : 101,
      true,
    ]);
    expectEdit(payload, (packet) => new PacketBuilder(layers).wrap(packet), built.toBytes());
  }
});

test("ids rise, and a field set in the builder's headers shows from then on", () => {
  const builder = new PacketBuilder({ ipv4: { ...v4.ipv4, id: 65534 }, tcp: ports });
  const next = TcpHeader.of(builder.headers);
  const seen = [0, 1, 2].map(() => {
    using packet = builder.build(pool, data);
    next.sequence += data.length;
    return [Ipv4Header.of(packet).id, TcpHeader.of(packet).sequence, verifyChecksums(packet)];
  });
  expect(seen).toEqual([
    [65534, 0, 'good'],
    [65535, 33, 'good'],
    [0, 66, 'good'],
  ]);
});

test('wrong layers, too long a payload and an empty pool are told apart', () => {
  const wrong = [
    {},
    { udp: ports },
    { ...v4, ...v6 },
    { ...v4, udp: ports, tcp: ports },
    { ...v4, tcp: ports, vxlan: { vni: 1 } },
    { ...v4, udp: { srcPort: 1 } },
    { ...v4, udp: { ...ports, dport: 1 } },
    { ...v4, vlan: 1, udp: ports },
    { ethernet: macs, vlan: 4096 },
    { ipv4: v6.ipv6 },
    { ...v4, tcp: { ...ports, options: [{ kind: 9, data: pattern(39) }] } },
    { ...v4, geneve: { vni: 1, options: pattern(3) } },
  ];
  const codes = wrong.map((layers) => codeOf(() => new PacketBuilder(layers)));
  expect(codes).toEqual(wrong.map(() => 'EINVAL'));
  expect(codeOf(() => new PacketBuilder(v4).build(pool))).toBe('EINVAL');
  for (const [ip, most] of [
    [v4, 65507],
    [v6, 65527],
  ]) {
    const builder = new PacketBuilder({ ...ip, udp: ports });
    using longest = builder.build(pool, pattern(most));
    expect(verifyChecksums(longest)).toBe('good');
    expect(codeOf(() => builder.build(pool, pattern(most + 1)))).toBe('EMSGSIZE');
    expect(builder.wrap(longest)).toBe(false);
    using small = new Mempool({ count: 1 });
    expect(builder.build(small, pattern(5000))).toBe(undefined);
  }
});

const inner = ipv6({}, tcp({}, data));
const frame = ethernet({ vlans: [3] }, inner);
const from = { srcPort: 40000 };
const option = [1, 2, 3, 0];

test.each([
  [
    { ...v4, udp: from, vxlan: { vni: 9 } },
    frame,
    (c) => ipv4({}, udp({ checksum: 0 }, vxlan({ vni: 9 }, c))),
  ],
  [{ ...v6, udp: from, vxlan: { vni: 9 } }, frame, (c) => ipv6({}, udp({}, vxlan({ vni: 9 }, c)))],
  ...[frame, inner].flatMap((content) => [
    [
      { ...v6, udp: from, geneve: { vni: 1, options: Uint8Array.from(option) } },
      content,
      (c) => ipv6({}, udp({}, geneve({ options: option }, c))),
    ],
    [
      { ...v4, gre: { key: 7, checksum: true } },
      content,
      (c) => ipv4({}, gre({ key: 7, checksum: true }, c)),
    ],
    [{ ...v6, gre: {} }, content, (c) => ipv6({}, gre({}, c))],
  ]),
])('tunnel %# is put on and taken off', (layers, content, outer) => {
  const linkType = content === frame ? 1 : 101;
  const wrap = (packet) => {
    packet.linkType = linkType;
    return new PacketBuilder({ ethernet: macs, ...layers }).wrap(packet);
  };
  const wrapped = frameOf(outer(content));
  expectEdit(encode(content), wrap, wrapped);
  expectEdit(withFcs(encode(content)), wrap, wrapped);
  const strip = (packet) => unwrap(packet) && packet.linkType === linkType && !unwrap(packet);
  expectEdit(withFcs(wrapped), strip, encode(content));
});

test("a tunnel's source port follows the flow, and VXLAN takes frames only", () => {
  const tunnel = new PacketBuilder({ ...v4, vxlan: { vni: 1 } });
  const [one, again, other] = [1, 1, 2].map((srcPort) => {
    using packet = pool.fromBytes(frameOf(ipv4({}, udp({ srcPort }))));
    tunnel.wrap(packet);
    return UdpHeader.of(packet, 'outer').srcPort;
  });
  expect([one === again, one === other, one >= 49152]).toEqual([true, false, true]);
  using raw = new PacketBuilder({ ...v4, udp: ports }).build(pool);
  expect([tunnel.wrap(raw), raw.length]).toEqual([false, 28]);
  expect(new PacketBuilder({ ethernet: macs }).wrap(raw)).toBe(true);
  expect(bytesOf(raw)).toBe(hex(frameOf(ipv4({}, udp()))));
});

test('a checksum left for a NIC is finished if the tunnel covers or hides it', () => {
  const outcomes = [{}, { checksum: true }, { dstPort: 8472 }].map((udp) => {
    using packet = pool.fromBytes(frameOf(ipv4({}, tcp({ checksum: 'partial' }, data))));
    packet.setFlag('checksum-partial');
    new PacketBuilder({ ethernet: macs, ...v4, udp, vxlan: { vni: 1 } }).wrap(packet);
    const bytes = packet.toBytes();
    return [
      packet.hasFlag('checksum-partial'),
      ...wrongChecksums(bytes),
      ...wrongChecksums(bytes.subarray(50)),
    ];
  });
  expect(outcomes).toEqual([[true, 'tcp', 'tcp'], [false], [false]]);
});

test('without headroom the bytes move, and without any room nothing does', () => {
  const bytes = frameOf(ipv4({}, udp({}, data)));
  using tight = new Mempool({ count: 2, headroom: 0, dataRoom: 128 });
  using packet = tight.fromBytes(bytes);
  const header = UdpHeader.of(packet);
  const tunnel = new PacketBuilder({ ethernet: macs, ...v4, vxlan: { vni: 1 } });
  expect([tunnel.wrap(packet), tunnel.wrap(packet), pushVlan(packet, 1)]).toEqual([
    true,
    false,
    false,
  ]);
  expect([header.offset, header.dstPort, hex(packet.read(50))]).toEqual([84, 5001, hex(bytes)]);
});

test('VLAN tags are pushed and popped, and an FCS stays right', () => {
  for (const end of [(bytes) => bytes, withFcs]) {
    const tagged = (...vlans) => end(encode(ethernet({ vlans }, inner)));
    expectEdit(tagged(), (packet) => pushVlan(packet, 6), tagged(6));
    expectEdit(tagged(6), (packet) => pushVlan(packet, { id: 5, service: true }), tagged(5, 6));
    expectEdit(tagged(5, 6), (packet) => popVlan(packet) === 5, tagged(6));
  }
  using packet = pool.fromBytes(frameOf(inner));
  const [link, header] = [EthernetHeader.of(packet), TcpHeader.of(packet)];
  expect(popVlan(packet)).toBe(undefined);
  pushVlan(packet, { id: 0, priority: 5, dropEligible: true });
  expect(VlanHeader.of(packet).toJSON()).toEqual({
    id: 0,
    priority: 5,
    dropEligible: true,
    type: 0x86dd,
  });
  expect([link.vlans, link.src, header.dstPort, packet.l2Length]).toEqual([
    [0],
    macs.src,
    5001,
    18,
  ]);
  expect([popVlan(packet), packet.packetType.vlan]).toEqual([0, false]);
});

const back = { src: macs.dst, dst: macs.src };
const back4 = { src: '10.0.0.2', dst: '10.0.0.1' };
const back6 = { src: '2001:db8::2', dst: '2001:db8::1' };
const backPorts = { srcPort: 5001, dstPort: 40000 };
const inVxlan = (content, link = {}, ip = {}) =>
  withFcs(encode(ethernet(link, ipv4(ip, udp({}, vxlan({}, content))))));

test('the ends are swapped, in tunnels and fragments too', () => {
  const answer = ipv6(back6, tcp(backPorts, data));
  expectEdit(frameOf(inner), swapEnds, encode(ethernet(back, answer)));
  expectEdit(inVxlan(ethernet({}, inner)), swapEnds, inVxlan(ethernet(back, answer), back, back4));
  const pieces = fragments(4, back4, udp(backPorts, data), 16);
  fragments(4, {}, udp({}, data), 16).forEach((piece, index) => {
    expectEdit(frameOf(piece), swapEnds, encode(ethernet(back, pieces[index])));
  });
  using sctp = pool.fromBytes(frameOf(ipv4({ protocol: 132 }, pattern(48))));
  fixChecksums(sctp);
  expect([swapEnds(sctp), hex(sctp.read(34, 4)), verifyChecksums(sctp)]).toEqual([
    true,
    'da789e3c',
    'good',
  ]);
});

test.each([4, 6])('an IPv%d echo is answered', (version) => {
  const [ip, ends, type] =
    version === 4 ? [ipv4, { ipv4: { ...back4, id: 1 } }, 0] : [ipv6, { ipv6: back6 }, 129];
  const layers = { ethernet: back, ...ends, icmp: { type, id: 1, sequence: 1 } };
  using reply = new PacketBuilder(layers).build(pool, data);
  const request = ethernet({}, ip({ ttl: 1 }, icmp({ version }, data)));
  expectEdit(encode(request), replyToEcho, reply.toBytes());
  expectEdit(inVxlan(request), replyToEcho, inVxlan(reply.toBytes(), back, back4));
});

test('an ARP request for our address is answered', () => {
  const mac = 'aa:bb:cc:dd:ee:ff';
  const fields = { operation: 2, senderIp: '10.0.0.2', targetIp: '10.0.0.1' };
  using reply = new PacketBuilder({ ethernet: { src: mac, dst: macs.src }, arp: fields }).build(
    pool,
  );
  expect(ArpHeader.of(reply).toJSON()).toEqual({ ...fields, senderMac: mac, targetMac: macs.src });
  const request = ethernet({ dst: 'ff:ff:ff:ff:ff:ff' }, arp());
  const answer = (packet) => replyToArp(packet, '10.0.0.2', mac);
  expectEdit(encode(request), answer, reply.toBytes());
  expectEdit(inVxlan(request), answer, inVxlan(reply.toBytes(), back, back4));
});

test('what has no answer is left alone', () => {
  const frames = [
    frameOf(arp()),
    frameOf(ipv4({ dst: '224.0.0.1' }, icmp())),
    encode(ethernet({ dst: 'ff:ff:ff:ff:ff:ff' }, ipv4({}, icmp()))),
    frameOf(ipv4({ options: [131, 7, 4, 10, 9, 9, 9] }, icmp())),
    frameOf(fragments(4, {}, icmp({}, data), 16)[0]),
    frameOf(ipv4({ length: 999 }, icmp())),
    frameOf(ipv4({}, udp())),
    pattern(5),
  ];
  for (const bytes of frames) {
    using packet = pool.fromBytes(bytes);
    const results = [replyToEcho(packet), replyToArp(packet, '10.0.0.9', 1), unwrap(packet)];
    expect([...results, bytesOf(packet)]).toEqual([false, false, false, hex(bytes)]);
  }
});
