// The program of each thread that startWorkers() starts.
import type { MessagePort } from 'node:worker_threads';
import type { Writable } from 'node:stream';
import { PktError } from '@pkt/mbuf';
import { node, definedWorker } from '@pkt/mbuf/internal';
import type { WorkerContext, WorkerFunction } from './types.js';
import { DistributorWorker } from './worker.js';

/** What a thread is told. */
export interface Assignment extends WorkerContext {
  readonly name: string;
  readonly module: string;
  /** Takes one message when the worker has joined, and one with the error that ends it. */
  readonly port: MessagePort;
}

/** The error that ends a thread. Cloning an error drops its code. */
export interface LastWords {
  readonly error: unknown;
  readonly code?: string;
}

/** A busy worker still goes through `get` this often, which gives its timers and I/O a turn. */
const BURSTS_PER_TURN = 16;

/**
 * Node holds back a worker's output until the main thread has acknowledged the last write, which a
 * worker that is busy, stuck or terminated never hears.
 */
function sendAtOnce(stream: Writable): void {
  const send = stream._writev?.bind(stream);
  if (send === undefined) return;
  stream._writev = (chunks, done) => {
    send(chunks, () => undefined);
    done();
  };
}

async function load(module: string): Promise<WorkerFunction> {
  const loaded = (await import(module)) as { default?: { default?: unknown } };
  // A module that was compiled to CommonJS has its default export one level down.
  const found = [loaded.default, loaded.default?.default, definedWorker()].find(
    (each) => typeof each === 'function',
  );
  if (found !== undefined) return found as WorkerFunction;
  const problem = 'its default export must be a function that takes a Burst';
  const remedy = '; if a bundler drops it, as Vite does, wrap it in defineWorker() of @pkt/mbuf';
  throw new PktError('EINVAL', node === undefined ? problem + remedy : problem);
}

async function run({ name, module, port, worker, data }: Assignment): Promise<void> {
  const handle = await load(module);
  const context: WorkerContext = { worker, data };
  const side = new DistributorWorker({ name, worker });
  port.postMessage('joined');
  while ((await side.get()) > 0) {
    let bursts = 0;
    do {
      const result = handle(side.burst, context);
      if (typeof (result as Promise<void> | undefined)?.then === 'function') await result;
      side.request();
    } while (++bursts < BURSTS_PER_TURN && side.poll() > 0);
  }
  side.close();
}

/** In a browser, the argument of the function whose body this program is. */
declare const workerData: unknown;
const assignment = (
  node === undefined ? workerData : node.getBuiltinModule('node:worker_threads').workerData
) as Assignment;

// The main thread can read a port while it blocks, which it can't do with the Worker's error event.
function tell(error: unknown): void {
  const code = error instanceof Error ? (error as NodeJS.ErrnoException).code : undefined;
  try {
    assignment.port.postMessage({ error, code } satisfies LastWords);
  } catch {
    assignment.port.postMessage({ error: new Error(String(error)) });
  }
}

function runInNode(): void {
  sendAtOnce(process.stdout);
  sendAtOnce(process.stderr);
  process.on('uncaughtExceptionMonitor', tell);
  run(assignment).then(
    () => process.exit(),
    (error: unknown) => {
      // The module's own handlers must not keep a thread alive that no longer takes packets.
      process.removeAllListeners('uncaughtException');
      process.nextTick(() => {
        throw error;
      });
    },
  );
}

/** The parent ends a thread that tells of an error. */
function runInBrowser(): void {
  const scope = globalThis as unknown as EventTarget & { close(): void };
  for (const type of ['error', 'unhandledrejection']) {
    scope.addEventListener(type, (event: Event & { error?: unknown; reason?: unknown }) => {
      event.preventDefault();
      tell(event.error ?? event.reason);
    });
  }
  run(assignment).then(() => scope.close(), tell);
}

if (node === undefined) runInBrowser();
else runInNode();
