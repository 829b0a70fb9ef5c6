import { expect, test } from '@jest/globals';
import { decodeFlowKey, flowKey, hashFlows, Toeplitz } from '@pkt/net';
import { CARRIERS } from '@pkt/testing/carriers';
import { codeOf } from '@pkt/testing/errors';
import { address, arp, concat, fragments, ipv4, ipv6 } from '@pkt/testing/packets';
import { pattern, tcp, udp } from '@pkt/testing/packets';
import { frameOf, pool } from './support.js';

const ipOf = ({ src, dst, ...ports }) =>
  (src.includes(':') ? ipv6 : ipv4)({ src, dst }, tcp(ports));

function hashOf(frame, hash = hashFlows) {
  using packet = pool.fromBytes(frame);
  hash(packet);
  return packet.hash;
}

// The verification suite of Microsoft's RSS specification: with ports, then of the addresses alone.
test.each([
  ['66.9.149.187', 2794, '161.142.100.80', 1766, 0x51ccc178, 0x323e8fc2],
  ['199.92.111.2', 14230, '65.69.140.83', 4739, 0xc626b0ea, 0xd718262a],
  ['24.19.198.95', 12898, '12.22.207.184', 38024, 0x5c2b394a, 0xd2d0a5de],
  ['38.27.205.30', 48228, '209.142.163.6', 2217, 0xafc7327f, 0x82989176],
  ['153.39.163.191', 44251, '202.188.127.2', 1303, 0x10e828a2, 0x5d1809c5],
  ['3ffe:2501:200:1fff::7', 2794, '3ffe:2501:200:3::1', 1766, 0x40207d3d, 0x2cc18cd5],
  ['3ffe:501:8::260:97ff:fe40:efab', 14230, 'ff02::1', 4739, 0xdde51bbf, 0x0f0c461c],
  [
    ...['3ffe:1900:4545:3:200:f8ff:fe21:67cf', 44251, 'fe80::200:f8ff:fe21:67cf', 38024],
    ...[0x02d1feef, 0x4b61e985],
  ],
])('Toeplitz gives the published hashes for %s', (src, srcPort, dst, dstPort, full, partial) => {
  const toeplitz = new Toeplitz();
  const frame = frameOf(ipOf({ src, dst, srcPort, dstPort }));
  expect(hashOf(frame, (packet) => toeplitz.hashFlows(packet))).toBe(full);
  expect(toeplitz.hash(concat(address(src), address(dst)))).toBe(partial);
});

test.each([
  { src: '192.0.2.1', dst: '198.51.100.7', srcPort: 1, dstPort: 65535 },
  { src: '2001:db8::1:0:0:1', dst: 'fe80::', srcPort: 443, dstPort: 50000 },
])('the flow from $src has one key in every carrier, and one hash both ways', (flow) => {
  const back = { src: flow.dst, dst: flow.src, srcPort: flow.dstPort, dstPort: flow.srcPort };
  for (const { frame } of CARRIERS) {
    using packet = pool.fromBytes(frame(ipOf(flow)));
    expect(decodeFlowKey(flowKey(packet))).toEqual({ ...flow, protocol: 6 });
    expect(hashOf(frame(ipOf(back)))).toBe(hashOf(frameOf(ipOf(flow))));
  }
});

test.each([4, 6])('the fragments of IPv%d have one hash', (version) => {
  const pieces = fragments(version, {}, udp({}, pattern(200)), 64);
  expect(new Set(pieces.map((piece) => hashOf(frameOf(piece)))).size).toBe(1);
});

test.each([
  ['the source port', (n) => ipv4({}, tcp({ srcPort: n }))],
  ['both ports alike', (n) => ipv4({}, tcp({ srcPort: n, dstPort: n }))],
  ['an IPv4 address', (n) => ipv4({ dst: `10.${n >> 8}.${n & 255}.0` }, tcp())],
  ['an IPv6 prefix', (n) => ipv6({ src: `2001:${n.toString(16)}::1` }, tcp())],
])('flows that differ only in %s spread evenly', (_, make) => {
  const hashes = Array.from({ length: 4096 }, (_, n) => hashOf(frameOf(make(n))));
  for (const shift of [0, 28]) {
    const buckets = Array(16).fill(0);
    for (const hash of hashes) buckets[(hash >>> shift) & 15]++;
    expect(buckets.filter((count) => Math.abs(count - 256) > 64)).toEqual([]);
  }
});

test('a packet without IP has no key, and other bytes are no key', () => {
  using packet = pool.fromBytes(frameOf(arp()));
  expect(flowKey(packet)).toBeUndefined();
  expect(codeOf(() => decodeFlowKey(new Uint8Array(40)))).toBe('EINVAL');
  expect(codeOf(() => new Toeplitz({ key: pattern(39) }))).toBe('EINVAL');
});
