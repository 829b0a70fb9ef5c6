import { HeapObject, loadKernel, STORES_IN_ORDER, threadId, threadIndex } from '@pkt/mbuf/internal';
import { type Kernel, wasm } from './kernel.generated.js';
import { Scratch } from './layout.js';

export const kernel: Kernel = loadKernel<Kernel>(wasm);

/** This thread's working memory. The next thread to get its record inherits it, so none leaks. */
export const scratch: number = HeapObject.obtain(
  'hash scratch',
  `${Scratch.Size} bytes for thread ${threadIndex}`,
  Scratch.Size,
).address;

/** What this thread writes in a table's lock. */
export const SELF: number = threadId + 1;

kernel.start(scratch, SELF, Number(!STORES_IN_ORDER));
