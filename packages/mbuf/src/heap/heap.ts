// The one block of shared memory in which packets and all shared objects live.
import { PktError } from '../error.js';
import { Heap, Layout } from '../layout.js';
import { NodeBuffer } from '../platform/bytes.js';
import { node } from '../platform/host.js';
import { bequeath, inherited, threadId, webThread } from '../platform/threads.js';
import { HEAP_KEY } from '../time/clock.js';
import { createMemory, type Memory } from './memory.js';
import { heapOfTestFile } from './test-file.js';

export const memory: Memory =
  heapOfTestFile(createMemory) ?? inherited<Memory>(HEAP_KEY) ?? createMemory();
bequeath(HEAP_KEY, memory);
if (node === undefined) webThread().onImport?.();

/**
 * Views of the whole heap, which never go stale. V8 folds a module's own constants into machine
 * code but not its imports, so start a module with `const { i32 } = views`.
 */
export const views = {
  u8: new Uint8Array(memory.buffer),
  u16: new Uint16Array(memory.buffer),
  i32: new Int32Array(memory.buffer),
  u32: new Uint32Array(memory.buffer),
  f64: new Float64Array(memory.buffer),
  i64: new BigInt64Array(memory.buffer),
  data: new DataView(memory.buffer),
  /** Undefined in a browser, so only for packages that need Node anyway. */
  buffer: NodeBuffer?.from(memory.buffer) as Buffer<SharedArrayBuffer>,
} as const;

/** Refuses code that was built for another layout than the heap's. */
export function checkLayout(dependant: string, version: number): void {
  const actual = views.i32[Heap.Version >> 2];
  if (version === actual) return;
  throw new PktError(
    'EPROTO',
    `${dependant} was built for heap layout ${version}, but this process's @pkt/mbuf has layout ` +
      `${actual}; update the @pkt packages together`,
  );
}

/** The likely cause, to add to an error, when a worker misses what another thread made. */
export function foreignHeapHint(): string {
  if (node === undefined && threadId === 0 && 'WorkerGlobalScope' in globalThis) {
    return "; to share the page's heap, start this Worker with startWebWorker() of @pkt/mbuf";
  }
  if (views.i32[Heap.Maker >> 2] === 0) return '';
  return (
    '; this worker has a heap apart from the main thread, because it was started before the ' +
    'main thread imported @pkt/mbuf: import it there first'
  );
}

checkLayout('a second copy of @pkt/mbuf', Layout.Version);
