import { expect, test } from '@jest/globals';
import { EthernetHeader, fixChecksums, GreHeader, IcmpHeader, Ipv4Header } from '@pkt/net';
import { Ipv6Header, TcpHeader, UdpHeader, VniHeader } from '@pkt/net';
import { chained } from '@pkt/testing/chains';
import { codeOf } from '@pkt/testing/errors';
import { CWR, encode, ethernet, fragments, geneve, gre, hex, icmp } from '@pkt/testing/packets';
import { ipv4, ipv6, pattern, SYN, tcp, udp, vxlan, withFcs } from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';
import { frameOf, pool } from './support.js';

const data = pattern(20);
const inTunnel = (tunnel) => frameOf(ipv4({ src: '192.0.2.9' }, tunnel));
const inner = ethernet({}, ipv6({}, tcp({}, data)));
const macs = { src: '0a:1b:2c:3d:4e:5f', dst: 'ff:ff:ff:ff:ff:ff' };
const v4 = { src: '255.0.0.1', dst: '1.2.3.4', tos: 3, id: 65535, ttl: 1 };
const v6 = { src: 'fe80::1:0:0:1', dst: '2001:db8:0:1::', flowLabel: 0xfffff };
const ports = { srcPort: 65535, dstPort: 1 };

// Each has the fields, how to build a frame, and the encoder's names for the fields.
test.each([
  [EthernetHeader, macs, (f) => encode(ethernet({ vlans: [7], ...f }, ipv4({}, udp()))), macs],
  [Ipv4Header, { ...v4, dontFragment: true }, (f) => frameOf(ipv4(f, udp())), { ...v4, df: true }],
  [
    Ipv6Header,
    { ...v6, trafficClass: 0xab, hopLimit: 2 },
    (f) => frameOf(ipv6(f, udp())),
    { ...v6, tos: 0xab, ttl: 2 },
  ],
  [
    TcpHeader,
    { ...ports, sequence: 2 ** 32 - 1, acknowledgement: 7, ack: false, syn: true, cwr: true },
    (f) => inTunnel(udp({}, vxlan({}, ethernet({}, ipv4({}, tcp(f, data)))))),
    { ...ports, seq: 2 ** 32 - 1, ack: 7, flags: SYN | CWR },
  ],
  [UdpHeader, ports, (f) => frameOf(ipv6({}, udp(f, data))), ports],
  [VniHeader, { vni: 0xabcdef }, (f) => inTunnel(udp({}, geneve(f, inner))), { vni: 0xabcdef }],
])('%p reads and writes what the encoder does, in any chain', (Header, fields, build, encoded) => {
  const random = new Random(1);
  for (let round = 0; round < 20; round++) {
    using wanted = chained(pool, build(encoded), random);
    const header = Header.of(wanted);
    expect(Object.keys(fields).map((name) => header[name])).toEqual(Object.values(fields));

    using packet = chained(pool, build({}), random);
    using clone = round % 2 ? packet.clone() : undefined;
    expect(header.find(packet)).toBe(true);
    Object.assign(header, fields);
    fixChecksums(packet);
    expect(hex(packet.toBytes())).toBe(hex(build(encoded)));
    if (clone) expect(hex(clone.toBytes())).toBe(hex(build({})));
  }
});

test('a tunnel has an outer and an inner layer', () => {
  using packet = pool.fromBytes(inTunnel(gre({ key: 7, sequence: 9, checksum: true }, inner)));
  const { type, key, sequence, length } = GreHeader.of(packet);
  expect([type, key, sequence, length]).toEqual([0x6558, 7, 9, 16]);
  expect([Ipv4Header.of(packet), Ipv4Header.of(packet, 'outer').src]).toEqual([
    undefined,
    '192.0.2.9',
  ]);
  expect(['outer', 'inner'].map((layer) => EthernetHeader.of(packet, layer).offset)).toEqual([
    0, 50,
  ]);
});

test('a payload leaves out padding and the FCS', () => {
  const frame = encode(ethernet({ vlans: [5, 6], padTo: 99 }, ipv4({}, icmp({}, data))));
  using packet = pool.fromBytes(withFcs(frame));
  expect([IcmpHeader.of(packet).type, hex(IcmpHeader.of(packet).payload())]).toEqual([
    8,
    hex(data),
  ]);
  expect(EthernetHeader.of(packet).vlans).toEqual([5, 6]);
});

test('a header that is cut, or in a fragment, is not found', () => {
  using cut = pool.fromBytes(frameOf(ipv4({}, tcp())).subarray(0, 53));
  using piece = pool.fromBytes(frameOf(fragments(4, {}, udp({}, data), 16)[0]));
  expect([TcpHeader.of(cut), UdpHeader.of(piece)]).toEqual([undefined, undefined]);
  expect(Ipv4Header.of(piece).moreFragments).toBe(true);
});

test('a wrong value, no packet or a freed one is refused', () => {
  const packet = pool.fromBytes(frameOf(ipv4({}, udp())));
  const header = Ipv4Header.of(packet);
  const wrong = [{ ttl: 256 }, { id: -1 }, { src: '::1' }, { fragmentOffset: 4 }];
  const codes = wrong.map((fields) => codeOf(() => Object.assign(header, fields)));
  expect([...codes, codeOf(() => new TcpHeader().srcPort)]).toEqual(Array(5).fill('EINVAL'));
  packet.free();
  expect(codeOf(() => header.ttl)).toBe('EFAULT');
});
