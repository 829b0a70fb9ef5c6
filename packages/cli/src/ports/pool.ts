import { Mempool } from '@pkt/mbuf';

/**
 * Three of the largest packets that a capture may hold, or 750 of a device's largest frames. When all
 * are under way, the rest wait in the file or the kernel. Slots that are never used cost nothing.
 */
const SLOTS = 24576;
/** The fewest for one queue of many. */
const QUEUE_SLOTS = 4096;
/** The most free slots that the threads' caches may keep from the input, all together. */
const CACHED_SLOTS = 2048;

/** The pool that a command receives into. Each queue has its own. */
export function inputPool(workers: number = 0, queue?: { index: number; count: number }): Mempool {
  const cacheSize = Math.min(256, Math.floor(CACHED_SLOTS / (workers + 1)));
  if (queue === undefined) return new Mempool({ name: 'input', count: SLOTS, cacheSize });
  const count = Math.max(QUEUE_SLOTS, Math.ceil(SLOTS / queue.count));
  return new Mempool({ name: `input-${queue.index}`, count, cacheSize });
}
