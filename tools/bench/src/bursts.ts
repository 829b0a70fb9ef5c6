// Packets for the rows that run beside DPDK.
import { Burst, Mempool } from '@pkt/mbuf';
import { fixChecksums } from '@pkt/net';
import { check } from './row.js';

/** Bursts of 32 whose buffers come to 256 MB, so that no cache holds them. */
export const COLD_BURSTS = 4096;
/** Filling them takes most of a round's time. */
export const COLD = { rounds: 11, warmUps: 3 } as const;

export function makeBursts(count: number, capacity: number = 32): Burst[] {
  return Array.from({ length: count }, () => new Burst(capacity));
}

export function fillBurst(pool: Mempool, burst: Burst, frames: readonly Uint8Array[]): void {
  for (const frame of frames) {
    const packet = pool.fromBytes(frame);
    check(packet !== undefined && burst.push(packet), 'the pool is empty');
  }
}

export function bytesOf(burst: Burst): Uint8Array[] {
  return Array.from(burst, (packet) => packet.toBytes());
}

/** For a row in which both sides leave checksums stale, each in its own way. */
export function withChecksumsFixed(frame: Uint8Array): Uint8Array {
  const packet = Mempool.default.fromBytes(frame);
  check(packet !== undefined, 'the pool is empty');
  fixChecksums(packet);
  const fixed = packet.toBytes();
  packet.free();
  return fixed;
}
