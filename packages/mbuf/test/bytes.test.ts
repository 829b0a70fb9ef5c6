import { afterAll, expect, test } from '@jest/globals';
import { Mempool } from '@pkt/mbuf';
import { codeOf } from '@pkt/testing/errors';

const pools = [3, 200, 2048].map((dataRoom) => new Mempool({ count: 1024, dataRoom }));
const pool = pools[2];
afterAll(() => pools.forEach((each) => each.close()));

const pattern = (length) => Buffer.from(Array.from({ length }, (_, index) => index * 37 + 200));

test.each([8, 16, 32])('%i bits are read and written as a Buffer does, in any chain', (bits) => {
  for (const each of pools) {
    const model = pattern(12);
    using packet = each.fromBytes(model);
    for (let offset = 0; offset + bits / 8 <= 12; offset++) {
      const value = model.readUIntBE(offset, bits / 8);
      expect(packet[`readUint${bits}`](offset)).toBe(value);
      using twin = offset % 2 ? packet.clone() : packet.copy();
      const before = Buffer.from(model);
      model.writeUIntBE(2 ** bits - 1 - value, offset, bits / 8);
      packet[`writeUint${bits}`](offset, 2 ** bits - 1 - value);
      expect([packet, twin].map((p) => Buffer.from(p.toBytes()))).toEqual([model, before]);
    }
    for (const offset of [-1, 0.5, NaN, '1', undefined, 13 - bits / 8]) {
      expect(codeOf(() => packet[`readUint${bits}`](offset))).toBe('ERANGE');
      expect(codeOf(() => packet[`writeUint${bits}`](offset, 0))).toBe('ERANGE');
    }
    for (const value of [-1, 2 ** bits, 0.5, '1']) {
      expect(codeOf(() => packet[`writeUint${bits}`](0, value))).toBe('EINVAL');
    }
  }
});

test('bytes cross the edge of the heap whole, at any length and alignment', () => {
  for (const each of pools) {
    for (const length of [0, 1, 95, 96, 97, 1514]) {
      const source = new Uint8Array(pattern(length + 3)).subarray(3);
      using packet = each.fromBytes(source);
      const target = new Uint8Array(length + 2);
      expect(packet.copyTo(target, 1)).toBe(length);
      expect(target).toEqual(Uint8Array.of(0, ...source, 0));
      const short = Buffer.alloc(length >> 1);
      expect([packet.copyTo(short), packet.copyTo(short, short.length)]).toEqual([length >> 1, 0]);
      expect([...short]).toEqual([...source.subarray(0, length >> 1)]);
      expect(codeOf(() => packet.copyTo(short, short.length + 1))).toBe('ERANGE');
    }
  }
});

test('a packet may be copied over itself', () => {
  using packet = pool.fromBytes(pattern(500));
  expect(packet.copyTo(packet.bytes(), 1)).toBe(499);
  expect([...packet.read(1)]).toEqual([...pattern(499)]);
});

test('a change to the bytes leaves what was set by hand, and no verdict on checksums', () => {
  const changes = [
    (packet) => packet.prepend(1),
    (packet) => packet.append(1),
    (packet) => packet.adjust(1),
    (packet) => packet.trim(1),
    (packet) => packet.truncate(1),
    (packet) => packet.write(0, pattern(1)),
    (packet) => packet.writeUint16(0, 1),
    (packet) => packet.chain(pool.allocate(1)),
    (packet) => (packet.linkType = 101),
  ];
  for (const change of changes) {
    using packet = pool.allocate(60);
    packet.packetType = { network: 'ipv4' };
    packet.l2Length = 18;
    packet.setFlag('checksum-good');
    packet.bytes();
    expect(packet.hasFlag('checksum-good')).toBe(true);
    change(packet);
    expect(packet.hasFlag('checksum-good')).toBe(false);
    expect([packet.packetType.classified, packet.l2Length]).toEqual([true, 18]);
  }
});
