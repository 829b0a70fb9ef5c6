import { afterAll } from '@jest/globals';
import { Gro } from '@pkt/gro';
import { Burst, Mempool } from '@pkt/mbuf';
import { concat, ethernet, hex, ipv4, encode, pattern, tcp } from '@pkt/testing/packets';

export const pool = new Mempool({ count: 4096 });
afterAll(() => pool.close());

/** `count` segments' worth of a stream, from segment `index`, with rising ids. */
export function segment(index, { count = 1, size = 100, link = {}, ip = {}, ...fields } = {}) {
  const data = pattern(count * size, index * 100);
  const content = tcp({ seq: index * 100, ...fields }, data);
  return encode(ethernet(link, ipv4({ id: index, ...ip }, content)));
}

/** Takes frames, or packets that the test has prepared. */
export function burstOf(frames) {
  const burst = new Burst(Math.max(frames.length, 1));
  for (const frame of frames) burst.push(frame.handle ? frame : pool.fromBytes(frame));
  return burst;
}

/** A packet in two segments. */
export function splitAt(frame, offset) {
  const packet = pool.fromBytes(frame.subarray(0, offset));
  packet.chain(pool.fromBytes(frame.subarray(offset)));
  return packet;
}

/** The frames in a burst, in hex. It frees them. */
export function drain(burst) {
  const frames = [...burst].map((packet) => hex(packet.toBytes()));
  burst.free();
  return frames;
}

export const refusals = ({ stats }) =>
  Object.fromEntries(Object.entries(stats.refused).filter(([, count]) => count > 0));

/** Runs one burst through a new Gro. `inspect` sees the packets that come out. */
export function merge(frames, options = {}, inspect = undefined) {
  using gro = new Gro(options);
  using burst = burstOf(frames);
  gro.reassemble(burst);
  inspect?.([...burst]);
  return { frames: drain(burst), refused: refusals(gro) };
}

export const expected = (frames, refused = {}) => ({ frames: frames.map(hex), refused });

export function flipped(frame, offset) {
  const copy = concat(frame);
  copy[offset < 0 ? copy.length + offset : offset] ^= 0x10;
  return copy;
}
