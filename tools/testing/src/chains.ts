import type { Mbuf, Mempool } from '@pkt/mbuf';
import type { Random } from './random.js';

/** A packet whose segments have random lengths, 0 included, and are short where the headers are. */
export function chained(pool: Mempool, bytes: Uint8Array, random: Random): Mbuf {
  const packet = pool.allocate()!;
  for (let offset = 0, size; offset < bytes.length; offset += size) {
    size = random.int(0, offset < 200 ? 40 : 2000);
    packet.chain(pool.fromBytes(bytes.subarray(offset, offset + size))!);
  }
  return packet;
}
