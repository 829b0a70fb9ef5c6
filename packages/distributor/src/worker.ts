import { threadId } from 'node:worker_threads';
import { type Burst, PktError } from '@pkt/mbuf';
import {
  checkInteger,
  checkOptions,
  HeapObject,
  List,
  show,
  views,
  wake,
} from '@pkt/mbuf/internal';
import { Header, KIND, Lane, Limit, Owner, Reply } from './layout.js';
import { LentBurst } from './lent-burst.js';
import { isLive, laneAt, replyWord } from './shared.js';
import { timeoutOf, Waiter, type WaitOptions } from './waiter.js';

const { i32 } = views;
const ROOM_FOR_A_REPLY = Limit.ReplyWords - Reply.Handles - Limit.Reply;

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
  readonly #mask: number;
  readonly #burstSize: number;
  readonly #waiter: Waiter;
  readonly #isReady = (): boolean => this.stopped || this.#available() > 0;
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
    this.#mask = i32[(address + Header.Mask) >> 2];
    this.#burstSize = i32[(address + Header.BurstSize) >> 2];
    this.#waiter = new Waiter(this.#lane + Lane.Signal, Infinity, this.#lane + Lane.Doze);
    this.burst = new LentBurst(this.#lane + Lane.Tombstone);
    this.#join();
  }

  /** Whether the distributor was stopped or closed. No more packets come: close the worker. */
  get stopped(): boolean {
    return this.#object.closed || i32[(this.#object.address + Header.Stopped) >> 2] !== 0;
  }

  /** Hands back the burst, which frees its tags for other workers. After `leave`, it rejoins. */
  request(): void {
    if (this.#held > 0) this.#reply();
    else if (!this.#joined && !this.stopped) this.#join();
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
    const count = this.stopped ? 0 : this.#available();
    if (count === 0) return 0;
    const taken = i32[(this.#lane + Lane.Taken) >> 2];
    const items = (list + List.Items) >> 2;
    for (let index = 0; index < count; index++) i32[items + index] = this.#packetAt(taken + index);
    // With no call or loop between these, a terminated thread has made both stores or neither.
    i32[(this.#lane + Lane.Taken) >> 2] = taken + count;
    i32[(list + List.Length) >> 2] = count;
    return (this.#held = count);
  }

  /** Requests, waits and polls. Resolves to how many packets came: 0 at the timeout or the stop. */
  async get(options: WaitOptions & { signal?: AbortSignal } = {}): Promise<number> {
    const timeout = timeoutOf('get', options, ['timeout', 'signal']);
    this.request();
    await this.#waiter.until(this.#isReady, timeout, options.signal);
    return this.poll();
  }

  /** As `get`, but blocks the thread. */
  getSync(options?: WaitOptions): number {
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
        const which = `worker ${this.worker} of the distributor ${show(this.#object.name)}`;
        const remedy = 'it must leave, or be reported as failed, first';
        throw new PktError('EBUSY', `thread ${owner - 1} is ${which}; ${remedy}`);
      }
      Atomics.wait(i32, word, Owner.Distributor, 1);
    }
  }

  #packetAt(position: number): number {
    return i32[((this.#lane + Lane.Packets) >> 2) + (position & this.#mask)];
  }

  /** Packets are taken only while the largest reply fits, so handing back never has to wait. */
  #available(): number {
    if (!this.#joined) return 0;
    const lane = this.#lane;
    const given = Atomics.load(i32, (lane + Lane.Given) >> 2);
    const read = Atomics.load(i32, (lane + Lane.RepliesRead) >> 2);
    if (((i32[(lane + Lane.RepliesWritten) >> 2] - read) | 0) > ROOM_FOR_A_REPLY) return 0;
    return Math.min((given - i32[(lane + Lane.Taken) >> 2]) | 0, this.#burstSize);
  }

  #reply(): void {
    const lane = this.#lane;
    const list = this.burst.handle;
    const items = (list + List.Items) >> 2;
    const length = i32[(list + List.Length) >> 2];
    const start = i32[(lane + Lane.RepliesWritten) >> 2];
    const held = this.#held;
    const oldest = i32[(lane + Lane.Taken) >> 2] - held;
    let matched = 0;
    let count = 0;
    for (let index = 0; index < length; index++) {
      const packet = i32[items + index];
      if (!isLive(packet)) continue;
      // While packets come in the order they were taken, none can be there twice.
      while (matched < held && this.#packetAt(oldest + matched) !== packet) matched++;
      if (matched++ >= held && i32.indexOf(packet, items) < items + index) continue;
      i32[replyWord(lane, start + Reply.Handles + count++)] = packet;
    }
    i32[replyWord(lane, start + Reply.Finished)] = held;
    i32[replyWord(lane, start + Reply.Length)] = count;
    this.#held = 0;
    i32[(list + List.Length) >> 2] = 0;
    Atomics.store(i32, (lane + Lane.RepliesWritten) >> 2, start + Reply.Handles + count);
    wake(this.#object.address + Header.Signal);
  }
}
