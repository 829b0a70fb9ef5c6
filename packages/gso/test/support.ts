import { afterAll } from '@jest/globals';
import { Gso } from '@pkt/gso';
import { Burst, Mempool } from '@pkt/mbuf';
import { ipv4, ipv6 } from '@pkt/testing/packets';

export const pool = new Mempool({ count: 8192 });
afterAll(() => pool.close());

export const ip = (version, fields, content) => (version === 4 ? ipv4 : ipv6)(fields, content);

export function slices(bytes, size) {
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) =>
    bytes.subarray(index * size, (index + 1) * size),
  );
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
