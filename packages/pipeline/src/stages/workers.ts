import type { Distributor, StartWorkersOptions, WorkerGroup } from '@pkt/distributor';
import { Burst, PktError } from '@pkt/mbuf';
import { checkBoolean, checkInteger, checkOptions } from '@pkt/mbuf/internal';
import { hashFlows } from '@pkt/net';
import type { ReorderBuffer } from '@pkt/reorder';
import { BURST_SIZE } from '../engine/sizes.js';
import type { Counts, Stage, StageContext, Tally } from '../stage.js';
import { Fates } from './in-worker.js';

/** The most packets between the distributor's input and the reorder buffer's output. */
function windowFor(threads: number): number {
  return threads > 2 ? 4096 : 1024 * threads;
}

/**
 * How to run {@link workers}.
 * @public
 */
export interface WorkersOptions extends Pick<StartWorkersOptions, 'data' | 'workerOptions'> {
  /** Threads, from 1 to 64. Default 1. */
  count?: number;
  /**
   * Whether a flow always goes to the same thread, so that a thread's own state about it is right.
   * With false, an idle flow moves to the thread with the least to do. Default true.
   */
  pinned?: boolean;
  /** Takes what the threads print, in place of standard output. */
  stdout?: { write(text: Uint8Array): unknown };
  /** The stage's name. Default `workers`. */
  name?: string;
}

class Workers implements Stage {
  readonly name: string;
  readonly #module: URL | string;
  readonly #options: WorkersOptions;
  #group: WorkerGroup | undefined;
  #distributor!: Distributor;
  #fates!: Fates;
  #window = 0;
  #order!: ReorderBuffer;
  #numbered!: Burst;
  #returned!: Burst;
  /** As of the last step: a wait finds drops too, which the pipeline must not see before it. */
  #length = 0;

  constructor(module: URL | string, options: WorkersOptions) {
    this.name = options.name ?? 'workers';
    this.#module = module;
    this.#options = options;
  }

  get length(): number {
    return this.#length;
  }

  get tally(): Tally {
    if (this.#group === undefined) return {};
    const { added, dropped, lost } = this.#distributor.stats;
    return { added, dropped: { [this.name]: dropped, workerFailed: lost } };
  }

  get stats(): Counts {
    if (this.#group === undefined) return {};
    const { dropped, added, lost, workers } = this.#distributor.stats;
    const processed = Object.fromEntries(workers.map((each, index) => [index, each.processed]));
    return { dropped, added, lost, processed };
  }

  async start({ signal }: { signal: AbortSignal }): Promise<void> {
    const { count = 1, pinned = true, data, workerOptions, stdout } = this.#options;
    const [{ startWorkers }, { ReorderBuffer }] = await Promise.all([
      import('@pkt/distributor'),
      import('@pkt/reorder'),
    ]);
    const order = (this.#order = new ReorderBuffer({
      window: windowFor(count),
      start: 0,
      duplicates: 'keep',
    }));
    this.#window = order.window;
    this.#fates = new Fates();
    this.#numbered = new Burst(BURST_SIZE);
    this.#returned = new Burst(BURST_SIZE);
    this.#group = await startWorkers({
      module: this.#module,
      workers: count,
      pinned,
      data,
      capacity: order.window,
      idField: ReorderBuffer.sequenceField,
      onDrop: (sequence) => order.markDropped(sequence),
      workerOptions: { ...workerOptions, ...(stdout && { stdout: true }) },
      signal,
    });
    this.#distributor = this.#group.distributor;
    if (stdout === undefined) return;
    for (const thread of this.#group.threads) {
      thread.stdout.on('data', (text: Uint8Array) => stdout.write(text));
    }
  }

  step(input: Burst, output: Burst, context: StageContext): void {
    const distributor = this.#distributor;
    const order = this.#order;
    const numbered = this.#numbered;
    const returned = this.#returned;
    try {
      // Collecting all before draining keeps a packet together with those that a worker added to it.
      while (distributor.collect(returned) > 0) {
        const result = order.insertBurst(returned);
        if (result !== 'stored')
          throw new PktError('EPROTO', `a worker returned a ${result} packet`);
      }
      const drained = order.drain(output);
      if (drained > 0) this.#fates.carryOut(output, output.length - drained, context);
      if (numbered.length === 0 && input.moveTo(numbered, this.#window - order.outstanding) > 0) {
        hashFlows(numbered);
        order.stamp(numbered);
      }
      distributor.process(numbered);
    } finally {
      this.#length = numbered.length + distributor.length + returned.length + order.length;
    }
  }

  wait(signal: AbortSignal): Promise<boolean> {
    return this.#distributor.wait({ signal });
  }

  async close(): Promise<void> {
    await this.#group?.close();
    for (const each of [this.#order, this.#numbered, this.#returned]) each?.close();
  }
}

/**
 * A stage that calls a module's default export with each burst, in threads, and keeps the packets'
 * order. Both directions of a flow go to one thread. A thread that fails ends the run.
 * @param module - Its URL or path. See `WorkerFunction` in `@pkt/distributor`.
 * @public
 */
export function workers(module: URL | string, options: WorkersOptions = {}): Stage {
  checkOptions('workers', options, ['count', 'pinned', 'data', 'workerOptions', 'stdout', 'name']);
  checkInteger('count', options.count ?? 1, 1, 64);
  checkBoolean('pinned', options.pinned ?? true);
  return new Workers(module, options);
}
