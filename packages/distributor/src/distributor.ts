import { type Burst, PktError } from '@pkt/mbuf';
import {
  burstHandle,
  checkOptions,
  type HeapObject,
  List,
  notLiveError,
  show,
  views,
  wake,
  Weight,
} from '@pkt/mbuf/internal';
import { addTo, publishCounters, readCounters } from './counters.js';
import { Drop, Header } from './layout.js';
import { DISTRIBUTOR_OPTIONS, settingsOf } from './options.js';
import { CHECK_INTERVAL, Scheduler } from './scheduler.js';
import { createMemory, disposal } from './shared.js';
import type { DistributorOptions, DistributorStats, FlushResult } from './types.js';
import { timeoutOf, Waiter, type DistributorWaitOptions } from './waiter.js';

const { i32, u32, f64 } = views;
/** The longest that a promise-based wait blocks the event loop. */
const DOZE = 200_000;
/** The same when workers let their replies gather, which takes longer. */
const CROWDED_DOZE = 1e6;

export function messageOf(error: unknown): string {
  const message = (error as { message?: unknown } | null | undefined)?.message;
  return typeof message === 'string' ? message : show(error);
}

/**
 * Spreads packets over workers by their `hash`, the tag. Packets with one tag are never on two
 * workers at once, and come back in order. It belongs to the thread that made it.
 * @public
 */
export class Distributor {
  /** The most packets that it takes before some are collected. */
  readonly capacity: number;
  /**
   * Why a worker's thread ended, if whoever started it knows.
   * @internal
   */
  causeOf: (worker: number) => unknown = () => undefined;
  readonly #object: HeapObject;
  readonly #scheduler: Scheduler;
  readonly #header: number;
  readonly #waiter: Waiter;
  readonly #onDrop: DistributorOptions['onDrop'];
  readonly #onFailure: DistributorOptions['onFailure'];
  #droppedAtCollect = 0;
  #refused = false;
  #gaveSinceCollect = false;
  #finalStats: DistributorStats | undefined;

  /**
   * Makes a distributor, which workers then join by its name.
   * @throws `EEXIST` if the name is taken, `ENOMEM` if the heap is full.
   */
  constructor(options: DistributorOptions) {
    checkOptions('Distributor', options, DISTRIBUTOR_OPTIONS);
    const settings = settingsOf(options);
    this.capacity = settings.capacity;
    this.#object = createMemory(options.name, settings).collectable();
    this.#header = this.#object.address;
    this.#scheduler = new Scheduler(this.#object, settings);
    this.#waiter = new Waiter({
      signal: this.#header + Header.Signal,
      dozeSignal: this.#header + Header.Doze,
      doze: () => (this.#scheduler.crowded ? CROWDED_DOZE : DOZE),
      maySpin: () => !this.#scheduler.crowded,
      nap: CHECK_INTERVAL,
      mayBeShort: () => this.inFlight > 0,
    });
    this.#onDrop = options.onDrop;
    this.#onFailure = options.onFailure;
    publishCounters(this.#header);
  }

  /** The name by which workers find it. */
  get name(): string {
    return this.#object.name;
  }

  /** Packets that are with workers or wait for them, as of the last call. */
  get inFlight(): number {
    return this.#object.closed ? 0 : this.#scheduler.inFlight;
  }

  /** Packets in flight, and those that wait for `collect`. */
  get length(): number {
    return this.#object.closed ? 0 : this.#scheduler.inFlight + this.#scheduler.returns.length;
  }

  /** Whether nothing is in flight and `collect` has nothing to give or report. */
  get idle(): boolean {
    return this.#object.closed || (this.inFlight === 0 && !this.#hasNews());
  }

