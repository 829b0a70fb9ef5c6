import { PktError } from '@pkt/mbuf';
import { checkBoolean, checkInteger, checkOptions, moduleUrl, node } from '@pkt/mbuf/internal';
import type { Latency } from '@pkt/metrics';
import { SharedQuota } from '../engine/quota.js';
import { interruptibly } from '../interrupt.js';
import type { PipelineStats, RunOptions, StopReason } from '../options.js';
import { checkRunOptions, type Pipeline } from '../pipeline.js';
import { QueueThread } from './thread.js';

/**
 * What the module of {@link queues} is told in each thread.
 * @public
 */
export interface Queue<Data = unknown> {
  /** The queue's number, from 0. */
  readonly index: number;
  /** How many there are. */
  readonly count: number;
  /** A structured clone of the `data` option. */
  readonly data: Data;
  /**
   * Queues are opened in turn, and each gets a clone of this as the one before left it. Put here what
   * the later ones must agree on, such as a name or a port that the kernel chose.
   */
  readonly shared: Record<string, unknown>;
}

/**
 * How to run {@link queues}.
 * @public
 */
export interface QueuesOptions {
  /** Threads, from 1 to 64. */
  count: number;
  /** Cloned for each thread. */
  data?: unknown;
  /** As a pipeline's option, for all queues together. */
  measure?: boolean;
}

/**
 * Pipelines in several threads, which start, run and stop as one. While they run, `stats` is up to
 * 200 ms old.
 * @public
 */
export interface Queues extends Pipeline {
  /** Each queue's part of `stats`, once it has started. */
  readonly queues: readonly PipelineStats[];
  /** As the last queue left it, once all have started. */
  readonly shared: Readonly<Record<string, unknown>>;
}

const NOTHING: PipelineStats = {
  ...{ received: 0, added: 0, sent: 0, merged: 0, dropped: {}, abandoned: 0, underWay: 0 },
  ...{ stages: {}, ports: [], elapsed: 0 },
};

/** Adds numbers, in objects and arrays of any depth. */
function sum<T>(a: T, b: T): T {
  if (a === undefined || b === undefined) return a ?? b;
  if (typeof a === 'number') return (a + (b as number)) as T;
  if (typeof a !== 'object') return a;
  const [left, right] = [a, b].map(
    (each) => new Map<string, unknown>(Object.entries(each as object)),
  );
  for (const [key, value] of right) left.set(key, sum(left.get(key), value));
  return (Array.isArray(a) ? [...left.values()] : Object.fromEntries(left)) as T;
}

class Group implements Queues {
  shared: Record<string, unknown> = {};
  readonly #module: string;
  readonly #options: QueuesOptions;
  readonly #threads: QueueThread[] = [];
  #latency: Latency | undefined;
  #starting: Promise<void> | undefined;
  #used = false;
  #reason: StopReason | undefined;
  #failure: { error: unknown } | undefined;
  #final: PipelineStats | undefined;

  constructor(module: string, options: QueuesOptions) {
    this.#module = module;
    this.#options = { ...options };
  }

  get queues(): PipelineStats[] {
    return this.#threads.flatMap(({ stats }) => stats ?? []);
  }

  get stats(): PipelineStats {
    if (this.#final !== undefined) return this.#final;
    const { queues } = this;
    return {
      ...queues.reduce(sum, NOTHING),
      elapsed: Math.max(0, ...queues.map(({ elapsed }) => elapsed)),
      stoppedBy: undefined,
      endedInput: queues[0]?.endedInput,
      latency: this.#latency?.stats,
    };
  }

  async start(options: Pick<RunOptions, 'signal'> = {}): Promise<void> {
    checkOptions('start', options, ['signal']);
    checkRunOptions(options);
    const { signal } = options;
    await this.#stoppable(signal, () => (this.#starting ??= this.#open()));
    if (this.#reason === undefined) return;
    await this.#finish();
    throw this.#failure?.error ?? signal?.reason ?? new PktError('EBADF', 'the queues are closed');
  }

  async run(options: RunOptions = {}): Promise<PipelineStats> {
    checkOptions('run', options, ['signal', 'interruptible', 'duration', 'count']);
    checkRunOptions(options);
    if (this.#used) throw new PktError('EBADF', 'the queues have run or are closed; make others');
    this.#used = true;
    const { duration = Infinity, count = Infinity } = options;
    const work = async (): Promise<void> => {
      await (this.#starting ??= this.#open());
      const quota = count === Infinity ? undefined : SharedQuota.allocate(count);
      for (const thread of this.#threads) thread.order({ run: { duration, quota } });
      await this.#finish();
    };
    await interruptibly(options, (signal) => this.#stoppable(signal, work));
    if (this.#failure !== undefined) throw this.#failure.error;
    return this.stats;
  }

  async close(): Promise<void> {
    this.#used = true;
    this.#stop('signal');
    await this.#starting;
    await this.#finish();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #stoppable(signal: AbortSignal | undefined, work: () => Promise<void>): Promise<void> {
    const stop = (): void => this.#stop('signal');
    if (signal?.aborted) stop();
    signal?.addEventListener('abort', stop);
    await work().finally(() => signal?.removeEventListener('abort', stop));
  }

  #stop(reason: StopReason): void {
    this.#reason ??= reason;
    for (const thread of this.#threads) thread.stop();
  }

  #fail(failure: { error: unknown }): void {
    this.#failure ??= failure;
    this.#reason = 'error';
    this.#stop('error');
  }

  /** It never rejects: a failure stops the group. */
  async #open(): Promise<void> {
    const { count, data, measure } = this.#options;
    try {
      if (measure === true) this.#latency = new (await import('@pkt/metrics')).Latency();
      const task = { module: this.#module, count, data, latency: this.#latency?.name };
      for (let index = 0; index < count && this.#reason === undefined; index++) {
        const thread = new QueueThread({ ...task, index });
        this.#threads.push(thread);
        void thread.ended.then(() => {
          if (thread.failure !== undefined) this.#fail(thread.failure);
          else if (thread.stats?.stoppedBy === 'count') this.#stop('count');
        });
      }
      for (const thread of this.#threads) {
        if (this.#reason === undefined)
          this.shared = (await thread.open(this.shared)) ?? this.shared;
      }
    } catch (error) {
      this.#fail({ error });
    }
  }

  async #finish(): Promise<void> {
    await Promise.all(this.#threads.map(({ ended }) => ended));
    const timed = this.queues.some(({ stoppedBy }) => stoppedBy === 'duration');
    this.#final ??= { ...this.stats, stoppedBy: this.#reason ?? (timed ? 'duration' : 'end') };
    this.#latency?.close();
  }
}

/**
 * Runs a whole pipeline in each of several threads, each on its own queue of a port. An error in one
 * stops all, and the `count` of a run is for all together.
 * @param module - The URL or path of a module whose default export takes a {@link Queue}, opens its
 * ports and returns a {@link pipeline}.
 * @public
 */
export function queues(module: URL | string, options: QueuesOptions): Queues {
  if (node === undefined) {
    const remedy = 'in a browser, put workers() among the stages of one pipeline';
    throw new PktError('ENOTSUP', `queues() needs Node; ${remedy}`);
  }
  checkOptions('queues', options, ['count', 'data', 'measure']);
  checkInteger('count', options.count, 1, 64);
  checkBoolean('measure', options.measure ?? false);
  return new Group(moduleUrl(module), options);
}
