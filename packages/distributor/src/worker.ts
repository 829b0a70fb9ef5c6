import { type Burst, PktError } from '@pkt/mbuf';
import {
  checkInteger,
  checkOptions,
  HeapObject,
  List,
  pauseWhile,
  show,
  threadId,
  views,
  wake,
} from '@pkt/mbuf/internal';
import { Header, Lane, Owner } from './layout.js';
import { LentBurst } from './lent-burst.js';
import { kernel, KIND, laneAt } from './shared.js';
import { timeoutOf, Waiter, type DistributorWaitOptions } from './waiter.js';

const { i32 } = views;
const { available, reply, take } = kernel;
/** The longest that `get` blocks a worker's event loop. */
const DOZE = 2e6;

/**
 * Which {@link Distributor} a {@link DistributorWorker} joins.
 * @public
 */
export interface DistributorWorkerOptions {
  /** The distributor's name. */
  name: string;
  /** The worker's number, from 0 to the distributor's `workers` less one. */
  worker: number;
}

/**
 * A worker's side of a {@link Distributor}, for threads that you start yourself.
 * @public
 */
export class DistributorWorker {
  /** The worker's number. */
  readonly worker: number;
  /**
   * The packets that the worker holds. Whatever is in it at the next request goes back: drop,
   * replace or add packets as you like, up to 1024.
   */
  readonly burst: Burst;
  readonly #object: HeapObject;
  readonly #lane: number;
  readonly #waiter: Waiter;
  readonly #isReady = (): boolean =>
    !this.#joined || this.stopped || available(this.#object.address, this.#lane) > 0;
  #joined = false;
  #held = 0;

  /**
   * Joins a distributor, which may give the worker packets from now on.
   * @throws `ENOENT` if there is none, `EBUSY` if another worker has this number.
   */
  constructor(options: DistributorWorkerOptions) {
    checkOptions('DistributorWorker', options, ['name', 'worker']);
    this.#object = HeapObject.lookup(KIND, options.name);
    const address = this.#object.address;
    const workers = i32[(address + Header.Workers) >> 2];
    this.worker = checkInteger('worker', options.worker, 0, workers - 1);
    this.#lane = laneAt(address, this.worker);
    this.#waiter = new Waiter({
      signal: this.#lane + Lane.Signal,
      dozeSignal: this.#lane + Lane.Doze,
      doze: () => DOZE,
      maySpin: () => true,
      nap: Infinity,
      mayBeShort: () => threadId !== 0,
    });
    this.burst = new LentBurst(this.#lane + Lane.Tombstone);
    try {
      this.#join();
    } catch (error) {
      this.burst.close();
      throw error;
    }
  }

  /** Whether the distributor was stopped or closed. No more packets come: close the worker. */
  get stopped(): boolean {
    return this.#object.closed || i32[(this.#object.address + Header.Stopped) >> 2] !== 0;
  }

  /** Hands back the burst, which frees its tags for other workers. After `leave`, it rejoins. */
  request(): void {
    if (this.#held > 0) {
      reply(this.#object.address, this.#lane, this.burst.handle, this.#held);
      this.#held = 0;
    } else if (!this.#joined && !this.stopped) {
      this.#join();
    }
  }

  /**
   * Fills the burst with packets that are waiting, and returns how many. It never waits.
   * @throws `EBUSY` if the last burst wasn't handed back.
   */
  poll(): number {
    const list = this.burst.handle;
    if (this.#held > 0 || i32[(list + List.Length) >> 2] > 0) {
      const remedy = this.#held > 0 ? 'call request() first' : 'add packets only after a poll';
      throw new PktError('EBUSY', `worker ${this.worker} still holds a burst; ${remedy}`);
    }
    if (!this.#joined || this.stopped) return 0;
    return (this.#held = take(this.#object.address, this.#lane, list));
  }

  /** Requests, waits and polls. Resolves to how many packets came: 0 at a timeout, stop or leave. */
  async get(options: DistributorWaitOptions & { signal?: AbortSignal } = {}): Promise<number> {
    const timeout = timeoutOf('get', options, ['timeout', 'signal']);
    this.request();
    await this.#waiter.until(this.#isReady, timeout, options.signal);
    return this.#joined ? this.poll() : 0;
  }

  /** As `get`, but blocks the thread. */
  getSync(options?: DistributorWaitOptions): number {
    const timeout = options === undefined ? Infinity : timeoutOf('getSync', options, ['timeout']);
    this.request();
    this.#waiter.untilSync(this.#isReady, timeout);
    return this.poll();
  }

  /** Hands back the burst and takes no more. The packets that waited for it go to the others. */
  leave(): void {
    if (!this.#joined) return;
    const signal = this.#object.address + Header.Signal;
    this.request();
    this.#joined = false;
    wake(this.#lane + Lane.Signal);
    Atomics.store(i32, (this.#lane + Lane.Owner) >> 2, Owner.Nobody);
    if (!this.#object.closed) wake(signal);
  }

  /** Leaves for good, and frees the burst. Closing again does nothing. */
  close(): void {
    this.leave();
    this.burst.close();
  }

  /** Closes the worker at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  #join(): void {
    void this.burst.handle;
    const word = (this.#lane + Lane.Owner) >> 2;
    for (;;) {
      const signal = this.#object.address + Header.Signal;
      const owner = Atomics.compareExchange(i32, word, Owner.Nobody, threadId + 1);
      if (owner === Owner.Nobody) {
        this.#joined = true;
        return wake(signal);
      }
      if (owner !== Owner.Distributor) {
        const which = `worker ${this.worker} of the distributor ${show(this.#object.label)}`;
        const remedy = 'it must leave, or be reported as failed, first';
        throw new PktError('EBUSY', `thread ${owner - 1} is ${which}; ${remedy}`);
      }
      pauseWhile(word, Owner.Distributor, 1);
    }
  }
}
