import { memory, views } from './heap.js';
import { type Kernel, wasm } from '../kernel.generated.js';
import { recordAt, threadIndex } from './thread.js';

declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { readonly exports: unknown };
};

const NAP_MS = 0.02;

/** Kernels can't wait by themselves: in Node 20's baseline code, a wait overwrites a local. */
function nap(lock: number): void {
  Atomics.wait(views.i32, lock >> 2, 1, NAP_MS);
}

/** Instantiates an embedded kernel on the heap, for this thread. */
export function loadKernel<T>(base64: string): T {
  const env = { memory, thread: recordAt(threadIndex), threadIndex, nap };
  const module = new WebAssembly.Module(Buffer.from(base64, 'base64'));
  return new WebAssembly.Instance(module, { env }).exports as T;
}

/** The core's kernel. Copy its functions to module constants, so that V8 calls them directly. */
export const core: Kernel = loadKernel<Kernel>(wasm);

// The record may have been that of a thread that was terminated.
core.finishThread(recordAt(threadIndex));
