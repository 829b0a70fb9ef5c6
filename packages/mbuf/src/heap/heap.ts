// The one block of shared memory in which packets and all shared objects live.
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import { PktError } from '../error.js';
import { Heap, Layout } from '../layout.js';
import { HEAP_KEY } from './clock.js';
import { createMemory, type Memory } from './memory.js';
import { heapOfTestFile } from './test-file.js';

export const memory: Memory =
  heapOfTestFile(createMemory) ??
  (getEnvironmentData(HEAP_KEY) as Memory | undefined) ??
  createMemory();
setEnvironmentData(HEAP_KEY, memory);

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
  buffer: Buffer.from(memory.buffer),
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
  if (views.i32[Heap.Maker >> 2] === 0) return '';
  return (
    '; this worker has a heap apart from the main thread, because it was started before the ' +
    'main thread imported @pkt/mbuf: import it there first'
  );
}

checkLayout('a second copy of @pkt/mbuf', Layout.Version);
