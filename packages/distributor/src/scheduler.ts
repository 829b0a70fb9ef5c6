// Which worker gets which packet, and what happens when workers come and go.
import { availableParallelism } from 'node:os';
import { now } from '@pkt/mbuf';
import { core, isThreadAlive, List, Meta, notLiveError, views } from '@pkt/mbuf/internal';
import { Flows, NO_WORKER } from './flows.js';
import { Header } from './layout.js';
import { Accounts, Ledger } from './ledger.js';
import { isLive, laneAt } from './shared.js';

const { i32 } = views;

/** Nanoseconds between looks at whether the workers' threads still run. */
export const CHECK_INTERVAL = 50e6;

export class Scheduler {
  readonly accounts: Accounts;
  readonly ledgers: readonly Ledger[];
  /** Workers that ended without leaving, until they are reported. */
  readonly deaths: { worker: number; lost: number }[] = [];
  /** The lanes that had a worker at the last `update`. */
  joined: readonly Ledger[] = [];
  failures = 0;
  readonly #capacity: number;
  readonly #cores = availableParallelism();
  #nextCheck = 0;

  constructor(address: number, capacity: number, idField: number) {
    const size = i32[(address + Header.Mask) >> 2] + 1;
    this.#capacity = capacity;
    this.accounts = new Accounts(new Flows(capacity), idField);
    this.ledgers = Array.from(
      { length: i32[(address + Header.Workers) >> 2] },
      (_, worker) => new Ledger(worker, laneAt(address, worker), size, this.accounts),
    );
  }

  /** Reads what workers have handed back, and follows those that joined, left or ended. */
  update(): void {
    let joined = 0;
    let changed = false;
    let silent = false;
    let stranded = false;
    for (const ledger of this.ledgers) {
      const replied = ledger.load > 0 && ledger.readReplies(this.#capacity);
      if (ledger.thread >= 0) {
        if (this.joined[joined++] !== ledger) changed = true;
        if (!replied) silent = true;
      } else if (ledger.load > 0) {
        stranded = true;
      }
    }
    if (changed || joined !== this.joined.length) {
      this.joined = this.ledgers.filter((ledger) => ledger.thread >= 0);
    }
    if (stranded && this.joined.length > 0) this.#redistribute();
    if (silent && now() >= this.#nextCheck) this.#checkThreads();
  }

  /** Gives the first `count` packets of a burst to the workers, of which there must be one. */
  distribute(burst: number, count: number): void {
    const { accounts } = this;
    const items = (burst + List.Items) >> 2;
    let taken = 0;
    for (; taken < count && isLive(i32[items + taken]); taken++) {
      const packet = i32[items + taken];
      this.#give(packet, accounts.flows.acquire(i32[(packet + Meta.Hash) >> 2]));
    }
    const rest = i32[(burst + List.Length) >> 2] - taken;
    if (rest > 0) core.copy(items << 2, (items + taken) << 2, rest << 2);
    i32[(burst + List.Length) >> 2] = rest;
    accounts.inFlight += taken;
    const coreToSpare = this.joined.length < this.#cores;
    for (const ledger of this.ledgers) ledger.publish(coreToSpare);
    if (taken < count) throw notLiveError(i32[items]);
  }

  /** Wakes the workers that have packets, for which the caller is about to wait. */
  rouse(): void {
    for (const ledger of this.joined) if (ledger.load > 0) ledger.wake();
  }

  /** Whether the one worker that there can be has joined, so that no choice needs `update`. */
  get settled(): boolean {
    return this.ledgers.length === 1 && this.joined.length === 1 && this.joined[0].thread >= 0;
  }

  /** Recovers the lanes of a thread that is known to have ended. */
  recover(thread: number): void {
    for (const ledger of this.ledgers) {
      if (ledger.thread !== thread) continue;
      this.deaths.push({ worker: ledger.worker, lost: ledger.recover() });
      this.failures++;
    }
    this.update();
  }

  /** Locks every lane and frees all packets. Returns a worker that prevents it, or undefined. */
  shutDown(): number | undefined {
    this.#checkThreads();
    const busy = this.ledgers.findIndex((ledger) => !ledger.lock());
    if (busy >= 0) {
      for (const ledger of this.ledgers.slice(0, busy)) ledger.unlock();
      return busy;
    }
    for (const ledger of this.ledgers) ledger.takeBack((packet) => core.free(packet));
    return undefined;
  }

  #give(packet: number, flow: number): void {
    const { flows } = this.accounts;
    if (flows.workerOf(flow) === NO_WORKER) flows.assign(flow, this.#leastLoaded());
    this.ledgers[flows.workerOf(flow)].give(packet, flow);
  }

  #leastLoaded(): number {
    const { joined } = this;
    let best = joined[0];
    for (let index = 1; index < joined.length; index++) {
      if (joined[index].load < best.load) best = joined[index];
    }
    return best.worker;
  }

  /** Every lane has room for the whole capacity, so a backlog always fits in another. */
  #redistribute(): void {
    const { flows } = this.accounts;
    for (const ledger of this.ledgers) {
      if (ledger.load === 0 || this.joined.includes(ledger) || !ledger.lock()) continue;
      ledger.takeBack((packet, flow) => {
        if (flows.workerOf(flow) === ledger.worker) flows.assign(flow, NO_WORKER);
        this.#give(packet, flow);
      });
      ledger.unlock();
    }
    for (const ledger of this.joined) ledger.publish(true);
  }

  #checkThreads(): void {
    this.#nextCheck = now() + CHECK_INTERVAL;
    for (const { thread } of this.ledgers) {
      if (thread >= 0 && !isThreadAlive(thread)) this.recover(thread);
    }
  }
}
