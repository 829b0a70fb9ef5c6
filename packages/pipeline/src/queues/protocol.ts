// What passes between a group of queues and each of its threads.
import type { Duration } from '@pkt/mbuf';
import type { PipelineStats } from '../options.js';

/** To a thread, after `shared`, which tells it to open its queue. */
export type Order =
  | { readonly run: { readonly duration: Duration; readonly quota?: BigInt64Array } }
  | { readonly stop: true };

/** From a thread: once with `shared` when it is ready, then from time to time, and at its end. */
export interface Report {
  readonly stats: PipelineStats;
  readonly shared?: Record<string, unknown>;
}

/**
 * A thread's program. All that it needs of this package comes with the user's pipeline, so it works
 * where a bundler has left our files behind.
 */
export const THREAD_SCRIPT = `{
  const { parentPort, workerData } = process.getBuiltinModule('node:worker_threads');
  const { module, latency, ...queue } = workerData;
  const told = new Promise((resolve) => parentPort.once('message', resolve));
  Promise.all([import(module), told]).then(async ([{ default: loaded }, shared]) => {
    const make = loaded?.default ?? loaded;
    const made = typeof make === 'function' ? await make({ ...queue, shared }) : undefined;
    if (typeof made?.serveQueue !== 'function') {
      const message = 'the default export of ' + module + ' must be a function that returns a pipeline';
      throw Object.assign(new Error(message), { code: 'ENOEXEC' });
    }
    await made.serveQueue(parentPort, shared, latency);
    process.exit();
  }).catch((error) => {
    process.removeAllListeners('uncaughtException');
    process.nextTick(() => { throw error; });
  });
}`;
