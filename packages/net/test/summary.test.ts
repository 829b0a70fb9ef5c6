import { expect, test } from '@jest/globals';
import { summarize } from '@pkt/net';
import { arp, encode, ethernet, fragments, geneve, gre, icmp, ipv4 } from '@pkt/testing/packets';
import { ipv6, pattern, SYN, tcp, udp, vxlan } from '@pkt/testing/packets';
import { frameOf, pool } from './support.js';

const data = pattern(30);
const datagram = ipv4({}, udp({}, data));
const line = 'IP 10.0.0.1.40000 > 10.0.0.2.5001: UDP, length 30';
const hosts6 = 'IP6 2001:db8::1 > 2001:db8::2';
const macs = '02:00:00:00:00:01 > 02:00:00:00:00:02';

test.each([
  [line, frameOf(datagram)],
  [`vlan 5, vlan 6, ${line}`, encode(ethernet({ vlans: [5, 6], padTo: 200 }, datagram))],
  [
    'IP 10.0.0.1.40000 > 10.0.0.2.5001: Flags [S], seq 1000, win 512, options [mss 1460,nop,bad option], length 0',
    frameOf(ipv4({}, tcp({ flags: SYN, options: [2, 4, 5, 180, 1, 9, 0] }))),
  ],
  [
    `${hosts6}: ICMP6, echo request, id 1, seq 1, length 8`,
    frameOf(ipv6({}, icmp({ version: 6 }))),
  ],
  ['ARP, Request who-has 10.0.0.2 tell 10.0.0.1, length 28', frameOf(arp())],
  [
    `IP 10.0.0.1.40000 > 10.0.0.2.4789: VXLAN, vni 1: vlan 3, ${line}`,
    frameOf(ipv4({}, udp({}, vxlan({}, ethernet({ vlans: [3] }, datagram))))),
  ],
  [
    `IP 10.0.0.1.40000 > 10.0.0.2.6081: GENEVE, vni 1: ${line}`,
    frameOf(ipv4({}, udp({}, geneve({}, datagram)))),
  ],
  [`${hosts6}: GRE, key 7: ${line}`, frameOf(ipv6({}, gre({ key: 7, checksum: true }, datagram)))],
  [
    'IP 10.0.0.1.40000 > 10.0.0.2.5001: UDP, fragment, id 1, offset 0, length 24',
    frameOf(fragments(4, {}, udp({}, data), 24)[0]),
  ],
  [
    `${hosts6}: UDP, last fragment, id 1, offset 24, length 14`,
    frameOf(fragments(6, {}, udp({}, data), 24)[1]),
  ],
  [`${hosts6}: protocol 253, length 30`, frameOf(ipv6({}, data))],
  [`${macs}, ethertype 0x88b5, length 20`, frameOf(Buffer.from('\x1b[2J\r\n'))],
  [`${macs}, ethertype 0x0800, length 20 [malformed]`, frameOf(datagram).subarray(0, 20)],
  ['Ethernet, length 0 [malformed]', pattern(0)],
])('%s', (wanted, bytes) => {
  using packet = pool.fromBytes(bytes);
  expect([summarize(packet), summarize({ bytes })]).toEqual([wanted, wanted]);
});

test('lengths are those on the wire', () => {
  const bytes = frameOf(datagram);
  expect(summarize({ bytes: bytes.subarray(0, 45), wireLength: bytes.length })).toBe(
    `${line} [truncated]`,
  );
  expect(summarize({ bytes, linkType: 147 })).toBe('link type 147, length 72');
});
