import type { MessagePort } from 'node:worker_threads';
import { now, PktError } from '@pkt/mbuf';
import {
  checkBoolean,
  checkDuration,
  checkInteger,
  checkOptions,
  checkSignal,
  checkTimeout,
  turn,
} from '@pkt/mbuf/internal';
import { assemble, checkPipeline } from './assemble.js';
import { Driver } from './engine/driver.js';
import type { Lane } from './engine/lane.js';
import type { Link } from './engine/link.js';
import { OwnQuota, type Quota } from './engine/quota.js';
import { Run } from './engine/run.js';
import { atMost, GRACE } from './engine/sleeper.js';
import { showStats } from './engine/watch.js';
import { interruptibly } from './interrupt.js';
import type { Input, Output, PipelineOptions, PipelineStats, RunOptions } from './options.js';
import { serve } from './queues/serve.js';

/**
 * Ports and stages that are joined, and run once.
 * @public
 */
export interface Pipeline extends AsyncDisposable {
  /** A snapshot of the counts. It can be read at any time, also after an error. */
  readonly stats: PipelineStats;
  /**
   * Starts the stages, and so any workers. `run` does that if you haven't. If it fails, or the signal
   * is aborted, the pipeline is closed.
   */
  start(options?: Pick<RunOptions, 'signal'>): Promise<void>;
  /**
   * Moves packets until the input ends or it is stopped, and closes the pipeline.
   * @throws What a stage or a port threw, once everything is closed.
   */
  run(options?: RunOptions): Promise<PipelineStats>;
  /** Stops it if it runs, frees its packets, and closes the stages and the ports. */
  close(): Promise<void>;
}

/** An output that copies what its input has besides packets, as a capture does its comments. */
interface Follower {
  follow?(input: Input, options: { unchanged: boolean }): void;
}

export function checkRunOptions(options: RunOptions): void {
  const { signal, interruptible = false, duration = Infinity, count } = options;
  checkBoolean('interruptible', interruptible);
  checkSignal(signal);
  checkTimeout('duration', duration);
  if (count !== undefined && count !== Infinity) checkInteger('count', count, 0, 2 ** 53);
}

export class Composition implements Pipeline {
  /** As one of several queues: the quota and the latency histogram that they share. */
  quota: Quota | undefined;
  #latency: string | undefined;
  readonly #options: PipelineOptions;
  readonly #run: Run;
  readonly #lanes: readonly Lane[];
  readonly #links: readonly Link[];
  readonly #driver: Driver;
  readonly #giveUp = new AbortController();
  #starting: Promise<void> | undefined;
  #running: Promise<unknown> | undefined;
  #closing: Promise<void> | undefined;
  #startedAt: number | undefined;
  #final: PipelineStats | undefined;

  constructor(options: PipelineOptions) {
    checkPipeline(options);
    this.#options = { ...options };
    this.#run = new Run(options.onMove);
    this.#lanes = assemble(options, this.#run);
    this.#links = this.#lanes.flatMap((lane) => lane.links);
    this.#driver = new Driver(this.#lanes, this.#run, options.block ?? false);
  }

  get stats(): PipelineStats {
    return this.#final ?? this.#snapshot(true);
  }

