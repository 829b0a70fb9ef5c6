// The kernel, and the state that a reader or a writer shares with it.
import type { PortCounters } from '@pkt/mbuf';
import { loadKernel, views } from '@pkt/mbuf/internal';
import { type Kernel, wasm } from './kernel.generated.js';
import type { Job } from './layout.js';

const { i32 } = views;

export const kernel: Kernel = loadKernel<Kernel>(wasm);

/** What the kernel has counted in a field since this was last called. */
export function takeCount(job: number, field: Job): number {
  const count = i32[(job + field) >> 2];
  i32[(job + field) >> 2] = 0;
  return count;
}

/** Adds what the kernel has counted in a field to one of a port's counters. */
export function moveCount(job: number, field: Job, counters: PortCounters, name: string): void {
  const count = takeCount(job, field);
  if (count > 0) counters.add(name, count);
}
