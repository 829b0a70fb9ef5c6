import { afterAll } from '@jest/globals';
import { Gso } from '@pkt/gso';
import { Burst, Mempool } from '@pkt/mbuf';
import { ethernet, geneve, gre, ipv4, ipv6, udp, vxlan } from '@pkt/testing/packets';

export const pool = new Mempool({ count: 8192 });
afterAll(() => pool.close());

export const hex = (bytes) => Buffer.from(bytes).toString('hex');
export const ip = (version, fields, content) => (version === 4 ? ipv4 : ipv6)(fields, content);

/** Ways to carry an IP packet in a frame. `id` is the outer IPv4 id. */
export const carriers = {
  ethernet: (inner) => ethernet({}, inner),
  'VLANs and MPLS': (inner) => ethernet({ vlans: [5, 6], mpls: [7, 8] }, inner),
};
const tunnels = {
  VXLAN: (inner) => udp({}, vxlan({ vni: 9 }, ethernet({ vlans: [3] }, inner))),
  'VXLAN without a checksum': (inner) => udp({ checksum: 0 }, vxlan({}, ethernet({}, inner))),
  GENEVE: (inner) => udp({}, geneve({ options: [1, 2, 3, 0] }, ethernet({}, inner))),
  GRE: (inner) => gre({}, inner),
  'GRE with a checksum': (inner) => gre({ key: 4, checksum: true }, ethernet({}, inner)),
};
for (const [name, tunnel] of Object.entries(tunnels)) {
  for (const version of [4, 6]) {
    carriers[`${name} over IPv${version}`] = (inner, id = 0xfffe) =>
      ethernet({}, ip(version, { id }, tunnel(inner)));
  }
}

export function slices(bytes, size) {
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) =>
    bytes.subarray(index * size, (index + 1) * size),
  );
}

/** A packet whose segments have random lengths. */
export function chained(frame, random) {
  const packet = pool.allocate();
  for (let offset = 0, size; offset < frame.length; offset += size) {
    size = random.int(0, offset < 200 ? 40 : 2000);
    packet.chain(pool.fromBytes(frame.subarray(offset, offset + size)));
  }
  return packet;
}

/** Cuts one frame. `frames` is the output, or the packet as it was left. */
export function cut(frame, options, prepare = (packet) => void packet) {
  using gso = new Gso({ pool, ...options });
  using output = new Burst(1024);
  const packet = pool.fromBytes(frame);
  prepare(packet);
  const result = gso.segment(packet, output);
  if (result !== 'segmented') output.push(packet);
  return { result, frames: [...output].map((each) => each.toBytes()), stats: gso.stats };
}

/** Runs packets through the burst call, emptying an output of `capacity` between calls. */
export function drain(gso, packets, capacity) {
  using input = new Burst(packets.length);
  using output = new Burst(capacity);
  for (const packet of packets) input.push(packet);
  const frames = [];
  while (input.length > 0) {
    if (gso.segmentBurst(input, output) === 0) throw new Error('the input is stuck');
    for (const packet of output) frames.push(packet.toBytes());
    output.free();
  }
  return frames;
}
