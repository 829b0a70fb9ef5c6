// Web Workers on the heap.
//
// The core needs its heap as it is imported, and a Web Worker can get one only in a message. So the
// Worker starts with a script of ours, which waits for that message and then runs the program.
//
// A browser has no exit event, and lets a terminated Worker run on for a while. So the Worker holds a
// Web Lock for life, and has ended once its parent gets that lock.
import { invalid } from '../check.js';
import { PktError } from '../error.js';
import { noteEnded } from '../heap/thread.js';
import { node } from './host.js';
import { WEB_THREAD, webThread } from './threads.js';

/**
 * A browser's `Worker`, with all its members where the DOM's types are loaded.
 * @public
 */
export type WebWorker = (typeof globalThis extends { Worker: { prototype: infer Native } }
  ? Native
  : EventTarget & {
      postMessage(message: unknown, transfer?: object[]): void;
      terminate(): void;
    }) & {
  /** For {@link reclaimThread}. */
  readonly threadId: number;
  /** Resolves once the thread has stopped for good, which may be seconds after `terminate()`. */
  readonly ended: Promise<void>;
};

// Node's type declarations leave these to the DOM's.
declare const Worker: new (url: string, options: { type: 'module'; name?: string }) => WebWorker;
declare const navigator: { locks: { request(name: string, held: () => void): Promise<void> } };
declare const location: { readonly href: string };
const scope = globalThis as { crossOriginIsolated?: boolean; document?: { baseURI: string } };

/** Messages that come while the program loads are kept for it, as they are for any Worker. */
function scriptFor(program: string): string {
  return `const main = async (workerData) => {${program}\n};
const early = [];
const keep = (event) => { event.stopImmediatePropagation(); early.push(event); };
const release = () => {
  removeEventListener('message', keep);
  for (const { data, ports } of early.splice(0)) {
    dispatchEvent(new MessageEvent('message', { data, ports: [...ports] }));
  }
};
addEventListener('message', ({ data: { thread, lock, port, givenUp, workerData } }) => {
  addEventListener('message', keep);
  globalThis[Symbol.for('${WEB_THREAD}')] = { ...thread, onImport: () => setTimeout(release) };
  navigator.locks.request(lock, () => {
    if (Atomics.load(givenUp, 0) !== 0) return;
    port.postMessage('locked');
    main(workerData).then(release, (error) => { reportError(error); close(); });
    return new Promise(() => {});
  });
}, { once: true });`;
}

/** Refuses a place where threads can't share the heap. */
export function checkIsolated(): void {
  if (scope.crossOriginIsolated === true) return;
  throw new PktError(
    'ENOTSUP',
    'Web Workers can share packets only on a cross-origin isolated page; serve it over HTTPS or from ' +
      'localhost with the headers "Cross-Origin-Opener-Policy: same-origin" and ' +
      '"Cross-Origin-Embedder-Policy: require-corp", or do the work in one thread',
  );
}

/** The URL of a thread's module. Text is a path in Node, and relative to the page in a browser. */
export function moduleUrl(module: URL | string): string {
  if (typeof (module as URL)?.href === 'string') return (module as URL).href;
  if (typeof module !== 'string' || module === '') {
    throw invalid('module', 'a URL or a path', module);
  }
  if (node !== undefined) {
    if (/^(file|data):/.test(module)) return module;
    return node.getBuiltinModule('node:url').pathToFileURL(module).href;
  }
  // The location of one of our Workers is a blob's, which is no base.
  const base = scope.document?.baseURI ?? location.href.replace(/^blob:/, '');
  try {
    return new URL(module, base).href;
  } catch {
    throw invalid('module', 'a URL or a path', module);
  }
}

const sharedWord = (): Int32Array => new Int32Array(new SharedArrayBuffer(4));

/** @param program - The body of an async function, whose argument is `workerData`. */
export function launchWebWorker(
  program: string,
  workerData: unknown,
  options: { name?: string; transfer?: object[] } = {},
): WebWorker {
  checkIsolated();
  const { environment } = webThread();
  const lastId = (webThread().lastId ??= sharedWord());
  const threadId = Atomics.add(lastId, 0, 1) + 1;
  const lock = `@pkt/mbuf ${crypto.randomUUID()}`;
  const givenUp = sharedWord();
  const { port1, port2: port } = new MessageChannel();

  const url = URL.createObjectURL(new Blob([scriptFor(program)], { type: 'text/javascript' }));
  const worker = new Worker(url, { type: 'module', name: options.name ?? `@pkt ${threadId}` });
  const terminate = worker.terminate.bind(worker);
  try {
    const thread = { threadId, environment, lastId };
    const transfer = [port, ...(options.transfer ?? [])];
    worker.postMessage({ thread, lock, port, givenUp, workerData }, transfer);
  } catch (error) {
    terminate();
    URL.revokeObjectURL(url);
    throw error;
  }

  let watch = (): void => undefined;
  const ended = new Promise<void>((resolve) => (watch = resolve)).then(async () => {
    port1.close();
    URL.revokeObjectURL(url);
    // A Worker that is terminated as it starts may get the lock after us, and then runs nothing.
    await navigator.locks.request(lock, () => void Atomics.store(givenUp, 0, 1));
    noteEnded(threadId);
  });
  port1.addEventListener('message', watch);
  port1.start();
  worker.terminate = () => {
    terminate();
    watch();
  };
  // An error with no message says that the script never ran.
  worker.addEventListener('error', (event) => 'message' in event || worker.terminate());
  return Object.assign(worker, { threadId, ended });
}

/**
 * Runs a module in a Web Worker that shares this thread's heap, as every Worker does in Node. If the
 * module fails to load, the Worker emits `error` and ends.
 * @param module - The URL of a bundled module. With Vite, `import url from './work.js?worker&url'`.
 * @throws `ENOTSUP` outside a browser, and on a page that isn't cross-origin isolated.
 * @public
 */
export function startWebWorker(module: URL | string): WebWorker {
  if (node !== undefined) {
    const remedy = 'here a Worker of node:worker_threads shares the heap by itself';
    throw new PktError('ENOTSUP', `startWebWorker is for browsers; ${remedy}`);
  }
  return launchWebWorker('await import(workerData);', moduleUrl(module));
}

const DEFINED = Symbol.for('@pkt/mbuf worker function');
const defined = globalThis as { [DEFINED]?: unknown };

/**
 * Marks the function of a module for `workers()` or `startWorkers()`, and returns it: write
 * `export default defineWorker(…)`. Only a bundler that drops a Worker's exports needs it, as Vite does.
 * @public
 */
export function defineWorker<T extends (...args: never[]) => unknown>(work: T): T {
  if (typeof work !== 'function') throw invalid('work', 'a function', work);
  return (defined[DEFINED] = work);
}

/** What this thread last gave to `defineWorker`. */
export function definedWorker(): unknown {
  return defined[DEFINED];
}
