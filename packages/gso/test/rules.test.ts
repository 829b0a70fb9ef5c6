// Sizes, options, results, and what a refusal leaves behind.
import { expect, test } from '@jest/globals';
import { Gso } from '@pkt/gso';
import { Burst, DynamicField, Mempool } from '@pkt/mbuf';
import { verifyChecksums } from '@pkt/net';
import { codeOf } from '@pkt/testing/errors';
import { ACK, dissect, encode, ethernet, fragments, gre, hex, icmp } from '@pkt/testing/packets';
import { ipv4, ipv6, pattern, SYN, tcp, udp, URG, withFcs } from '@pkt/testing/packets';
import { cut, drain, pool } from './support.js';

const data = pattern(3000);
const frameOf = (content) => encode(ethernet({}, content));
const segment = (ip = {}, fields = {}) => frameOf(ipv4(ip, tcp(fields, data)));
const payloadOf = (frames) => frames.map((frame) => hex(dissect(frame).payload)).join('');

test.each([
  [{ mtu: 1500 }, 1514],
  [{ mss: 1000 }, 1054],
  [{ frameSize: 1000 }, 1000],
  [{}, 754],
])('%j gives frames of %d bytes', (options, length) => {
  const { frames } = cut(segment(), options, (packet) => (packet.segmentSize = 700));
  expect([frames[0].length, payloadOf(frames)]).toEqual([length, hex(data)]);
});

test.each([
  ['fits', segment(), { mtu: 3040 }],
  ['fits', withFcs(segment()), { mtu: 3040 }],
  ['unsupported', frameOf(ipv4({}, icmp({}, data)))],
  ['unsupported', frameOf(data)],
  ['unsupported', segment({}, { flags: SYN })],
  ['unsupported', segment({}, { options: [19, 18, ...pattern(16)] })],
  ['unsupported', frameOf(ipv4({}, gre({ sequence: 1 }, ipv4({}, tcp({}, data)))))],
  ['malformed', segment({ length: 4000 })],
  ['truncated', segment().subarray(0, 96), {}, (packet) => (packet.wireLength = 3054)],
  ['bad-checksum', segment({}, { checksum: 1 })],
  ['bad-checksum', segment({ checksum: 1 })],
  ['dont-fragment', frameOf(ipv4({ df: true }, udp({}, data)))],
  ['size-too-small', segment(), { mtu: 40 }],
  ['output-full', segment(), { mtu: 42 }],
])('%s leaves the packet intact (%#)', (expected, frame, options = {}, prepare = undefined) => {
  const { result, frames, stats } = cut(frame, { mtu: 1500, ...options }, prepare);
  expect([result, ...frames.map(hex)]).toEqual([expected, hex(frame)]);
  const counter = expected.replace(/-(.)/g, (_, letter) => letter.toUpperCase());
  const counted = Object.entries(stats.refused).filter(([, count]) => count > 0);
  expect(counted).toEqual(expected === 'fits' ? [] : [[counter, 1]]);
});

test.each([1, 2, 3, 4, 5])(
  'a pool of %d leaks nothing, and a burst still gets through',
  (count) => {
    using small = new Mempool({ count });
    const { result, frames } = cut(segment(), { pool: small, mtu: 1500 });
    expect([result, hex(frames[0]), small.inUse]).toEqual(['pool-empty', hex(segment()), 0]);
    using gso = new Gso({ pool: small, mtu: 1500 });
    expect(payloadOf(drain(gso, [pool.fromBytes(segment())], 32))).toBe(hex(data));
  },
);

const big = pattern(150_000);
const jumbo = { type: 0, body: [0xc2, 4, 0, 2, 0x4a, 0x0c] };

test.each([
  ['IP length 0', segment({ length: 0, checksum: 0 }, { checksum: 'partial' }), data],
  ['BIG TCP over IPv4', frameOf(ipv4({}, tcp({}, big))), big],
  ['BIG TCP over IPv6', frameOf(ipv6({}, tcp({}, big))), big],
  ['BIG TCP with a jumbo option', frameOf(ipv6({ extensions: [jumbo] }, tcp({}, big))), big],
  ['a frame with an FCS', withFcs(segment()), data],
])('%s becomes plain segments', (_, frame, payload) => {
  const { frames } = cut(frame, { mtu: 1500 });
  expect(payloadOf(frames)).toBe(hex(payload));
  expect(frames.flatMap((each) => dissect(each).wrong)).toEqual([]);
  expect([1440, 1460]).toContain(dissect(frames[0]).payload.length);
});

