// A chain whose links each hold one segment's payload is cut by giving each link headers.
import { describe, expect, test } from '@jest/globals';
import { Gso } from '@pkt/gso';
import { Burst, Mempool } from '@pkt/mbuf';
import { TcpHeader } from '@pkt/net';
import { ACK, encode, ethernet, FIN, hex, ipv4, ipv6, pattern, PSH } from '@pkt/testing/packets';
import { tcp, udp, vxlan } from '@pkt/testing/packets';
import { cut, drain, pool, slices } from './support.js';

const MSS = 100;
const DATA = pattern(4 * MSS + 33);
const segment = tcp({ seq: 2 ** 32 - 150, flags: ACK | PSH | FIN }, DATA);
const FRAMES = {
  'TCP on IPv4': encode(ethernet({}, ipv4({ id: 0xfffe }, segment))),
  'TCP on tagged IPv6': encode(ethernet({ vlans: [7] }, ipv6({}, segment))),
  'TCP in VXLAN': encode(
    ethernet({}, ipv4({}, udp({}, vxlan({}, ethernet({}, ipv4({}, segment)))))),
  ),
  'UDP datagrams': encode(ethernet({}, ipv4({}, udp({}, DATA)))),
};

/** As GRO leaves it: each later link has `room` bytes before its payload, where its headers were. */
function chainOf(frame, room = frame.length - DATA.length, size = MSS) {
  const packet = pool.fromBytes(frame.subarray(0, frame.length - DATA.length + size));
  for (const payload of slices(DATA.subarray(size), size)) {
    const link = pool.allocate(room + payload.length);
    link.write(room, payload);
    link.adjust(room);
    packet.chain(link);
  }
  return packet;
}

/** The segments' bytes, and how many slots each has. */
function cutInBurst(packet, options) {
  using gso = new Gso({ pool, ...options });
  using input = new Burst(1);
  using output = new Burst(8);
  input.push(packet);
  expect(gso.segmentBurst(input, output)).toBe(5);
  expect(gso.stats).toMatchObject({ segmented: 1, segments: 5 });
  const slots = [...output].map((each) => each.segmentCount);
  return { frames: [...output].map((each) => hex(each.toBytes())), slots: Math.min(...slots) };
}

describe.each(Object.entries(FRAMES))('%s', (_, frame) => {
  const optionsWith = (checksums) => ({ mss: MSS, udp: 'datagrams', checksums });
  const framesWith = (checksums) => cut(frame, optionsWith(checksums)).frames.map(hex);
  const options = optionsWith('complete');

  test.each(['complete', 'partial', 'stale'])('takes no slot, with %s checksums', (checksums) => {
    const frames = framesWith(checksums);
    expect(cutInBurst(chainOf(frame), optionsWith(checksums))).toEqual({ frames, slots: 1 });
  });

  test('leaves the bytes of a clone alone', () => {
    const packet = chainOf(frame);
    using clone = packet.clone();
    expect(cutInBurst(packet, options)).toEqual({ frames: framesWith('complete'), slots: 2 });
    expect(hex(clone.toBytes())).toBe(hex(frame));
  });

  test('gets new headers if the links lack room, or are of another size', () => {
    const copied = { frames: framesWith('complete'), slots: 2 };
    expect(cutInBurst(chainOf(frame, frame.length - DATA.length - 1), options)).toEqual(copied);
    expect(cutInBurst(chainOf(frame, undefined, MSS - 1), options)).toEqual(copied);
  });

  test('goes through an output that is too small for it', () => {
    using gso = new Gso({ pool, ...options });
    expect(drain(gso, [chainOf(frame)], 2).map(hex)).toEqual(framesWith('complete'));
  });
});

test('it needs nothing of the pool, and a window on the packet does not move to its first segment', () => {
  using empty = new Mempool({ count: 1 });
  using _ = empty.allocate();
  const packet = chainOf(FRAMES['TCP on IPv4']);
  const header = new TcpHeader();
  expect(header.find(packet)).toBe(true);
  using gso = new Gso({ pool: empty, mss: MSS });
  using input = new Burst(1);
  using output = new Burst(8);
  input.push(packet);
  expect(gso.segmentBurst(input, output)).toBe(5);
  expect(() => header.srcPort).toThrow(/was freed/);
});
