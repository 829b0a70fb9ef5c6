import { type Burst, PktError } from '@pkt/mbuf';
import {
  alignToCacheLine,
  burstHandle,
  checkInteger,
  checkOptions,
  core,
  HeapObject,
  invalid,
  List,
  show,
  views,
  wake,
} from '@pkt/mbuf/internal';
import type { Fifo } from './fifo.js';
import { Header, KIND, Lane, Limit } from './layout.js';
import type { Accounts } from './ledger.js';
import { CHECK_INTERVAL, Scheduler } from './scheduler.js';
import type { DistributorOptions, DistributorStats, FlushResult } from './types.js';
import { timeoutOf, Waiter, type WaitOptions } from './waiter.js';

const { i32 } = views;

export const DISTRIBUTOR_OPTIONS = [
  'name',
  'workers',
  'burstSize',
  'capacity',
  'idField',
  'onDrop',
  'onFailure',
] as const;

export function messageOf(error: unknown): string {
  const message = (error as { message?: unknown } | null | undefined)?.message;
  return typeof message === 'string' ? message : show(error);
}

function checkReporting(options: DistributorOptions): void {
  const { idField, onDrop } = options;
  if (idField !== undefined && (idField?.type !== 'u32' || typeof idField.offset !== 'number')) {
    throw invalid('idField', 'a DynamicField of type u32', idField);
  }
  for (const name of ['onDrop', 'onFailure'] as const) {
    const callback = options[name];
    if (callback !== undefined && typeof callback !== 'function') {
      throw invalid(name, 'a function', callback);
    }
  }
  if (onDrop !== undefined && idField === undefined) {
    throw new PktError('EINVAL', 'onDrop reports the values of a field; give idField too');
  }
}

