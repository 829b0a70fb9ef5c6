// Taking back what a thread left in the heap when it ended.
import { threadId as self } from 'node:worker_threads';
import { freeBlock, headerField, withBlocks } from './allocator.js';
import { checkInteger } from '../check.js';
import { now } from './clock.js';
import { PktError } from '../error.js';
import { HeapObject } from './heap-object.js';
import { views } from './heap.js';
import { core } from './kernel.js';
import { Block, Limit, List, Thread } from '../layout.js';
import {
  assignRecord,
  hasEnded,
  indexOfThread,
  recordAt,
  seizeRecord,
  threadAt,
} from './thread.js';

const { i32 } = views;
const SWEEP_INTERVAL = 10e6;

export const POOL_KIND = 'mempool';

function releaseRecord(index: number, id: number): boolean {
  if (!seizeRecord(index, id)) return false;
  core.finishThread(recordAt(index));
  for (const pool of HeapObject.list(POOL_KIND)) core.flushCache(pool.address, index);
  assignRecord(index, -1, 0);
  return true;
}

let lastSweep = -Infinity;

/** Returns the caches of threads that are seen to have ended. It looks every 10 ms at most. */
export function sweepEndedThreads(): boolean {
  if (now() - lastSweep < SWEEP_INTERVAL) return false;
  let found = false;
  for (let index = 0; index < Limit.Threads; index++) {
    const id = threadAt(index);
    if (id >= 0 && id !== self && hasEnded(index) && releaseRecord(index, id)) found = true;
  }
  lastSweep = now();
  return found;
}

/** As `reclaimThread`, but leaves the packets for which `spare` is true to the caller. */
export function reclaimThreadExcept(id: number, spare: (handle: number) => boolean): number {
  const index = indexOfThread(id);
  if (index >= 0) releaseRecord(index, id);
  return withBlocks((all) => {
    let freed = 0;
    for (const burst of all) {
      if (i32[headerField(burst, Block.Thread) >> 2] !== id + 1) continue;
      const first = (burst + List.Items) >> 2;
      for (const handle of i32.subarray(first, first + i32[(burst + List.Length) >> 2])) {
        if (!spare(handle)) freed += core.free(handle);
      }
      freeBlock(burst);
    }
    return freed;
  });
}

/**
 * Takes back what a Worker left when it exited, threw or was terminated: its pool caches, its locks,
 * its bursts and the packets in them. Call it after the Worker's `exit` event.
 * @param threadId - The Worker's `threadId`, read while it still ran.
 * @returns How many packets were freed.
 * @throws `EBUSY` if the thread is seen to be running, which only Linux can tell.
 * @public
 */
export function reclaimThread(threadId: number): number {
  const index = indexOfThread(checkInteger('threadId', threadId, 1, 2 ** 31 - 2));
  const observable = index >= 0 && i32[(recordAt(index) + Thread.SystemId) >> 2] !== 0;
  if (threadId === self || (observable && !endsSoon(index))) {
    throw new PktError('EBUSY', `thread ${threadId} is running; wait for its exit event`);
  }
  return reclaimThreadExcept(threadId, () => false);
}

/** A thread stays in /proc for a moment after it has been joined. */
function endsSoon(index: number): boolean {
  const nap = new Int32Array(new SharedArrayBuffer(4));
  for (let tries = 0; tries < 250 && threadAt(index) >= 0 && !hasEnded(index); tries++) {
    Atomics.wait(nap, 0, 0, 1);
  }
  return threadAt(index) < 0 || hasEnded(index);
}
