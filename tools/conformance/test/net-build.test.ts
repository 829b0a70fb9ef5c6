// What we build, wrap and answer, as tshark and tcpdump read it.
import { writeFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { Mempool } from '@pkt/mbuf';
import { PacketBuilder, pushVlan, replyToArp, replyToEcho, summarize, TcpFlags } from '@pkt/net';
import { CaptureBuilder } from '@pkt/testing/captures';
import { pattern } from '@pkt/testing/packets';
import { output, scratch } from '@pkt/testing/process';
import { fieldsOf, STATUS_FIELDS } from './net-tshark.js';

const pool = new Mempool({ count: 64 });
const ethernet = { src: '02:00:00:00:00:01', dst: '02:00:00:00:00:02' };
const ipv4 = { src: '192.0.2.1', dst: '192.0.2.2' };
const ipv6 = { src: '2001:db8::1', dst: '2001:db8::2' };
const ports = { srcPort: 40000, dstPort: 40001 };
const options = { mss: 1400, sackPermitted: true, timestamp: 7, timestampEcho: 8, windowScale: 9 };
const sack = { kind: 5, data: [0, 0, 0, 1, 0, 0, 0, 2] };
const arp = { senderIp: ipv4.src, targetIp: ipv4.dst };
const udp = { ipv4, udp: ports };
const wrapIn = (layers) => (packet) => new PacketBuilder({ ethernet, ...layers }).wrap(packet);

// Each has the layers, a change to the packet, and what tshark must find.
const PLAIN = [
  [udp, undefined, { 'udp.length': '41', 'ip.len': '61', 'udp.checksum.status': '1' }],
  [
    { ipv6: { ...ipv6, flowLabel: 5 }, udp: ports },
    undefined,
    { 'ipv6.flow': '0x000005', 'udp.checksum.status': '1' },
  ],
  [
    { ipv4, tcp: { ...ports, flags: TcpFlags.syn, sequence: 5, ...options } },
    undefined,
    { 'tcp.options.mss_val': '1400', 'tcp.options.wscale.shift': '9', 'tcp.checksum.status': '1' },
  ],
  [
    { ipv6, tcp: { ...ports, acknowledgement: 3, timestamp: 7, options: [sack] } },
    undefined,
    { 'tcp.options.timestamp.tsval': '7', 'tcp.checksum.status': '1' },
  ],
  [
    { ipv4, icmp: { id: 3, sequence: 4 } },
    replyToEcho,
    { 'icmp.type': '0', 'icmp.checksum.status': '1' },
  ],
  [{ ipv6, icmp: { id: 3 } }, replyToEcho, { 'icmpv6.type': '129', 'icmpv6.checksum.status': '1' }],
  [{ arp }, undefined, { 'arp.opcode': '1', 'arp.src.hw_mac': ethernet.src }],
  [
    { arp },
    (p) => replyToArp(p, ipv4.dst, 9),
    { 'arp.opcode': '2', 'eth.src': '00:00:00:00:00:09' },
  ],
];
const WRAPPED = [
  [
    { vlan: 6, ...udp },
    (packet) => pushVlan(packet, { id: 5, priority: 3, service: true }),
    { 'ieee8021ad.id': '5', 'ieee8021ad.priority': '3', 'vlan.id': '6' },
  ],
  [udp, wrapIn({ ipv4, vxlan: { vni: 77 } }), { 'vxlan.vni': '77', 'ip.checksum.status': '1,1' }],
  [udp, wrapIn({ ipv6, vxlan: { vni: 77 } }), { 'vxlan.vni': '77', 'udp.checksum.status': '1,1' }],
  [
    udp,
    wrapIn({ ipv6, geneve: { vni: 9, options: Uint8Array.of(255, 0, 0x81, 1, 1, 2, 3, 4) } }),
    { 'geneve.vni': '0x000009', 'geneve.flags.critical': '1', 'udp.checksum.status': '1,1' },
  ],
  [
    udp,
    wrapIn({ ipv4, gre: { key: 8, checksum: true } }),
    { 'gre.key': '0x00000008', 'gre.checksum.status': '1', 'udp.checksum.status': '1' },
  ],
];

/** Writes the cases to a capture, and returns their summaries. */
function record(path, cases) {
  const file = new CaptureBuilder();
  const lines = [];
  const records = cases.map(([layers, change = () => true]) => {
    using packet = new PacketBuilder({ ethernet, ...layers }).build(pool, pattern(33));
    expect(change(packet)).toBe(true);
    lines.push(summarize(packet));
    return file.record(packet.toBytes());
  });
  writeFileSync(path, Buffer.concat([file.fileHeader(), ...records]));
  return lines;
}

test('tshark finds the fields, right checksums and nothing malformed', () => {
  using work = scratch();
  const cases = [...PLAIN, ...WRAPPED];
  record(work.path('built.pcap'), cases);
  const named = cases.flatMap(([, , wanted]) => Object.keys(wanted));
  const fields = [...new Set([...STATUS_FIELDS, '_ws.malformed', ...named])];
  const rows = fieldsOf(work.path('built.pcap'), fields);
  const packets = rows.map((row) => Object.fromEntries(fields.map((name, i) => [name, row[i]])));
  expect(packets).toMatchObject(cases.map(([, , wanted]) => ({ ...wanted, '_ws.malformed': '' })));
  expect(rows.map((row) => row.slice(0, STATUS_FIELDS.length)).join()).not.toContain('0');
});

test('summaries are the lines of tcpdump', () => {
  using work = scratch();
  const lines = record(work.path('built.pcap'), PLAIN);
  const theirs = output('tcpdump', ['-nSt', '-r', work.path('built.pcap')]);
  expect(lines).toEqual(theirs.trimEnd().split('\n'));
});
