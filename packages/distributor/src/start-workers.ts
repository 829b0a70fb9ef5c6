import type { Worker, WorkerOptions } from 'node:worker_threads';
import { PktError } from '@pkt/mbuf';
import {
  checkIsolated,
  checkOptions,
  invalid,
  LONGEST_TIMER_MS,
  moduleUrl,
  node,
  show,
} from '@pkt/mbuf/internal';
import { Distributor } from './distributor.js';
import { DISTRIBUTOR_OPTIONS } from './options.js';
import { Thread, threadScript } from './thread.js';
import type { DistributorOptions } from './types.js';
import { timeoutOf, type DistributorWaitOptions } from './waiter.js';

const GRACE = 1e9;

/**
 * What {@link startWorkers} starts.
 * @public
 */
export interface StartWorkersOptions extends DistributorOptions {
  /** The URL or path of a module whose default export is a {@link WorkerFunction}. */
  module: URL | string;
  /** Cloned for each worker, as its context's `data`. */
  data?: unknown;
  /** Options for each of Node's Workers, such as `stdout` and `resourceLimits`. */
  workerOptions?: Omit<WorkerOptions, 'eval' | 'workerData' | 'transferList'>;
  /** Gives up starting, as when a module never finishes loading. */
  signal?: AbortSignal;
}

/**
 * A distributor and the threads that work for it. They keep the process alive until it is closed.
 * @public
 */
export interface WorkerGroup extends AsyncDisposable {
  /** The distributor, which all the workers have joined. */
  readonly distributor: Distributor;
  /** Node's Workers, by number. In a browser each is a `WebWorker` of `@pkt/mbuf`. */
  readonly threads: readonly Worker[];
  /**
   * Stops the workers, terminates those that haven't ended within `timeout` (a second by default),
   * and closes the distributor, which frees the packets in it. Closing again only waits for that.
   */
  close(options?: DistributorWaitOptions): Promise<void>;
}

function checkWorkerOptions(options: object): void {
  if (typeof options !== 'object' || options === null) {
    throw invalid('workerOptions', 'an object', options);
  }
  const taken = ['eval', 'workerData', 'transferList'].find((key) => key in options);
  if (taken !== undefined) {
    throw new PktError('EINVAL', `workerOptions cannot have ${taken}; use module and data`);
  }
  if (node !== undefined) return;
  checkIsolated();
  const foreign = Object.keys(options).find((key) => key !== 'name');
  if (foreign !== undefined) {
    const remedy = 'leave it out in a browser';
    throw new PktError('ENOTSUP', `a Web Worker has no option ${show(foreign)}; ${remedy}`);
  }
}

async function shutDown(distributor: Distributor, threads: Thread[], grace: number): Promise<void> {
  distributor.stop();
  const terminate = (): void => threads.forEach(({ worker }) => void worker.terminate());
  const timer = setTimeout(terminate, Math.min(grace / 1e6, LONGEST_TIMER_MS));
  await Promise.all(threads.map(({ ended }) => ended));
  clearTimeout(timer);
  distributor.close();
}

async function allJoined(threads: Thread[], signal?: AbortSignal): Promise<void> {
  let abort = (): void => undefined;
  const aborted = new Promise<void>((resolve) => (abort = resolve));
  signal?.addEventListener('abort', abort);
  try {
    await Promise.race([Promise.all(threads.map(({ joined }) => joined)), aborted]);
    signal?.throwIfAborted();
  } finally {
    signal?.removeEventListener('abort', abort);
  }
}

/**
 * Makes a distributor, and starts a thread for each worker, which calls a module's default export
 * with each burst. It resolves when all have loaded the module.
 * @throws `ENOEXEC` if the module fails to load or has no default function. No thread is left then.
 * @public
 */
export async function startWorkers(options: StartWorkersOptions): Promise<WorkerGroup> {
  const known = [...DISTRIBUTOR_OPTIONS, 'module', 'data', 'workerOptions', 'signal'] as const;
  checkOptions('startWorkers', options, known);
  const { module: location, data, workerOptions = {}, signal, ...rest } = options;
  const module = moduleUrl(location);
  checkWorkerOptions(workerOptions);
  const script = await threadScript();
  signal?.throwIfAborted();

  const distributor = new Distributor(rest);
  const threads: Thread[] = [];
  distributor.causeOf = (worker) => threads[worker]?.cause;
  try {
    for (let worker = 0; worker < options.workers; worker++) {
      threads.push(new Thread(script, distributor, { module, worker, data }, workerOptions));
    }
    await allJoined(threads, signal);
    distributor.tieToThread();
  } catch (error) {
    void Promise.allSettled(threads.map(({ joined }) => joined));
    await shutDown(distributor, threads, 0);
    throw error;
  }

  let closing: Promise<void> | undefined;
  const close = async (wait: DistributorWaitOptions = {}): Promise<void> => {
    const timeout = timeoutOf('close', wait, ['timeout']);
    return (closing ??= shutDown(
      distributor,
      threads,
      wait.timeout === undefined ? GRACE : timeout,
    ));
  };
  return {
    distributor,
    threads: threads.map(({ worker }) => worker),
    close,
    [Symbol.asyncDispose]: () => close(),
  };
}
