// What sibling packages build on. It is no part of the public API, and checks little.
export { checkDuration, checkTimeout, timeLeft } from './duration.js';
export { alignToCacheLine, allocateBlock } from './heap/allocator.js';
export { discardPagesWith } from './heap/blocks.js';
export { type Counters, CountersCopy, listCounters, showCounters } from './watch/counters.js';
export { closeBlock as freeBlock, type CounterField } from './watch/life.js';
export {
  attachTracer,
  type Emit,
  emit as emitProbe,
  type Library,
  type ProbeDefinition,
  PROBES,
} from './watch/probes.js';
export { setProbe, setTracerPath } from './watch/tracer.js';
export { CHECKED, checkFindings } from './heap/checks.js';
export { Lifetime, Weight } from './heap/lifetime.js';
export { allocateOwnedBlock, disposalBy } from './heap/owned-block.js';
export { burstHandle } from './burst.js';
export * from './check.js';
export { LONGEST_TIMER_MS, realNow, setTimer } from './time/clock.js';
export { isClockFaked } from './time/fake-time.js';
export { afterTurn, turn } from './time/turn.js';
export { clockEpoch } from './time/time-of-day.js';
export { checkLayout, foreignHeapHint, views } from './heap/heap.js';
export { HeapObject } from './heap/heap-object.js';
export { core, loadKernel } from './heap/kernel.js';
export {
  Flag,
  Heap,
  Layout,
  Limit,
  List,
  Meta,
  Pool,
  Probe,
  State,
  TunnelPorts,
  Type,
} from './layout.js';
export { withLock } from './heap/lock.js';
export { mbufAt } from './packet/mbuf.js';
export { receiveFrom, receiveFromSync, transmitTo, transmitToSync } from './port-loops.js';
export { reclaimThreadExcept, sweepEndedThreads } from './heap/reclaim.js';
export {
  forEachPiece,
  isShared,
  linearize,
  liveHandle,
  noteChange,
  noteExposure,
  notLiveError,
  poolHandle,
  takeHandle,
} from './packet/segments.js';
export { Stamper } from './packet/stamper.js';
export { checkName, heapText, readText, writeText } from './heap/text.js';
export { isThreadAlive, listThreads, threadIndex } from './heap/thread.js';
export { waitUntil, waitUntilSync, wake } from './time/wait.js';
export { copyIn, copyOut } from './heap/transfer.js';
export { CAN_BLOCK, pause, pauseWhile } from './time/pause.js';
export { allocateBytes, crc32, textIn, type TextView, utf8Length } from './platform/bytes.js';
export { countCores, STORES_IN_ORDER } from './platform/cpu.js';
export { node, warn } from './platform/host.js';
export { threadId } from './platform/threads.js';
export { checkIsolated, definedWorker, launchWebWorker, moduleUrl } from './platform/web-worker.js';
