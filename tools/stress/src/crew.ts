// Threads that are ended at random and replaced.
import { Worker } from 'node:worker_threads';
import { reclaimThread } from '@pkt/mbuf';
import { check, type Job, Order, PLANNED_FAILURE, type Run, sharedWords } from './shared.js';

const PACKETS_PER_ENDING = 500_000;
const FEWEST_ENDINGS = 4;
const PATIENCE_MS = 120_000;
const ENDINGS = [Order.BeTerminated, Order.BeTerminated, Order.Throw, Order.Exit, Order.Finish];

interface Member {
  readonly worker: Worker;
  readonly serial: number;
  readonly ended: Promise<void>;
  working: boolean;
}

export class Crew {
  /** Threads that were ended before the run was over. */
  endings = 0;
  /** Packets that `reclaimThread` found in their bursts. */
  reclaimed = 0;
  readonly #module: URL;
  readonly #data: unknown;
  readonly #run: Run;
  readonly #members: (Member | undefined)[];
  readonly #orders: Int32Array;
  readonly #planned: number;
  #serials = 0;
  #progress = { done: -1, time: 0 };

  constructor(module: string, size: number, run: Run, data?: unknown) {
    this.#module = new URL(module, import.meta.url);
    this.#data = data;
    this.#run = run;
    this.#members = new Array<undefined>(size).fill(undefined);
    this.#planned = Math.max(FEWEST_ENDINGS, Math.floor(run.packets / PACKETS_PER_ENDING));
    this.#orders = sharedWords(1 + size + this.#planned);
  }

  /**
   * Fills the empty places that are `vacant`, and ends a thread when that is due.
   * @param done - Packets so far. The run fails if this stops rising.
   */
  tend(done: number, vacant: (place: number) => boolean = () => true): void {
    if (done > this.#progress.done) this.#progress = { done, time: performance.now() };
    check(performance.now() - this.#progress.time < PATIENCE_MS, `it hangs after ${done} packets`);
    this.#members.forEach((member, place) => {
      if (member === undefined && vacant(place)) this.#start(place);
    });
    const { random, packets } = this.#run;
    if (done / packets <= (this.endings + 1) / (this.#planned + 1)) return;
    const victim = random.pick(this.#members);
    if (victim?.working !== true) return;
    const order = random.pick(ENDINGS);
    victim.working = false;
    Atomics.store(this.#orders, victim.serial, order);
    if (order === Order.BeTerminated) void victim.worker.terminate();
    this.endings++;
  }

  /** Waits for threads that were told to end, and tells the others. */
  async finish(): Promise<void> {
    const members = this.#members.filter((member) => member !== undefined);
    for (const { serial } of members) {
      Atomics.compareExchange(this.#orders, serial, Order.Work, Order.Finish);
    }
    await Promise.all(members.map(({ ended }) => ended));
  }

  #start(place: number): void {
    const serial = ++this.#serials;
    const seed = this.#run.random.u32();
    const workerData: Job<unknown> = {
      place,
      serial,
      seed,
      orders: this.#orders,
      data: this.#data,
    };
    const worker = new Worker(this.#module, { workerData });
    const { threadId } = worker;
    const ended = new Promise<void>((resolve) => {
      worker.once('exit', () => {
        this.reclaimed += reclaimThread(threadId);
        this.#members[place] = undefined;
        resolve();
      });
    });
    const member: Member = { worker, serial, ended, working: false };
    worker.once('message', () => (member.working = true));
    worker.on('error', (error) => {
      if (error.message !== PLANNED_FAILURE) throw error;
    });
    this.#members[place] = member;
  }
}
