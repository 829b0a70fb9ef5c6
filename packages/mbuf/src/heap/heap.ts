// The one block of shared memory in which packets and all shared objects live.
import { getEnvironmentData, setEnvironmentData, threadId } from 'node:worker_threads';
import { invalid } from '../check.js';
import { PktError } from '../error.js';
import { Block, Heap, Layout } from '../layout.js';
import { parseSize } from '../size.js';

interface Memory {
  readonly buffer: SharedArrayBuffer;
}

// Node's type declarations leave WebAssembly to the DOM's.
declare const WebAssembly: {
  Memory: new (limits: { initial: number; maximum: number; shared: true }) => Memory;
};

const KEY = '@pkt/mbuf heap';
const PAGE = 65536;
const MIB = 1024 * 1024;

function configuredSize(): number {
  const text = process.env.PKT_HEAP;
  if (text === undefined || text === '') return 1024 * MIB;
  const size = parseSize(text, 'PKT_HEAP');
  if (size < MIB || size > 2047 * MIB) throw invalid('PKT_HEAP', 'from 1 MiB to 2047 MiB', text);
  return size;
}

function createMemory(): Memory {
  const pages = Math.ceil(configuredSize() / PAGE);
  let created: Memory;
  try {
    created = new WebAssembly.Memory({ initial: pages, maximum: pages, shared: true });
  } catch (cause) {
    const message = `cannot reserve a heap of ${pages * PAGE} bytes; lower PKT_HEAP or raise ulimit -v`;
    throw new PktError('ENOMEM', message, { cause });
  }
  const words = new Int32Array(created.buffer);
  words[Heap.Version >> 2] = Layout.Version;
  words[Heap.Untouched >> 2] = Heap.FirstBlock + Block.Size;
  words[Heap.ClockStart >> 2] = process.hrtime()[0];
  words[Heap.Maker >> 2] = threadId;
  words[(Heap.FirstBlock + Block.Bytes) >> 2] = pages * PAGE - Heap.FirstBlock;
  setEnvironmentData(KEY, created);
  return created;
}

export const memory: Memory = (getEnvironmentData(KEY) as Memory | undefined) ?? createMemory();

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
