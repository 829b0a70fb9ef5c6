// tshark judges what we find in each encapsulation, and what GRO and GSO make of it.
import { writeFileSync } from 'node:fs';
import { afterAll, expect, test } from '@jest/globals';
import { Gro } from '@pkt/gro';
import { Gso } from '@pkt/gso';
import { Burst, Mempool } from '@pkt/mbuf';
import { decodeFlowKey, flowKey } from '@pkt/net';
import { CaptureBuilder } from '@pkt/testing/captures';
import { FRAMED, RESIZABLE } from '@pkt/testing/encapsulations';
import { hex, ipv4, ipv6, pattern, tcp, udp } from '@pkt/testing/packets';
import { output, scratch } from '@pkt/testing/process';

const pool = new Mempool({ count: 256 });
const work = scratch();
afterAll(() => (pool.close(), work.remove()));

const CHECKS = ['ip', 'tcp', 'udp'].flatMap((name) => ['-o', `${name}.check_checksum:TRUE`]);

/** The last value of each field, for each `{ bytes, linkType }`. */
function dissect(frames, fields) {
  const builder = new CaptureBuilder();
  const blocks = frames.flatMap(({ bytes, linkType = 1 }, index) => [
    builder.interface(linkType),
    builder.block(6, [builder.number(4, index, 0, 0, bytes.length, bytes.length), bytes]),
  ]);
  const path = work.path('frames.pcapng');
  writeFileSync(path, Buffer.concat([builder.section(), ...blocks]));
  const columns = [
    '-T',
    'fields',
    '-E',
    'occurrence=l',
    ...fields.flatMap((field) => ['-e', field]),
  ];
  const quiet = ['-o', 'tcp.analyze_sequence_numbers:FALSE'];
  return output('tshark', ['-r', path, ...CHECKS, ...quiet, ...columns])
    .split('\n')
    .slice(0, frames.length);
}

const packetOf = (bytes, linkType = 1) => Object.assign(pool.fromBytes(bytes), { linkType });

test('we find the flow that tshark does', () => {
  const frames = [...RESIZABLE, ...FRAMED].flatMap(({ name, frame, linkType }, index) =>
    [ipv4, ipv6].map((ip) => ({
      name,
      linkType,
      bytes: frame(ip({}, tcp({ srcPort: 50000 + index }, pattern(50)))),
    })),
  );
  const theirs = dissect(frames, ['tcp.srcport', 'tcp.checksum.status']);
  const ours = frames.map(({ name, bytes, linkType }) => {
    using packet = packetOf(bytes, linkType);
    return `${name}: ${decodeFlowKey(flowKey(packet)).srcPort}\t1`;
  });
  expect(ours).toEqual(frames.map(({ name }, index) => `${name}: ${theirs[index]}`));
});

test('every length and checksum is right in what GSO cuts and GRO merges', () => {
  using gso = new Gso({ pool, mtu: 600 });
  using gro = new Gro({ maxSize: 1400 });
  using burst = new Burst(32);
  const frames = [];
  const note = (name) => {
    for (const packet of burst) frames.push({ name, bytes: packet.toBytes() });
  };
  for (const { name, frame } of RESIZABLE) {
    for (const ip of [ipv4, ipv6]) {
      for (const content of [tcp({}, pattern(2000)), udp({ dstPort: 40404 }, pattern(1000))]) {
        gso.segment(packetOf(frame(ip({ id: frames.length }, content))), burst);
        const segments = burst.length;
        note(name);
        expect(gro.reassemble(burst)).toBeLessThan(segments);
        note(name);
        burst.free();
      }
    }
  }
  const remarks = dissect(frames, ['_ws.expert.message', 'eth.trailer', 'eth.padding']);
  expect(frames.map(({ name }, index) => `${name}: ${remarks[index].trim()}`)).toEqual(
    frames.map(({ name }) => `${name}: `),
  );
});

test.each(FRAMED)('packets in $name are left alone, and counted', ({ frame, linkType }) => {
  const frames = [0, 1].map((id) => frame(ipv4({ id }, tcp({ seq: id * 900 }, pattern(900))), id));
  using gro = new Gro();
  using gso = new Gso({ pool, mtu: 600 });
  using burst = new Burst(8);
  using after = new Burst(8);
  for (const bytes of frames) burst.push(packetOf(bytes, linkType));
  gro.reassemble(burst);
  gso.segmentBurst(burst, after);
  expect([...after].map((packet) => hex(packet.toBytes()))).toEqual(frames.map(hex));
  expect([gro, gso].map(({ stats }) => stats.refused.unsupported)).toEqual([2, 2]);
});
