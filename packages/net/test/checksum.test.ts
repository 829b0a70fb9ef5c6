import { describe, expect, test } from '@jest/globals';
import { checksum, fixChecksums, updateChecksum, verifyChecksums } from '@pkt/net';
import { CARRIERS } from '@pkt/testing/carriers';
import { chained } from '@pkt/testing/chains';
import { codeOf } from '@pkt/testing/errors';
import {
  address,
  dissect,
  ethernet,
  fragments,
  hex,
  icmp,
  internetChecksum,
} from '@pkt/testing/packets';
import { ipv4, ipv6, pattern, tcp, udp, vxlan, withFcs } from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';
import { frameOf, pool } from './support.js';

const data = pattern(301);

test('the example of RFC 1071', () => {
  expect(checksum(Buffer.from('0001f203f4f5f6f7', 'hex'))).toBe(0xffff - 0xddf2);
});

test('any range of an array, a view of the heap or a chain agrees with a plain sum', () => {
  const random = new Random(1);
  for (let round = 0; round < 400; round++) {
    const bytes = random.bytes(random.int(0, round < 300 ? 200 : 9000));
    const offset = random.int(0, bytes.length);
    const length = random.int(0, bytes.length - offset);
    using packet = chained(pool, bytes, random);
    const sums = [checksum(bytes, offset, length), checksum(packet, offset, length)];
    sums.push(checksum(packet.bytes(), offset, length));
    expect(sums).toEqual(Array(3).fill(internetChecksum(bytes.subarray(offset, offset + length))));
  }
});

test('a megabyte of ones overflows no lane', () => {
  const bytes = new Uint8Array(1_000_001).fill(255);
  using packet = pool.fromBytes(bytes);
  packet.linearize();
  expect(checksum(packet)).toBe(internetChecksum(bytes));
});

test('a range past the end is refused', () => {
  expect(codeOf(() => checksum(data, 300, 2))).toBe('EINVAL');
});

test('an update gives what summing again does', () => {
  // RFC 1624's case, which the older formula gets wrong.
  expect(updateChecksum(0xdd2f, 0x5555, 0x3285)).toBe(0);
  const random = new Random(2);
  for (let round = 0; round < 500; round++) {
    const before = Buffer.from(random.bytes(40));
    const after = Buffer.from(before).fill(random.bytes(4), 12, 16);
    const fields = [(bytes) => bytes.readUInt32BE(12), (bytes) => bytes.subarray(8, 24)];
    const updated = fields.map((of) => updateChecksum(checksum(before), of(before), of(after)));
    expect(updated).toEqual(Array(2).fill(internetChecksum(after)));
  }
});

describe.each(CARRIERS)('in $name', ({ frame }) => {
  const transports = { tcp, udp, icmp };

  test.each([4, 6].flatMap((version) => Object.keys(transports).map((name) => [name, version])))(
    '%s over IPv%d is verified and fixed, and its clone is left alone',
    (name, version) => {
      const build = (fields) =>
        frame((version === 4 ? ipv4 : ipv6)({}, transports[name]({ version, ...fields }, data)));
      const right = build({});
      const cases = [
        [right, 'good', 0],
        [build({ checksum: 0x1234 }), 'bad', 1],
        ...(name === 'icmp' ? [] : [[build({ checksum: 'partial' }), 'partial', 1]]),
      ];
      for (const [bytes, verdict, changed] of cases) {
        for (const packet of [pool.fromBytes(bytes), chained(pool, bytes, new Random(version))]) {
          using clone = packet.clone();
          expect([verifyChecksums(packet), fixChecksums(packet)]).toEqual([verdict, changed]);
          expect([packet, clone].map((each) => hex(each.toBytes()))).toEqual(
            [right, bytes].map(hex),
          );
          packet.free();
        }
      }
    },
  );

  test('a flipped bit in the inner addresses or after them is noticed', () => {
    const right = frame(ipv4({}, tcp({}, pattern(30))));
    for (let offset = dissect(right).ip.at(-1).start + 12; offset < right.length; offset++) {
      using packet = pool.fromBytes(right);
      packet.bytes()[offset] ^= 4;
      expect([offset, verifyChecksums(packet)]).toEqual([offset, 'bad']);
    }
  });
});

test.each([
  ['IPv4', ipv4({ finalDst: '10.9.9.9', options: [131, 7, 4, 10, 9, 9, 9] }, udp({}, data))],
  [
    'IPv6',
    ipv6(
      { finalDst: '::9', extensions: [{ type: 43, body: [0, 1, 0, 0, 0, 0, ...address('::9')] }] },
      udp({}, data),
    ),
  ],
])('a source route of %s puts its last address in the pseudo-header', (_, ip) => {
  using packet = pool.fromBytes(frameOf(ip));
  expect(verifyChecksums(packet)).toBe('good');
});

test.each([
  ['UDP without a checksum', frameOf(ipv4({}, udp({ checksum: 0 }, data)))],
  ['a fragment', frameOf(fragments(4, {}, udp({}, data), 64)[0])],
  ['a malformed packet', frameOf(ipv4({ length: 999 }, tcp({ checksum: 1 }, data)))],
  ['another protocol', frameOf(ipv6({}, data))],
])('%s is unverifiable, and left alone', (_, frame) => {
  using packet = pool.fromBytes(frame);
  expect([verifyChecksums(packet), fixChecksums(packet)]).toEqual(['unverifiable', 0]);
  expect(hex(packet.toBytes())).toBe(hex(frame));
});

test('a right FCS stays right', () => {
  const build = (ip, fields) => withFcs(frameOf(ipv4(ip, tcp(fields, data))));
  using packet = pool.fromBytes(build({ checksum: 0 }, { checksum: 1 }));
  expect(fixChecksums(packet)).toBe(1);
  expect(hex(packet.toBytes())).toBe(hex(build({}, {})));
});

test('a tunnel over IPv6 needs no UDP checksum inside another tunnel either, but plain UDP does', () => {
  const inTunnel = (datagram) =>
    frameOf(ipv4({}, udp({}, vxlan({}, ethernet({}, ipv6({}, datagram))))));
  const nested = inTunnel(udp({ checksum: 0 }, vxlan({}, ethernet({}, ipv4({}, tcp({}, data))))));
  using packet = pool.fromBytes(nested);
  expect(verifyChecksums(packet)).toBe('good');
  fixChecksums(packet);
  expect(hex(packet.toBytes())).toBe(hex(nested));
  using plain = pool.fromBytes(inTunnel(udp({ checksum: 0 }, data)));
  expect(verifyChecksums(plain)).toBe('bad');
});
