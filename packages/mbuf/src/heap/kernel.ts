import { PktError } from '../error.js';
import { bytesOfBase64 } from '../platform/bytes.js';
import { node } from '../platform/host.js';
import { emitFromKernel } from '../watch/probes.js';
import { noteFreed, noteTaken } from './checks.js';
import { memory } from './heap.js';
import { type Kernel, wasm } from '../kernel.generated.js';
import { pauseWhile } from '../time/pause.js';
import { recordAt, threadIndex } from './thread.js';

declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { readonly exports: unknown };
};

const NAP_MS = 0.02;

/** Kernels can't wait by themselves: in Node 20's baseline code, a wait overwrites a local. */
function nap(lock: number): void {
  pauseWhile(lock >> 2, 1, NAP_MS);
}

function compile(base64: string): object {
  try {
    return new WebAssembly.Module(bytesOfBase64(base64));
  } catch (cause) {
    const { message } = cause as Error;
    let remedy = 'install the @pkt packages again, and see that no tool rewrites their strings';
    if (node === undefined) {
      remedy = /content.security|csp/i.test(message)
        ? "add 'wasm-unsafe-eval' to script-src in the page's Content-Security-Policy"
        : 'use a newer browser, with SIMD and threads; an old one may allow more in a Web Worker';
    } else if (/simd/i.test(message)) {
      remedy = "it needs SSE4.1 or NEON, so give a virtual machine the host's CPU model";
    } else if (/disallowed|content security/i.test(message)) {
      remedy = 'allow WebAssembly here, as with codeGeneration: { wasm: true } for a vm context';
    }
    throw new PktError('ENOTSUP', `cannot compile a kernel (${message}); ${remedy}`, { cause });
  }
}

/** Instantiates an embedded kernel on the heap, for this thread. */
export function loadKernel<T>(base64: string): T {
  const env = {
    memory,
    thread: recordAt(threadIndex),
    threadIndex,
    nap,
    noteFreed,
    noteTaken,
    emitFromKernel,
  };
  return new WebAssembly.Instance(compile(base64), { env }).exports as T;
}

/** The core's kernel. Copy its functions to module constants, so that V8 calls them directly. */
export const core: Kernel = loadKernel<Kernel>(wasm);

// The record may have been that of a thread that was terminated.
core.finishThread(recordAt(threadIndex));
