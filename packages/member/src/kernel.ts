import { HeapObject, loadKernel, STORES_IN_ORDER, threadIndex } from '@pkt/mbuf/internal';
import { type Kernel, wasm } from './kernel.generated.js';
import { Scratch } from './layout.js';

export const kernel: Kernel = loadKernel<Kernel>(wasm);

/** This thread's working memory. The next thread to get its record inherits it, so none leaks. */
export const scratch: number = HeapObject.obtain(
  'member scratch',
  `${Scratch.Size} bytes for thread ${threadIndex}`,
  Scratch.Size,
).address;

kernel.start(scratch, Number(!STORES_IN_ORDER));
