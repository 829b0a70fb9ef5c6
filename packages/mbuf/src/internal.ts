// What sibling packages build on. It is no part of the public API, and checks little.
export { alignToCacheLine, allocateBlock, freeBlock } from './allocator.js';
export { burstHandle } from './burst.js';
export * from './check.js';
export { clockEpoch } from './clock.js';
export { checkLayout, foreignHeapHint, views } from './heap.js';
export { HeapObject } from './heap-object.js';
export { core, loadKernel } from './kernel.js';
export { Flag, Layout, Limit, List, Meta, Pool, State, Type } from './layout.js';
export { withLock } from './lock.js';
export { mbufAt } from './mbuf.js';
export { reclaimThreadExcept, sweepEndedThreads } from './reclaim.js';
export {
  forEachPiece,
  isShared,
  linearize,
  liveHandle,
  notLiveError,
  poolHandle,
} from './segments.js';
export { checkName, readText, writeText } from './text.js';
export { isThreadAlive, threadIndex } from './thread.js';
export { waitUntil, waitUntilSync, wake } from './wait.js';
export { copyIn, copyOut } from './transfer.js';
