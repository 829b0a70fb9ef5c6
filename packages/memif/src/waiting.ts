// How long a queue sleeps, and on what.
import { setImmediate } from 'node:timers';
import { realNow, timeLeft, waitUntil } from '@pkt/mbuf/internal';
import { poll } from '@pkt/sys';
import { attend } from './control.js';
import { Shared } from './layout.js';
import type { Queue } from './queue.js';

/** A queue that has just moved packets looks again for this long, which is cheaper than a sleep. */
const SPIN = 50e3;
/** How often a wait looks for what nothing signals: a pool's segments, or room in a ring. */
const SOON = 1e6;
/** The same, once the peer has read nothing for a while. It is also the longest that a thread blocks. */
const RARELY = 20e6;

/** A sleep, which the peer's interrupt, a change of the link or only the clock ends. */
export interface Nap {
  readonly until: 'interrupt' | 'change' | 'time';
  readonly timeout: number;
  /** Whether the wait goes on if the time runs out. */
  readonly again?: boolean;
}

/** What to do next, or undefined once the wait is over. */
export type Plan = (queue: Queue) => Nap | undefined;

const LOOK: Nap = { until: 'time', timeout: 0 };
const PAUSE: Nap = { until: 'time', timeout: SOON };

/** It runs out too, as a queue that couldn't follow a change tries again. */
function forChange(queue: Queue): Nap {
  return { until: queue.outdated ? 'time' : 'change', timeout: 5 * RARELY, again: true };
}

export const untilReadable: Plan = (queue) => {
  if (queue.ended) return undefined;
  if (queue.starved) return PAUSE;
  const spinning = queue.settings.polling || realNow() - queue.receivedAt < SPIN;
  if (queue.hasPackets(!spinning)) return undefined;
  if (queue.readable === undefined) return forChange(queue);
  if (spinning) return LOOK;
  // DPDK has no fence between sending and reading our flag, so it can miss one that is just cleared.
  const fresh = realNow() - queue.unmaskedAt! < SOON;
  return { until: 'interrupt', timeout: fresh ? SOON : Infinity, again: true };
};

export const untilWritable: Plan = (queue) => {
  if (queue.ended) return undefined;
  queue.refresh();
  if (!queue.up) return forChange(queue);
  if (!queue.full) return undefined;
  const stalled = realNow() - queue.sentAt;
  if (queue.settings.polling || stalled < 4 * SPIN) return LOOK;
  return stalled < 5 * RARELY ? PAUSE : { until: 'time', timeout: RARELY };
};

export const untilConnected: Plan = (queue) => {
  queue.refresh();
  return queue.ended || queue.up ? undefined : forChange(queue);
};

/** Resolves to whether the peer's interrupt ended it. */
async function sleep(queue: Queue, nap: Nap, most: number, signal?: AbortSignal): Promise<boolean> {
  const timeout = Math.min(nap.timeout, most);
  if (nap.until === 'interrupt') {
    queue.sleepers++;
    const ready = await poll([queue.readable!], { timeout, signal }).finally(
      () => queue.sleepers--,
    );
    return ready.length > 0;
  }
  if (nap.until === 'change') {
    await waitUntil(queue.link.address + Shared.Signal, () => queue.outdated, timeout, signal);
  } else if (timeout < SOON) {
    await new Promise((go) => setImmediate(go));
  } else {
    await poll([], { timeout, signal });
  }
  return false;
}

export async function wait(
  queue: Queue,
  plan: Plan,
  timeout: number,
  signal?: AbortSignal,
): Promise<void> {
  for (const deadline = realNow() + timeout; ;) {
    signal?.throwIfAborted();
    const nap = plan(queue);
    if (nap === undefined || (await sleep(queue, nap, timeLeft(deadline), signal))) return;
    if (!nap.again || timeLeft(deadline) === 0) return;
  }
}

/** Blocks for one nap, and serves this thread's sockets meanwhile. */
export function block(queue: Queue, plan: Plan, most: number): void {
  const nap = plan(queue);
  if (nap === undefined || nap.timeout === 0) return;
  const timeout = Math.min(nap.timeout, most, RARELY);
  attend(nap.until === 'interrupt' ? [queue.readable!] : [], timeout < SOON ? SOON : timeout);
}
