import { show } from '../check.js';
import { PktError } from '../error.js';
import { headerWord } from '../heap/blocks.js';
import { CHECKED, checkFindings, checkFreeSlots, livePackets } from '../heap/checks.js';
import { views } from '../heap/heap.js';
import { nameAt } from '../heap/names.js';
import { sweepEndedThreads } from '../heap/reclaim.js';
import { stackAt } from '../heap/stacks.js';
import { hasOtherThreads } from '../heap/thread.js';
import { Block } from '../layout.js';
import { Mempool } from '../mempool.js';

const { i32 } = views;
const MOST_PLACES = 5;

interface Use {
  readonly name: string;
  readonly segments: number;
  /** In the checked mode, how many packets each stack allocated. */
  readonly places: ReadonlyMap<number, number>;
}

/** What was allocated at one moment. Pools go by their serials, as a name may be used again. */
export interface Census {
  readonly pools: ReadonlyMap<number, Use>;
  readonly lateWrites: number;
}

export function takeCensus(): Census {
  sweepEndedThreads(1);
  const pools = new Map<number, Use>();
  for (const pool of Mempool.list()) {
    try {
      const { handle, inUse } = pool;
      // Another thread could be taking the very slot that is looked at.
      if (CHECKED && !hasOtherThreads()) checkFreeSlots(handle);
      pools.set(i32[headerWord(handle, Block.Serial)], {
        name: nameAt(handle),
        segments: inUse,
        places: CHECKED && inUse > 0 ? livePackets(handle) : new Map(),
      });
    } catch (error) {
      // Another thread has closed it since, which it can only do to a full pool.
      if (!(error instanceof PktError) || error.code !== 'EBADF') throw error;
    }
  }
  return { pools, lateWrites: checkFindings() };
}

function describe({ name, segments, places }: Use, before: Use | undefined): string[] {
  const count = segments - (before?.segments ?? 0);
  if (count <= 0) return [];
  const what = count === 1 ? '1 segment' : `${count} segments`;
  const stacks = [...places]
    .map(([stack, packets]) => [stack, packets - (before?.places.get(stack) ?? 0)])
    .filter(([, packets]) => packets > 0)
    .sort(([, a], [, b]) => b - a)
    .map(([stack, packets]) => `  ${packets} allocated\n${stackAt(stack)}`);
  const more = stacks.length - MOST_PLACES;
  if (more > 0) stacks.splice(MOST_PLACES, more, `  and others at ${more} more places`);
  return [[`${what} of the mempool ${show(name)} leaked`, ...stacks].join('\n')];
}

/** Throws if more is allocated than before, or freed bytes have been written since. */
export function compare(before: Census, after: Census): void {
  const faults = [...after.pools].flatMap(([id, use]) => describe(use, before.pools.get(id)));
  if (faults.length > 0) {
    const where = CHECKED ? '' : '. PKT_CHECK=1 shows where they were allocated';
    // On the first line, since runners take what follows a frame for the stack.
    faults[0] = faults[0].replace(
      /$/m,
      `; free each packet, and close whatever holds some${where}`,
    );
  }
  const writes = after.lateWrites - before.lateWrites;
  if (writes > 0) faults.push(`Freed packets that were written to: ${writes}; stderr says where`);
  if (faults.length > 0) throw new PktError(writes > 0 ? 'EFAULT' : 'EBUSY', faults.join('\n'));
}

let last: Census = { pools: new Map(), lateWrites: 0 };

/**
 * Checks that every pool has all its packets back. It reports each leak once, so after every test it
 * fails only the one that leaked.
 * @throws `EBUSY`, with each pool and count. With `PKT_CHECK=1` it also says where the packets were
 * allocated, and throws `EFAULT` if a freed one was written to.
 * @public
 */
export function assertNoLeaks(): void {
  const before = last;
  compare(before, (last = takeCensus()));
}