test('ids are fixed by option or by flag, and DF is cleared only on request', () => {
  const ids = ({ frames }) => frames.map((frame) => dissect(frame).ip[0].id);
  expect(ids(cut(segment(), { mss: 1000, ipIds: 'fixed' }))).toEqual([1, 1, 1]);
  expect(ids(cut(segment(), { mss: 1000 }, (each) => each.setFlag('fixed-id')))).toEqual([1, 1, 1]);
  const forbidden = frameOf(ipv4({ df: true }, udp({}, data)));
  expect(cut(forbidden, { mtu: 1500, ignoreDontFragment: true }).frames.map(hex)).toEqual(
    fragments(4, {}, udp({}, data), 1480).map((ip) => hex(frameOf(ip))),
  );
});

test.each([4, 6])('a fragment of IPv%d is cut into smaller ones', (version) => {
  const pieces = (size) => fragments(version, {}, udp({}, data), size).map(frameOf);
  const frames = pieces(1600).flatMap((frame) => cut(frame, { mss: 800 }).frames);
  expect(frames.map(hex)).toEqual(pieces(800).map(hex));
});

test('the urgent pointer keeps naming the same byte', () => {
  const { frames } = cut(segment({}, { flags: ACK | URG, urgent: 1200 }), { mss: 1000 });
  const urgent = frames.map((frame) => [frame[47] & URG, Buffer.from(frame).readUInt16BE(52)]);
  expect(urgent.flat()).toEqual([URG, 1200, URG, 200, 0, 0]);
});

test.each([
  ['complete', 'checksum-good', 'good'],
  ['partial', 'checksum-partial', 'partial'],
  ['stale', 'checksum-stale', 'partial'],
])('segments with %s checksums share the payload and keep the metadata', (checksums, flag, sum) => {
  const field = new DynamicField({ name: 'mark' });
  const metadata = { port: 3, hash: 77, timestamp: 123n };
  const packet = Object.assign(pool.fromBytes(segment()), metadata);
  const payload = packet.read(54, 1);
  field.set(packet, 9);
  using gso = new Gso({ pool, mss: 1000, checksums });
  using output = new Burst();
  expect(gso.segment(packet, output)).toBe('segmented');
  expect(output.at(0).segments()[1].byteOffset).toBe(payload.byteOffset);
  for (const each of output) {
    const { port, hash, timestamp } = each;
    expect({ port, hash, timestamp }).toEqual(metadata);
    expect([field.get(each), each.hasFlag(flag), verifyChecksums(each)]).toEqual([9, true, sum]);
  }
});

test('misuse is refused', () => {
  const wrong = [{ mtu: 1500, mss: 1000 }, { mtu: 0 }, { size: 1 }, { udp: 'x' }, { pool: null }];
  const codes = wrong.map((options) => codeOf(() => new Gso({ pool, ...options })));
  expect(codes).toEqual(wrong.map(() => 'EINVAL'));
  const gso = new Gso({ pool });
  using burst = new Burst();
  expect(codeOf(() => gso.segmentBurst(burst, burst))).toBe('EINVAL');
  gso.close();
  expect(codeOf(() => gso.stats)).toBe('EBADF');
});

test.each([
  [undefined, 'segmented', 'good'],
  ['partial', 'bad-checksum', 'bad'],
  [0, 'bad-checksum', 'bad'],
])('flagged checksum-unverified, a checksum of %s gives %s', (checksum, result, verdict) => {
  using gso = new Gso({ pool, mss: 1000 });
  using output = new Burst(4);
  const packet = pool.fromBytes(segment({}, { checksum }));
  packet.setFlag('checksum-unverified');
  expect([verifyChecksums(packet), gso.segment(packet, output)]).toEqual([verdict, result]);
  if (result !== 'segmented') packet.free();
});
