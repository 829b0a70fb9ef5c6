import assert from 'node:assert/strict';
import { inspect } from 'node:util';
import { expect, test } from '@jest/globals';
import { ArpHeader, classify, EthernetHeader, FlowHeader, IcmpHeader, Ipv4Header } from '@pkt/net';
import { Ipv6Header, PacketBuilder, TcpFlags, TcpHeader, UdpHeader, unwrap } from '@pkt/net';
import { VlanHeader } from '@pkt/net';
import { chained } from '@pkt/testing/chains';
import { codeOf } from '@pkt/testing/errors';
import { arp, encode, ethernet, hex, icmp, ipv4, ipv6, pattern } from '@pkt/testing/packets';
import { tcp, udp, vxlan, withFcs } from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';
import { frameOf, pool } from './support.js';

const data = pattern(20);
const datagram = frameOf(ipv4({}, udp({}, data)));

test('a window throws once its packet is freed, though the slot holds the same bytes again', () => {
  const first = pool.fromBytes(datagram);
  const [header, flow] = [UdpHeader.of(first), FlowHeader.of(first)];
  const uses = [
    () => header.dstPort,
    () => (header.dstPort = 1),
    () => header.payload(),
    () => header.offset,
    () => flow.protocol,
    () => flow.rewriteSrc(1, 1),
  ];
  first.free();
  expect(uses.map(codeOf)).toEqual(uses.map(() => 'EFAULT'));
  using second = pool.fromBytes(datagram);
  classify(second);
  expect(uses.map(codeOf)).toEqual(uses.map(() => 'EFAULT'));
  expect(hex(second.toBytes())).toBe(hex(datagram));
  expect(inspect(header)).toMatch(/^UdpHeader \(.*freed/);
});

test('a window follows its header when the packet is copied, wrapped or resized', () => {
  using packet = pool.fromBytes(datagram);
  using clone = packet.clone();
  const [ip, header] = [Ipv4Header.of(packet), UdpHeader.of(packet)];
  ip.ttl = 9;
  header.srcPort = 7;
  expect([packet.read()[22], packet.read()[35], hex(clone.toBytes())]).toEqual([
    9,
    7,
    hex(datagram),
  ]);
  new PacketBuilder({ ipv4: { src: 1, dst: 2 }, vxlan: { vni: 1 } }).wrap(packet);
  expect([ip.offset, ip.ttl, header.srcPort]).toEqual([50, 9, 7]);
  packet.trim(5);
  expect([header.offset, header.srcPort]).toEqual([70, 7]);
});

test('a window throws once its header is cut off, unwrapped or buried', () => {
  const tunnel = frameOf(ipv4({}, udp({}, vxlan({}, datagram))));
  const changes = [
    (packet) => packet.truncate(40),
    (packet) => packet.adjust(36),
    (packet) => packet.prepend(6).fill(0),
    (packet) => packet.detach(),
    unwrap,
  ];
  for (const change of changes) {
    using packet = pool.fromBytes(tunnel);
    const header = UdpHeader.of(packet, 'outer');
    change(packet);
    expect([() => header.dstPort, () => (header.dstPort = 1)].map(codeOf)).toEqual([
      'ESTALE',
      'ESTALE',
    ]);
  }
});

test('a write leaves neither an old classification nor an old verdict', () => {
  const writes = [
    [Ipv4Header, { protocol: 1 }, { transport: 'icmp' }],
    [Ipv4Header, { moreFragments: true }, { fragment: true }],
    [Ipv4Header, { fragmentOffset: 8 }, { fragment: true }],
    [Ipv4Header, { totalLength: 999 }, { malformed: true }],
    [UdpHeader, { totalLength: 999 }, { malformed: true }],
    [UdpHeader, { dstPort: 4789 }, { tunnel: 'vxlan' }],
    [EthernetHeader, { type: 0x88b5 }, { network: undefined }],
    [VlanHeader, { type: 0x88b5 }, { network: undefined }],
    [Ipv4Header, { ttl: 1 }, { transport: 'udp' }],
  ];
  const bytes = encode(
    ethernet({ vlans: [1] }, ipv4({}, udp({ dstPort: 9 }, vxlan({}, datagram)))),
  );
  for (const [Header, fields, type] of writes) {
    for (const flag of ['checksum-good', 'checksum-bad']) {
      using packet = pool.fromBytes(bytes);
      const header = Header.of(packet);
      packet.setFlag(flag);
      Object.assign(header, fields);
      expect([packet.packetType, header, packet.hasFlag(flag)]).toMatchObject([
        type,
        fields,
        false,
      ]);
    }
  }
});

test('headers show their fields to console.log, JSON, toEqual and assert', () => {
  using packet = pool.fromBytes(datagram);
  const [one, same, other] = [packet, { bytes: datagram }, { bytes: frameOf(ipv4({}, udp())) }].map(
    (each) => UdpHeader.of(each),
  );
  expect(one).toEqual(same);
  expect(one).toStrictEqual(same);
  expect(one).not.toEqual(other);
  expect(one).not.toEqual(new UdpHeader());
  expect(() => expect(one).toEqual(other)).toThrow(/totalLength.*28/);
  assert.deepEqual(one, same);
  assert.notDeepEqual(one, other);
  const fields = { srcPort: 40000, dstPort: 5001, totalLength: 28, checksum: one.checksum };
  expect(JSON.parse(JSON.stringify(one))).toEqual(fields);
  expect(inspect(one, { breakLength: 200 })).toBe(
    `UdpHeader ${inspect(fields, { breakLength: 200 })}`,
  );
  expect(inspect(new UdpHeader())).toBe('UdpHeader (on no packet)');
});

test('a packet outside the heap is read and written in its own bytes', () => {
  const bytes = withFcs(datagram);
  const header = UdpHeader.of({ bytes });
  const raw = Ipv6Header.of({ bytes: encode(ipv6({}, tcp({}, pattern(300_000)))), linkType: 101 });
  header.dstPort = 53;
  expect([bytes[37], hex(header.payload()), raw.src, raw.payloadSize]).toEqual([
    53,
    hex(data),
    '2001:db8::1',
    300_020,
  ]);
  expect(TcpHeader.of({ bytes })).toBe(undefined);
  const wrong = [undefined, null, bytes, { bytes: [] }, { bytes, linkType: -1 }];
  expect(wrong.map((each) => codeOf(() => header.find(each)))).toEqual(wrong.map(() => 'EINVAL'));
});

test('addresses are numbers and words too', () => {
  using packet = pool.fromBytes(datagram);
  using packet6 = pool.fromBytes(frameOf(ipv6({}, udp())));
  const [link, ip, ip6] = [
    EthernetHeader.of(packet),
    Ipv4Header.of(packet),
    Ipv6Header.of(packet6),
  ];
  expect([link.srcNumber, ip.dstNumber, ...ip6.getDstWords()]).toEqual([
    0x0200_0000_0001, 0x0a000002, 0x20010db8, 0, 0, 2,
  ]);
  link.dstNumber = 0xfffe_fdfc_fbfa;
  ip.srcNumber = 0xfffefdfc;
  ip6.setSrcWords(Uint32Array.of(0xfe800000, 0, 0, 0xffffffff));
  expect([link.dst, ip.src, ip6.src]).toEqual([
    'ff:fe:fd:fc:fb:fa',
    '255.254.253.252',
    'fe80::ffff:ffff',
  ]);
});

test("TCP's flags and options", () => {
  const timestamps = [8, 10, 255, 0, 0, 1, 0, 0, 0, 2];
  const options = [2, 4, 5, 180, 4, 2, ...timestamps, 1, 3, 3, 7, 30, 3, 9];
  using packet = chained(pool, frameOf(ipv4({}, tcp({ options }, data))), new Random(1));
  const header = TcpHeader.of(packet);
  header.flags = TcpFlags.syn | TcpFlags.ae;
  expect(header).toMatchObject({ flags: 0x102, syn: true, ack: false, length: 44, mss: 1460 });
  expect(header).toMatchObject({
    windowScale: 7,
    sackPermitted: true,
    timestamp: 0xff000001,
    timestampEcho: 2,
  });
  expect([header.options.at(-1), header.findOption(30), header.findOption(5)]).toEqual([
    { kind: 30, data: [9] },
    74,
    undefined,
  ]);
  for (const broken of [
    [2, 0, 5, 180],
    [2, 5, 5, 180],
    [0, 2, 4, 5, 180],
    [1, 1, 1, 2],
  ]) {
    const odd = TcpHeader.of({ bytes: frameOf(ipv4({}, tcp({ options: broken }, data))) });
    expect([odd.mss, odd.options]).toEqual([undefined, []]);
  }
});

test("ARP, each VLAN tag, and an echo's id", () => {
  const bytes = encode(ethernet({ vlans: [5, 6] }, arp()));
  const tags = [0, 1, 2].map((depth) => new VlanHeader('inner', depth));
  expect(tags.map((tag) => tag.find({ bytes }) && [tag.id, tag.type])).toEqual([
    [5, 0x8100],
    [6, 0x0806],
    false,
  ]);
  expect(ArpHeader.of({ bytes })).toMatchObject({ operation: 1, targetIp: '10.0.0.2' });
  using ping = chained(pool, frameOf(ipv6({}, icmp({ version: 6 }))), new Random(2));
  const header = IcmpHeader.of(ping);
  header.id = 513;
  expect([header.id, header.sequence, hex(ping.read(58))]).toEqual([513, 1, '02010001']);
  header.type = 135;
  expect([header.id, codeOf(() => (header.id = 1))]).toEqual([undefined, 'EINVAL']);
});
