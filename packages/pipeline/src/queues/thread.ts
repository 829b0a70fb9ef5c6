// One thread of a group of queues, as the thread that started it sees it.
import type { Worker } from 'node:worker_threads';
import { PktError, reclaimThread } from '@pkt/mbuf';
import { emitProbe, Probe } from '@pkt/mbuf/internal';
import { GRACE } from '../engine/sleeper.js';
import type { PipelineStats } from '../options.js';
import { type Order, type Report, THREAD_SCRIPT } from './protocol.js';

/** Time for a stop, for closing ports, and for a busy machine. A thread that needs more is stuck. */
const STUCK_MS = (10 * GRACE) / 1e6;

export class QueueThread {
  /** As it last reported them. */
  stats: PipelineStats | undefined;
  failure: { error: unknown } | undefined;
  readonly ended: Promise<void>;
  readonly #worker: Worker;
  #onReady: ((shared: Record<string, unknown>) => void) | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #exited = false;

  constructor(task: {
    module: string;
    index: number;
    count: number;
    data: unknown;
    latency?: string;
  }) {
    const { Worker } = process.getBuiltinModule('node:worker_threads');
    const worker = (this.#worker = new Worker(THREAD_SCRIPT, { eval: true, workerData: task }));
    const { threadId } = worker;
    emitProbe(Probe.ThreadLaunch, threadId, task.module);
    worker.on('message', ({ stats, shared }: Report) => {
      this.stats = stats;
      if (shared !== undefined) this.#onReady?.(shared);
    });
    worker.on('error', (error) => (this.failure = { error }));
    this.ended = new Promise((resolve) => {
      worker.once('exit', (code) => {
        this.#exited = true;
        emitProbe(Probe.ThreadExit, threadId, code);
        clearTimeout(this.#timer);
        reclaimThread(threadId);
        const { stats } = this;
        if (stats?.stoppedBy === undefined) {
          this.stats = stats && { ...stats, underWay: 0, abandoned: stats.underWay };
          const how = `the thread of queue ${task.index} exited early, with code ${code}`;
          if (this.#timer === undefined)
            this.failure ??= { error: new PktError('EOWNERDEAD', how) };
        }
        resolve();
      });
    });
  }

  /** Resolves to what is shared once its pipeline has started, or to nothing if it ends first. */
  open(shared: Record<string, unknown>): Promise<Record<string, unknown> | void> {
    const ready = new Promise<Record<string, unknown>>((resolve) => (this.#onReady = resolve));
    this.#worker.postMessage(shared);
    return Promise.race([ready, this.ended]);
  }

  order(order: Order): void {
    this.#worker.postMessage(order);
  }

  stop(): void {
    if (this.#exited || this.#timer !== undefined) return;
    const opened = this.#onReady !== undefined;
    this.#timer = setTimeout(() => void this.#worker.terminate(), opened ? STUCK_MS : 0);
    if (opened) this.order({ stop: true });
  }
}