function create(options: DistributorOptions, capacity: number): HeapObject {
  const workers = checkInteger('workers', options.workers, 1, Limit.Workers);
  const burstSize = checkInteger('burstSize', options.burstSize ?? 32, 1, Limit.BurstSize);
  const size = 2 ** (32 - Math.clz32(capacity - 1));
  const laneBytes = alignToCacheLine(Lane.Packets + size * 4);
  return HeapObject.create(KIND, options.name, Header.Lanes + workers * laneBytes, (address) => {
    i32[(address + Header.Workers) >> 2] = workers;
    i32[(address + Header.BurstSize) >> 2] = burstSize;
    i32[(address + Header.Mask) >> 2] = size - 1;
    i32[(address + Header.LaneBytes) >> 2] = laneBytes;
  });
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
  readonly #accounts: Accounts;
  readonly #waiter: Waiter;
  readonly #onDrop: DistributorOptions['onDrop'];
  readonly #onFailure: DistributorOptions['onFailure'];
  #accepted = 0;
  #collected = 0;
  #discarded = 0;
  #droppedAtCollect = 0;
  #refused = false;

  /**
   * Makes a distributor, which workers then join by its name.
   * @throws `EEXIST` if the name is taken, `ENOMEM` if the heap is full.
   */
  constructor(options: DistributorOptions) {
    checkOptions('Distributor', options, DISTRIBUTOR_OPTIONS);
    checkReporting(options);
    this.capacity = checkInteger('capacity', options.capacity ?? 1024, 1, Limit.Capacity);
    this.#object = create(options, this.capacity);
    const { address } = this.#object;
    this.#scheduler = new Scheduler(address, this.capacity, options.idField?.offset ?? 0);
    this.#accounts = this.#scheduler.accounts;
    this.#waiter = new Waiter(address + Header.Signal, CHECK_INTERVAL, 0);
    this.#onDrop = options.onDrop;
    this.#onFailure = options.onFailure;
  }

  /** The name by which workers find it. */
  get name(): string {
    return this.#object.name;
  }

  /** Packets that are with workers or wait for them, as of the last call. */
  get inFlight(): number {
    return this.#accounts.inFlight;
  }

  /** Packets in flight, and those that wait for `collect`. */
  get length(): number {
    return this.inFlight + this.#accounts.returns.length;
  }

  /** Whether nothing is in flight and `collect` has nothing to give or report. */
  get idle(): boolean {
    return this.inFlight === 0 && !this.#hasNews();
  }

  /** A snapshot of the counters. It can be read after closing. */
  get stats(): DistributorStats {
    const { added, dropped, lost } = this.#accounts;
    return {
      accepted: this.#accepted,
      added,
      collected: this.#collected,
      dropped,
      lost,
      discarded: this.#discarded,
      failures: this.#scheduler.failures,
      workers: this.#scheduler.ledgers.map((ledger) => ({
        joined: !this.#object.closed && ledger.thread >= 0,
        inFlight: ledger.load,
        processed: ledger.processed,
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
    // Each look at a lane takes cache lines from its worker, so look only when it matters.
    if (this.#room() < length || length === 0 || !this.#scheduler.settled) this.#update();
    const count = Math.min(length, this.#room());
    this.#refused = count < length;
    try {
      if (count > 0) this.#scheduler.distribute(list, count);
    } finally {
      this.#accepted += length - burst.length;
    }
    return count;
  }

  /**
   * Reports drops and failures, then adds returned packets to a burst and returns how many. They are
   * then yours. It never waits.
   * @throws `EOWNERDEAD`, once for each failed worker, if there is no `onFailure`.
   */
  collect(burst: Burst): number {
    burstHandle(burst);
    if (this.#accounts.returns.length <= burst.room) this.#update();
    const { returns, droppedIds, lostIds, dropped } = this.#accounts;
    this.#droppedAtCollect = dropped;
    this.#reportDrops(droppedIds, 'dropped');
    this.#reportDrops(lostIds, 'lost');
    if (this.#scheduler.deaths.length > 0) this.#reportFailures();
    const { handle, length } = burst;
    const count = Math.min(returns.length, burst.room);
    const first = ((handle + List.Items) >> 2) + length;
    for (let index = 0; index < count; index++) i32[first + index] = returns.shift();
    i32[(handle + List.Length) >> 2] = length + count;
    this.#collected += count;
    return count;
  }

  /** Frees the packets that have come back, and returns how many. */
  clearReturns(): number {
    this.#update();
    return this.#freeReturns();
  }

  /**
   * Resolves to true once `collect` has something to give or report, or `process` would take what
   * it last refused; or to false at the timeout. Rejects with `EBADF` if it is closed meanwhile.
   */
  async wait(options: WaitOptions & { signal?: AbortSignal } = {}): Promise<boolean> {
    const timeout = timeoutOf('wait', options, ['timeout', 'signal']);
    return this.#rouse().until(this.#needsCaller, timeout, options.signal);
  }

  /** As `wait`, but blocks the thread. */
  waitSync(options: WaitOptions = {}): boolean {
    return this.#rouse().untilSync(this.#needsCaller, timeoutOf('waitSync', options, ['timeout']));
  }

  /** Waits until no packet is in flight, or none can finish. `collect` then gives the returns. */
  async flush(options: WaitOptions & { signal?: AbortSignal } = {}): Promise<FlushResult> {
    const timeout = timeoutOf('flush', options, ['timeout', 'signal']);
    let result: FlushResult | undefined;
    await this.#rouse().until(() => !!(result = this.#flushResult()), timeout, options.signal);
    return result ?? 'timed-out';
  }

  /** As `flush`, but blocks the thread. */
  flushSync(options: WaitOptions = {}): FlushResult {
    const timeout = timeoutOf('flushSync', options, ['timeout']);
    let result: FlushResult | undefined;
    this.#rouse().untilSync(() => !!(result = this.#flushResult()), timeout);
    return result ?? 'timed-out';
  }

  /** Gives out no more packets, and tells the workers, whose `get` returns 0. Flush first. */
  stop(): void {
    if (this.#object.closed) return;
    Atomics.store(i32, (this.#object.address + Header.Stopped) >> 2, 1);
    for (const ledger of this.#scheduler.ledgers) ledger.wake();
  }

  /**
   * Frees the distributor and the packets in it. Closing again does nothing.
   * @throws `EBUSY` while a worker has joined.
   */
  close(): void {
    if (this.#object.closed) return;
    const busy = this.#scheduler.shutDown();
    if (busy !== undefined) {
      const which = `worker ${busy} of the distributor ${show(this.name)}`;
      throw new PktError('EBUSY', `${which} has not left; call stop() and wait for it to end`);
    }
    this.#discarded += this.inFlight;
    this.#accounts.inFlight = 0;
    this.#freeReturns();
    wake(this.#object.address + Header.Signal);
    this.#object.close();
  }

  /** Closes the distributor at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    const state = this.#object.closed ? 'closed' : `${this.length} of ${this.capacity} packets`;
    return `Distributor ${show(this.name)} (${state})`;
  }

  /**
   * Recovers a thread at its exit event, on any system and without the wait for the next check.
   * @internal
   */
  threadEnded(thread: number): void {
    if (this.#object.closed) return;
    this.#scheduler.recover(thread);
    wake(this.#object.address + Header.Signal);
  }

  /** Throws `EBADF` once closed. */
  #update(): void {
    void this.#object.address;
    this.#scheduler.update();
  }

  #rouse(): Waiter {
    void this.#object.address;
    this.#scheduler.rouse();
    return this.#waiter;
  }

  #unreported(): number {
    return this.#accounts.droppedIds.length + this.#accounts.lostIds.length;
  }

  #room(): number {
    const stopped = i32[(this.#object.address + Header.Stopped) >> 2] !== 0;
    if (stopped || this.#scheduler.joined.length === 0) return 0;
    return Math.max(0, this.capacity - this.length - this.#unreported());
  }

  #hasNews(): boolean {
    const { returns, dropped } = this.#accounts;
    // Without ids a drop leaves nothing to report, but whoever waits for `idle` must hear of it.
    if (dropped !== this.#droppedAtCollect) return true;
    return returns.length + this.#unreported() + this.#scheduler.deaths.length > 0;
  }

  readonly #needsCaller = (): boolean => {
    this.#update();
    return this.#hasNews() || (this.#refused && this.#room() > 0);
  };

  #flushResult(): FlushResult | undefined {
    this.#update();
    if (this.inFlight === 0) return 'flushed';
    if (this.#accounts.returns.length >= this.capacity) return 'collect-first';
    return this.#scheduler.joined.length === 0 ? 'no-workers' : undefined;
  }

  #reportDrops(ids: Fifo, reason: 'dropped' | 'lost'): void {
    while (ids.length > 0) {
      const id = ids.shift() >>> 0;
      this.#onDrop?.(id, reason);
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

  #freeReturns(): number {
    const { returns } = this.#accounts;
    const count = returns.length;
    while (returns.length > 0) core.free(returns.shift());
    this.#discarded += count;
    return count;
  }
}