  /** A snapshot of the counters. It can be read after closing. */
  get stats(): DistributorStats {
    if (this.#finalStats !== undefined) return structuredClone(this.#finalStats);
    const { lanes } = this.#scheduler;
    return {
      ...readCounters(this.#header),
      workers: lanes.map(({ thread, load, processed }) => ({
        joined: thread >= 0,
        inFlight: load,
        processed,
      })),
    };
  }

  /**
   * Takes as many of a burst's packets as fit, and returns how many. The rest stay in it. It takes
   * none while no worker has joined, and never waits.
   */
  process(burst: Burst): number {
    const list = burstHandle(burst);
    const length = burst.length;
    const scheduler = this.#open();
    // Each look at a lane takes cache lines from its worker, so look only when it matters.
    if (this.#room() < length || length === 0 || !scheduler.settled) scheduler.update();
    const count = Math.min(length, this.#room());
    this.#refused = count < length;
    if (count === 0) {
      scheduler.rouse();
      return 0;
    }
    const taken = scheduler.distribute(list, count);
    addTo(this.#header, Header.Accepted, taken);
    this.#gaveSinceCollect = true;
    if (taken < count) throw notLiveError(i32[(list + List.Items) >> 2]);
    return count;
  }

  /**
   * Reports drops and failures, then adds returned packets to a burst and returns how many. They are
   * then yours. It never waits.
   * @throws `EOWNERDEAD`, once for each failed worker, if there is no `onFailure`.
   */
  collect(burst: Burst): number {
    burstHandle(burst);
    const scheduler = this.#open();
    if (scheduler.returns.length <= burst.room) scheduler.update();
    this.#droppedAtCollect = this.#dropped();
    if (this.#unreported() > 0) this.#reportDrops();
    if (scheduler.deaths.length > 0) this.#reportFailures();
    if (this.#object.closed) return 0;
    const count = scheduler.returns.moveTo(burst);
    addTo(this.#header, Header.Collected, count);
    if (count === 0) {
      if (!this.#gaveSinceCollect) scheduler.rouse();
      this.#gaveSinceCollect = false;
    }
    return count;
  }

  /** Frees the packets that have come back, and returns how many. */
  clearReturns(): number {
    this.#open().update();
    const count = this.#scheduler.returns.free();
    addTo(this.#header, Header.Discarded, count);
    return count;
  }

  /**
   * Resolves to true once `collect` has something to give or report, or `process` would take what
   * it last refused; or to false at the timeout. Rejects with `EBADF` if it is closed meanwhile.
   */
  async wait(options: DistributorWaitOptions & { signal?: AbortSignal } = {}): Promise<boolean> {
    const timeout = timeoutOf('wait', options, ['timeout', 'signal']);
    return this.#rouse().until(this.#needsCaller, timeout, options.signal);
  }

  /** As `wait`, but blocks the thread. */
  waitSync(options: DistributorWaitOptions = {}): boolean {
    return this.#rouse().untilSync(this.#needsCaller, timeoutOf('waitSync', options, ['timeout']));
  }

  /** Waits until no packet is in flight, or none can finish. `collect` then gives the returns. */
  async flush(
    options: DistributorWaitOptions & { signal?: AbortSignal } = {},
  ): Promise<FlushResult> {
    const timeout = timeoutOf('flush', options, ['timeout', 'signal']);
    let result: FlushResult | undefined;
    await this.#rouse().until(() => !!(result = this.#flushResult()), timeout, options.signal);
    return result ?? 'timed-out';
  }

  /** As `flush`, but blocks the thread. */
  flushSync(options: DistributorWaitOptions = {}): FlushResult {
    const timeout = timeoutOf('flushSync', options, ['timeout']);
    let result: FlushResult | undefined;
    this.#rouse().untilSync(() => !!(result = this.#flushResult()), timeout);
    return result ?? 'timed-out';
  }

  /** Gives out no more packets, and tells the workers, whose `get` returns 0. Flush first. */
  stop(): void {
    if (this.#object.closed) return;
    Atomics.store(i32, (this.#header + Header.Stopped) >> 2, 1);
    for (const lane of this.#scheduler.lanes) lane.wake();
  }

  /**
   * Frees the distributor and the packets in it. Closing again does nothing.
   * @throws `EBUSY` while a worker has joined.
   */
  close(): void {
    if (this.#object.closed) return;
    const busy = this.#scheduler.lockAll();
    if (busy !== undefined) {
      const which = `worker ${busy} of the distributor ${show(this.#object.label)}`;
      throw new PktError('EBUSY', `${which} has not left; call stop() and wait for it to end`);
    }
    addTo(this.#header, Header.Discarded, this.#scheduler.discardAll());
    this.#finalStats = this.stats;
    wake(this.#header + Header.Signal);
    this.#object.close();
  }

  /** Closes the distributor at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    const state = this.#object.closed ? 'closed' : `${this.length} of ${this.capacity} packets`;
    return `Distributor ${show(this.#object.label)} (${state})`;
  }

  /**
   * Recovers a thread at its exit event, on any system and without the wait for the next check.
   * @internal
   */
  threadEnded(thread: number): void {
    if (this.#object.closed) return;
    this.#scheduler.recover(thread);
    wake(this.#header + Header.Signal);
  }

  /**
   * Has it go with this thread, or once it is unreachable. That is safe only if its workers are threads
   * that this one started, which end before it does and keep it reachable until then.
   * @internal
   */
  tieToThread(): void {
    this.#object.collectable(disposal(), this.capacity * Weight.Packet);
  }

  /** Throws `EBADF` once closed. */
  #open(): Scheduler {
    void this.#object.address;
    return this.#scheduler;
  }

  #rouse(): Waiter {
    this.#open().rouse();
    return this.#waiter;
  }

  #get(field: Header): number {
    return i32[(this.#header + field) >> 2];
  }

  #dropped(): number {
    return f64[(this.#header + Header.Dropped) >> 3];
  }

  #unreported(): number {
    return (this.#get(Header.DropsTail) - this.#get(Header.DropsHead)) | 0;
  }

  #room(): number {
    const { joined, inFlight, returns } = this.#scheduler;
    if (joined === 0 || this.#get(Header.Stopped) !== 0) return 0;
    return Math.max(0, this.capacity - inFlight - returns.length - this.#unreported());
  }

  #hasNews(): boolean {
    // Without ids a drop leaves nothing to report, but whoever waits for `idle` must hear of it.
    if (this.#dropped() !== this.#droppedAtCollect) return true;
    const { returns, deaths } = this.#scheduler;
    return returns.length + this.#unreported() + deaths.length > 0;
  }

  readonly #needsCaller = (): boolean => {
    this.#open().update();
    return this.#hasNews() || (this.#refused && this.#room() > 0);
  };

  #flushResult(): FlushResult | undefined {
    this.#open().update();
    const { inFlight, returns, stranded } = this.#scheduler;
    if (inFlight === 0) return 'flushed';
    if (returns.length >= this.capacity) return 'collect-first';
    return stranded ? 'no-workers' : undefined;
  }

  /** The callback may throw, or call the distributor. */
  #reportDrops(): void {
    while (!this.#object.closed && this.#unreported() > 0) {
      const index = i32[(this.#header + Header.DropsHead) >> 2]++ & this.#get(Header.Mask);
      const drop = this.#get(Header.Drops) + index * Drop.Size;
      const reason = i32[(drop + Drop.Lost) >> 2] === 0 ? 'dropped' : 'lost';
      this.#onDrop?.(u32[(drop + Drop.Id) >> 2], reason);
    }
  }

  #reportFailures(): void {
    for (let death; (death = this.#scheduler.deaths.shift()) !== undefined;) {
      const error =
        this.causeOf(death.worker) ??
        new PktError('EOWNERDEAD', 'its thread exited or was terminated');
      if (this.#onFailure === undefined) {
        const message = `worker ${death.worker} failed: ${messageOf(error)}`;
        throw new PktError('EOWNERDEAD', message, { cause: error });
      }
      this.#onFailure({ ...death, error });
    }
  }
}
