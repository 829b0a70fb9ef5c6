import { expect } from '@jest/globals';
import { MemoryPort, pipeline } from '@pkt/pipeline';
import { encode, ethernet, ipv4, pattern, tcp, udp } from '@pkt/testing/packets';

export const NUMBER_AT = 42;

/** UDP datagrams that carry their own number, of `flows` flows that take turns. */
export function numbered(count, flows = 1) {
  return Array.from({ length: count }, (_, index) => {
    const payload = Buffer.alloc(8);
    payload.writeUInt32BE(index);
    return encode(ethernet({}, ipv4({}, udp({ srcPort: 1000 + (index % flows) }, payload))));
  });
}

export function segments(count, size = 1000) {
  return Array.from({ length: count }, (_, index) =>
    encode(
      ethernet({}, ipv4({ id: index, df: true }, tcp({ seq: index * size }, pattern(size, index)))),
    ),
  );
}

export const numberIn = (bytes) => Buffer.from(bytes).readUInt32BE(NUMBER_AT);
export const numberOf = (packet) => numberIn(packet.toBytes());
export const range = (count) => Array.from({ length: count }, (_, index) => index);
export const hex = (packets) => packets.map((bytes) => Buffer.from(bytes).toString('hex'));
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export async function until(condition) {
  while (!condition()) await sleep(2);
}

export function expectBalanced({ received, added, sent, merged, dropped, abandoned, underWay }) {
  const allDropped = Object.values(dropped).reduce((sum, count) => sum + count, 0);
  expect(received + added).toBe(sent + merged + allDropped + abandoned + underWay);
}

/** Runs packets through stages, and holds the counts against the ports' own. */
export async function through(packets, stages, { run, output, ...options } = {}) {
  const [from, to] = [new MemoryPort({ packets }), new MemoryPort(output)];
  const stats = await pipeline({ from, stages, to, ...options }).run(run);
  expectBalanced(stats);
  expect(stats.received).toBe(from.stats.rxPackets);
  return { stats, out: to.read() };
}
