import { expect, test } from '@jest/globals';
import { ChecksumFixer, verifyChecksums } from '@pkt/net';
import { chained } from '@pkt/testing/chains';
import { ipip } from '@pkt/testing/encapsulations';
import { address, arp, concat, encode, ethernet, fragments, hex } from '@pkt/testing/packets';
import { internetChecksum, ipv4, ipv6, pattern, tcp, udp, vxlan } from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';
import { frameOf, pool } from './support.js';

const data = pattern(101);
const tunnel = (frame, fields = {}) => frameOf(ipv4({}, udp(fields, vxlan({}, frame))));

/** Fixes a chain whose clone mustn't change, and returns its bytes and the reasons counted. */
function fixed(frame, { wireLength = frame.length, ...options } = {}) {
  using packet = chained(pool, frame, new Random(frame.length));
  packet.wireLength = wireLength;
  using clone = packet.clone();
  const fixer = new ChecksumFixer(options);
  const changed = fixer.fix(packet);
  const bytes = hex(packet.toBytes());
  expect([hex(clone.toBytes()), changed]).toEqual([hex(frame), Number(bytes !== hex(frame))]);
  expect(fixer.stats).toMatchObject({ packets: 1, fixed: changed });
  return [bytes, ...Object.keys(fixer.stats.left).filter((gap) => fixer.stats.left[gap] > 0)];
}

test("SCTP gets the CRC of RFC 3720's example, of 32 zeros", () => {
  const sctp = (crc) =>
    frameOf(ipv4({ protocol: 132 }, concat(new Uint8Array(8), crc, new Uint8Array(20))));
  expect(fixed(sctp([1, 2, 3, 4]))).toEqual([hex(sctp([0xaa, 0x36, 0x91, 0x8a]))]);
});

test('IGMP has no pseudo-header', () => {
  const query = (sum) => frameOf(ipv4({ protocol: 2 }, concat([0x11, 0x64], sum, [0, 0, 0, 0])));
  expect(fixed(query([0, 0]))).toEqual([hex(query([0xee, 0x9b]))]);
});

test('a zero UDP checksum is counted, or filled in on request', () => {
  const frame = (checksum?) =>
    tunnel(ethernet({}, ipv4({}, udp({ checksum }, data))), { checksum });
  expect(fixed(frame(0))).toEqual([hex(frame(0)), 'noChecksum']);
  expect(fixed(frame(0), { fillZero: true })).toEqual([hex(frame())]);
});

test("a cut packet's IPv4 headers are fixed, and its tunnel's checksum follows", () => {
  const frame = (checksum?) => tunnel(ethernet({}, ipv4({ checksum }, tcp({}, data))));
  const wireLength = frame().length;
  const wrong = frame(77).fill(0, 24, 26).subarray(0, 110);
  expect(fixed(wrong, { wireLength })).toEqual([hex(frame().subarray(0, 110)), 'truncated']);
});

test('a packet that lost only its FCS is fixed whole', () => {
  const frame = (checksum?) => frameOf(ipv4({}, tcp({ checksum }, data)));
  expect(fixed(frame(7), { wireLength: frame().length + 4 })).toEqual([hex(frame())]);
});

test.each([
  [[], frameOf(arp())],
  [['unparsed'], frameOf(data)],
  [['malformed'], frameOf(ipv4({ length: 999, checksum: 1 }, tcp()))],
  [['fragment'], frameOf(fragments(6, {}, udp({ checksum: 1 }, data), 48)[0])],
  [['protocol'], frameOf(ipv4({ protocol: 89 }, data))],
  [['nestedTunnel'], frameOf(ipv4({}, ipip(ipv4({}, ipip(ipv4({ checksum: 1 }, tcp()))))))],
])('%j is counted for a packet that stays as it is', (gaps, frame) => {
  expect(fixed(frame)).toEqual([hex(frame), ...gaps]);
});

test.each([
  ['IPv4 of its very length', '45:00:00:9b:00:00'],
  ['a short IPv4 packet', '45:00:00:28:00:00'],
  ['IPv4 with no length', '45:00:00:00:00:00'],
  ['IPv6', '60:00:00:00:00:73'],
])("a pseudowire's frame isn't rewritten because its MAC address reads as %s", (_, dst) => {
  const src = dst.startsWith('6') ? '3a:00:00:00:00:01' : '00:00:40:01:00:01';
  const frame = encode(
    ethernet({ mpls: [16] }, encode(ethernet({ dst, src }, ipv4({}, tcp({}, data))))),
  );
  expect(fixed(frame)).toEqual([hex(frame), 'guessed']);
});

test('IP under MPLS is fixed, though its header checksum is wrong', () => {
  const frame = (checksum?) => encode(ethernet({ mpls: [16] }, ipv4({ checksum }, tcp({}, data))));
  expect(fixed(frame(9))).toEqual([hex(frame())]);
});

test("only the outer checksums are fixed where a tunnel's content doesn't fill its datagram", () => {
  const content = concat(
    encode(ethernet({}, ipv4({ checksum: 3 }, tcp({ checksum: 3 }, data)))),
    [1],
  );
  expect(fixed(tunnel(content, { checksum: 3 }))).toEqual([hex(tunnel(content)), 'guessed']);
});

test("a short frame's padding isn't summed because its IP length is 0", () => {
  const frame = encode(ethernet({ padTo: 60 }, ipv4({ length: 0 }, tcp())));
  expect(fixed(frame)).toEqual([hex(frame), 'guessed']);
});

test.each([
  ['UDP', udp({}, data)],
  ['TCP', tcp({}, data)],
])('%s with a Home Address option is summed for that address', (_, layer) => {
  const home = address('2001:db8::77');
  const whole = layer.build(concat(home, address('2001:db8::2')));
  const extensions = [{ type: 60 }, { type: 60, body: concat([0, 1, 1, 0, 0xc9, 16], home) }];
  const frame = frameOf(ipv6({ extensions, protocol: layer.id }, whole));
  using packet = pool.fromBytes(frame);
  expect(verifyChecksums(packet)).toBe('good');
  expect(fixed(frameOf(ipv6({ extensions }, layer)))).toEqual([hex(frame)]);
});

test('the mobility header has a checksum too', () => {
  const header = (sum) => concat([59, 0, 0, 0, sum >> 8, sum, 0, 0]);
  const pseudo = concat(address('2001:db8::1'), address('2001:db8::2'), [0, 8, 0, 135]);
  const frame = (sum) => frameOf(ipv6({ protocol: 135 }, header(sum)));
  expect(fixed(frame(1))).toEqual([hex(frame(internetChecksum(concat(pseudo, header(0)))))]);
});
