// Taking back what a thread left in the heap when it ended.
import { checkInteger } from '../check.js';
import { PktError } from '../error.js';
import { Block, Heap, Limit, List, Thread } from '../layout.js';
import { node } from '../platform/host.js';
import { threadId as self } from '../platform/threads.js';
import { freeBlock, headerWord, withBlocks } from './blocks.js';
import { realNow } from '../time/clock.js';
import { dispose } from './disposal.js';
import { views } from './heap.js';
import { core } from './kernel.js';
import { sortPackets } from './loans.js';
import { withLock } from './lock.js';
import { listNamed } from './names.js';
import { pause } from '../time/pause.js';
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
  withLock(Heap.Lock, () => listNamed(POOL_KIND).forEach((pool) => core.flushCache(pool, index)));
  assignRecord(index, -1, 0);
  return true;
}

/** The index in `views.i32` of the count of a thread's packets that were freed. */
function tallyOf(id: number): number {
  const word = (Heap.Tallies >> 2) + 2 * (id % Limit.Tallies);
  if (i32[word] !== id) i32.set([id, 0], word);
  return word + 1;
}

/** Frees the packets of a burst that are surely its own. The others wait for `reclaimThread`. */
function sweepBurst(burst: number, id: number): void {
  const { unseen, lent, doubtful } = sortPackets(burst);
  i32.set(doubtful, (burst + List.Items) >> 2);
  i32[(burst + List.Length) >> 2] = doubtful.length;
  for (const packet of [...unseen, ...lent]) i32[tallyOf(id)] += core.free(packet);
  if (doubtful.length === 0) freeBlock(burst);
}

function sweepBlocks(all: number[]): void {
  const running = new Set(Array.from({ length: Limit.Threads }, (_, index) => threadAt(index)));
  for (const address of all) {
    const id = i32[headerWord(address, Block.Thread)] - 1;
    if (id < 0 || running.has(id)) continue;
    if (i32[headerWord(address, Block.Disposal)] === Block.IsBurst) sweepBurst(address, id);
    else dispose(address);
  }
}

let lastSweep = -Infinity;

/**
 * Takes back what threads left that are seen to have ended, and tells if there were any.
 * @param interval - It doesn't look again within this many nanoseconds.
 */
export function sweepEndedThreads(interval: number = SWEEP_INTERVAL): boolean {
  if (realNow() - lastSweep < interval) return false;
  let found = false;
  for (let index = 0; index < Limit.Threads; index++) {
    const id = threadAt(index);
    if (id >= 0 && id !== self && hasEnded(index) && releaseRecord(index, id)) found = true;
  }
  if (found || interval === 0) withBlocks(sweepBlocks);
  lastSweep = realNow();
  return found;
}

/** As `reclaimThread`, but leaves the packets for which `spare` is true to the caller. */
export function reclaimThreadExcept(id: number, spare: (handle: number) => boolean): number {
  const index = indexOfThread(id);
  if (index >= 0) releaseRecord(index, id);
  return withBlocks((all) => {
    let freed = Atomics.exchange(i32, tallyOf(id), 0);
    for (const address of all) {
      if (i32[headerWord(address, Block.Thread)] !== id + 1) continue;
      if (i32[headerWord(address, Block.Disposal)] !== Block.IsBurst) {
        dispose(address);
        continue;
      }
      const first = (address + List.Items) >> 2;
      for (const handle of i32.subarray(first, first + i32[(address + List.Length) >> 2])) {
        if (!spare(handle)) freed += core.free(handle);
      }
      freeBlock(address);
    }
    return freed;
  });
}

/**
 * Takes back what a Worker left when it exited, threw or was terminated: its pool caches, its locks,
 * its bursts with their packets, and its objects that have no name. Call it after the Worker's `exit`
 * event, or a Web Worker's `ended`. On Linux most of that also comes back by itself, and so does what its own Workers left.
 * @param threadId - The Worker's `threadId`, read while it still ran.
 * @returns How many packets were freed from its bursts.
 * @throws `EBUSY` if the thread is seen to be running, which Linux and browsers can tell.
 * @public
 */
export function reclaimThread(threadId: number): number {
  const index = indexOfThread(checkInteger('threadId', threadId, 1, 2 ** 31 - 2));
  const observable = index >= 0 && i32[(recordAt(index) + Thread.SystemId) >> 2] !== 0;
  if (threadId === self || (observable && !endsSoon(index))) {
    const end = node === undefined ? 'await its "ended"' : 'wait for its exit event';
    throw new PktError('EBUSY', `thread ${threadId} is running; ${end}`);
  }
  const freed = reclaimThreadExcept(threadId, () => false);
  // The Workers that it started have ended with it, and nobody is left to hear their exit events.
  sweepEndedThreads(1);
  return freed;
}

/** Where /proc shows no flags, a thread seems to run for a moment after it has been joined. */
function endsSoon(index: number): boolean {
  const most = node === undefined ? 0 : 250;
  for (let tries = 0; tries < most && threadAt(index) >= 0 && !hasEnded(index); tries++) {
    pause(1);
  }
  return threadAt(index) < 0 || hasEnded(index);
}