  async start(options: Pick<RunOptions, 'signal'> = {}): Promise<void> {
    checkOptions('start', options, ['signal']);
    const { signal } = options;
    checkSignal(signal);
    const giveUp = (): void => this.#giveUp.abort(signal?.reason);
    if (signal?.aborted) giveUp();
    signal?.addEventListener('abort', giveUp);
    try {
      await (this.#starting ??= this.#startStages());
    } catch (error) {
      this.#driver.reason = this.#giveUp.signal.aborted ? 'signal' : 'error';
      await this.#shutDown().catch(() => undefined);
      throw error;
    } finally {
      signal?.removeEventListener('abort', giveUp);
    }
  }

  async run(options: RunOptions = {}): Promise<PipelineStats> {
    checkOptions('run', options, ['signal', 'interruptible', 'duration', 'count']);
    checkRunOptions(options);
    if ((this.#running ?? this.#closing) !== undefined) {
      throw new PktError('EBADF', 'the pipeline has run or is closed; make another');
    }
    this.#running = interruptibly(options, (signal) => this.#startAndDrive({ ...options, signal }));
    await this.#running;
    return this.stats;
  }

  async close(): Promise<void> {
    this.#giveUp.abort();
    this.#driver.stop('signal');
    await (this.#running ?? this.#starting)?.catch(() => undefined);
    await (this.#closing?.catch(() => undefined) ?? this.#shutDown());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** What a thread of `queues` calls. */
  serveQueue(
    parent: MessagePort,
    shared: Record<string, unknown>,
    latency?: string,
  ): Promise<void> {
    this.#latency = latency;
    return serve(this, parent, shared);
  }

  get #ports(): Partial<Input & Output>[] {
    const { from, to, between } = this.#options;
    return [...(between ?? [from, to])].filter((port) => port !== undefined);
  }

  /** @param ofStages - False leaves out what the stages say of themselves, which may throw. */
  #snapshot(ofStages: boolean): PipelineStats {
    const ledger = this.#run.ledger.copy();
    const links = ofStages ? this.#links : [];
    for (const link of links) link.report(ledger);
    const elapsed = this.#startedAt === undefined ? 0 : now() - this.#startedAt;
    return {
      received: ledger.received,
      added: ledger.added,
      sent: ledger.sent,
      merged: ledger.merged,
      dropped: Object.fromEntries(ledger.dropped),
      abandoned: 0,
      underWay: this.#driver.length,
      stages: Object.fromEntries(links.map(({ name, stats }) => [name, stats])),
      ports: this.#ports.map(({ counters }) => counters?.stats),
      elapsed,
      ...this.#run.meter?.stats(elapsed),
    };
  }

  async #startStages(): Promise<void> {
    const { signal } = this.#giveUp;
    signal.throwIfAborted();
    if (this.#options.measure === true || this.#latency !== undefined) {
      this.#run.meter = new (await import('./engine/meter.js')).Meter(this.#latency);
    }
    for (const { links, inlets } of this.#lanes) {
      const inputs = inlets.map(({ port }) => port);
      for (const { stage } of links) await stage.start?.({ signal, inputs });
    }
    const { from, to } = this.#options;
    const unchanged = this.#links.every(({ stage }) => stage.passive === true);
    (to as Follower | undefined)?.follow?.(from!, { unchanged });
  }

  async #startAndDrive({ signal, duration = Infinity, count }: RunOptions): Promise<void> {
    const driver = this.#driver;
    try {
      if (this.#starting === undefined) await this.start({ signal });
      else await this.#starting;
    } catch (error) {
      if (driver.reason === 'signal') return;
      throw error;
    }
    const stop = (): void => driver.stop('signal');
    if (signal?.aborted) stop();
    signal?.addEventListener('abort', stop);
    this.#run.quota = this.quota ?? new OwnQuota(count ?? Infinity);
    this.#startedAt = now();
    this.#run.meter?.start();
    const hideStats = showStats(this.#options.name, () => this.stats);
    try {
      await driver.drive(checkDuration('duration', duration));
    } catch (error) {
      driver.reason = 'error';
      driver.failure = { error };
    }
    hideStats();
    signal?.removeEventListener('abort', stop);
    await this.#shutDown();
  }

  #shutDown(): Promise<void> {
    return (this.#closing ??= this.#release());
  }

  /** Whether the outputs are worth keeping. Live traffic can't be read again; a file can. */
  #keepsOutput(): boolean {
    const { reason, failure } = this.#driver;
    if (this.#startedAt === undefined) return false;
    if (reason === 'error') return this.#lanes[0].inlets[0].live && this.#run.ledger.sent > 0;
    if (reason !== 'input-error' || this.#run.ledger.received > 0) return true;
    // What came before a fault is worth keeping, but nothing is only if that is all there was.
    return (failure?.error as PktError | undefined)?.code === 'ENODATA';
  }

  /** Every step is taken whatever the others do, and the first error is thrown at the end. */
  async #release(): Promise<void> {
    const run = this.#run;
    const driver = this.#driver;
    const attempt = async (step: () => unknown): Promise<void> => {
      try {
        await step();
      } catch (error) {
        // A port's failure to keep what it was sent matters more than a cut input.
        if (driver.reason !== 'error') [driver.reason, driver.failure] = ['error', { error }];
      }
    };
    run.sleeper.close();
    for (const link of this.#links) await attempt(() => link.finish());
    // A transmit that was about to end gets to say what it sent.
    const sending = run.outlets.flatMap(({ pending }) => pending ?? []);
    if (sending.length > 0) await atMost(GRACE / 10, Promise.all(sending));

    const keep = this.#keepsOutput();
    const inlets = this.#lanes.flatMap((lane) => lane.inlets);
    for (const outlet of run.outlets) await attempt(() => outlet.finish());
    run.meter?.stop();
    let counts: PipelineStats | undefined;
    await attempt(() => (counts = this.#snapshot(true)));
    const stats = (this.#final = counts ?? this.#snapshot(false));

    for (const outlet of run.outlets) await attempt(() => outlet.close());
    for (const burst of this.#lanes.flatMap((lane) => lane.bursts))
      await attempt(() => burst.close());
    // Later stages hold packets from the pools of earlier ones.
    for (const { stage } of this.#links.toReversed()) await attempt(() => stage.close?.());
    await attempt(() => run.meter?.close());
    if (this.#options.keepOpen !== true) {
      // An output may copy the last of what its input has.
      for (const port of new Set(this.#ports.reverse())) {
        await attempt(() => (keep || port.abort === undefined ? port.close?.() : port.abort()));
      }
    }
    // Closing a port ends a receive that is under way.
    if (inlets.some(({ pending }) => pending !== undefined)) await turn();
    const unread = inlets.reduce((sum, { length }) => sum + length, 0);
    for (const inlet of inlets) await attempt(() => inlet.close());
    this.#final = {
      ...stats,
      ports: this.#ports.map((port) => port.stats),
      underWay: 0,
      received: stats.received + unread,
      abandoned: stats.underWay + unread,
      stoppedBy: driver.reason,
      endedInput: driver.endedInput,
    };
    if (driver.failure !== undefined) throw driver.failure.error;
  }
}

/**
 * Joins an input, stages and an output, or two ports both ways. It takes the ports and the stages
 * over, and closes them when it has run.
 * @public
 */
export function pipeline(options: PipelineOptions): Pipeline {
  return new Composition(options);
}
