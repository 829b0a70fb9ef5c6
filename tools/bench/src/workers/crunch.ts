import type { WorkerContext } from '@pkt/distributor';
import type { Burst } from '@pkt/mbuf';

/** A chain of multiplications that can't be shortened or overlapped. The result is 16 bits. */
export function mix(value: number, steps: number): number {
  for (let step = 0; step < steps; step++) value = Math.imul(value ^ (value >>> 15), 0x2c1b3c6d);
  return value >>> 16;
}

export default function crunch(burst: Burst, { data: steps }: WorkerContext<number>): void {
  for (const packet of burst) packet.port = mix(packet.hash | 1, steps);
}
