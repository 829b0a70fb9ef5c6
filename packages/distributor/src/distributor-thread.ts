// The program of each thread that startWorkers() starts.
import { type MessagePort, workerData } from 'node:worker_threads';
import type { Writable } from 'node:stream';
import { PktError } from '@pkt/mbuf';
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
  const found = [loaded.default, loaded.default?.default].find(
    (each) => typeof each === 'function',
  );
  if (found !== undefined) return found as WorkerFunction;
  throw new PktError('EINVAL', 'its default export must be a function that takes a Burst');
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

const assignment = workerData as Assignment;

// The main thread can read a port while it blocks, which it can't do with the Worker's error event.
function tell(error: unknown): void {
  const code = error instanceof Error ? (error as NodeJS.ErrnoException).code : undefined;
  try {
    assignment.port.postMessage({ error, code } satisfies LastWords);
  } catch {
    assignment.port.postMessage({ error: new Error(String(error)) });
  }
}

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
