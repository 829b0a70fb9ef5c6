// When workers are woken, and what happens when they come and go.
import {
  afterTurn,
  countCores,
  type HeapObject,
  isThreadAlive,
  realNow,
  views,
} from '@pkt/mbuf/internal';
import { addTo } from './counters.js';
import { WorkerLane } from './lane.js';
import { Found, Header } from './layout.js';
import { Returns } from './returns.js';
import { kernel, type Settings } from './shared.js';

const { i32 } = views;
const { distribute, publish, redistribute, rouse, update } = kernel;

/** Nanoseconds between looks at whether the workers' threads still run. */
export const CHECK_INTERVAL = 50e6;

export class Scheduler {
  readonly lanes: readonly WorkerLane[];
  readonly returns: Returns;
  /** Workers that ended without leaving, until they are reported. */
  readonly deaths: { worker: number; lost: number }[] = [];
  readonly #object: HeapObject;
  readonly #header: number;
  readonly #capacity: number;
  readonly #pinned: boolean;
  readonly #cores = countCores();
  #nextCheck = 0;
  #owesWaking = false;
  #wakesAtTurn = false;

  constructor(object: HeapObject, { workers, capacity, pinned }: Settings) {
    this.#pinned = pinned;
    this.#object = object;
    this.#header = object.address;
    this.#capacity = capacity;
    this.returns = new Returns(this.#header, capacity);
    this.lanes = Array.from({ length: workers }, (_, at) => new WorkerLane(this.#header, at));
  }

  get inFlight(): number {
    return i32[(this.#header + Header.InFlight) >> 2];
  }

  /** How many lanes had a worker at the last `update`. */
  get joined(): number {
    return i32[(this.#header + Header.Joined) >> 2];
  }

  /** Whether the workers leave this thread no core of its own, as of the last `distribute`. */
  get crowded(): boolean {
    return i32[(this.#header + Header.Crowded) >> 2] !== 0;
  }

  /** Whether all that is in flight waits for a worker to join. */
  get stranded(): boolean {
    if (!this.#pinned) return this.joined === 0;
    return this.lanes.every(({ load, thread }) => load === 0 || thread < 0);
  }

  /** Whether the one worker that there can be has joined, so that no choice needs `update`. */
  get settled(): boolean {
    return this.lanes.length === 1 && this.joined === 1 && this.lanes[0].thread >= 0;
  }

  /** Reads what workers have handed back, and follows those that joined, left or ended. */
  update(): void {
    const found = update(this.#header, this.returns.limit);
    if ((found & Found.Stranded) !== 0 && !this.#pinned) this.#rescue();
    if ((found & Found.Silence) !== 0 && realNow() >= this.#nextCheck) this.#checkThreads();
  }

  /** Gives up to `count` of a burst's packets to the workers, of which there must be one. */
  distribute(burst: number, count: number): number {
    const taken = distribute(this.#header, burst, count);
    // A worker with no core to itself would take the caller's for every few packets. It is left to
    // doze until it has half its share of the capacity, or the caller waits, idles or yields.
    const { joined } = this;
    const crowded = joined >= this.#cores;
    // Workers read this cache line all the time, so it is written only for a change.
    if (crowded !== this.crowded) i32[(this.#header + Header.Crowded) >> 2] = Number(crowded);
    const enough = crowded ? (this.#capacity / joined) >> 1 : 1;
    if (publish(this.#header, enough) === 0) return taken;
    this.#owesWaking = true;
    if (!this.#wakesAtTurn) {
      this.#wakesAtTurn = true;
      afterTurn(this.#atTurn);
    }
    return taken;
  }

  /** Wakes the workers that were left to doze with packets. */
  rouse(): void {
    if (!this.#owesWaking) return;
    this.#owesWaking = false;
    rouse(this.#header);
  }

  /** Recovers the lanes of a thread that is known to have ended. */
  recover(thread: number): void {
    for (const lane of this.lanes) {
      if (lane.thread !== thread) continue;
      this.returns.readAllOf(lane.worker);
      const lost = lane.recover();
      this.deaths.push({ worker: lane.worker, lost });
      addTo(this.#header, Header.Lost, lost);
      addTo(this.#header, Header.Failures, 1);
    }
    this.update();
  }

  /** Locks every lane, or none. Returns a worker that prevents it, or undefined. */
  lockAll(): number | undefined {
    this.#checkThreads();
    const busy = this.lanes.findIndex((lane) => !lane.lock());
    if (busy < 0) return undefined;
    for (const lane of this.lanes.slice(0, busy)) lane.unlock();
    return busy;
  }

  /** Frees all packets once the lanes are locked, and returns how many. */
  discardAll(): number {
    let discarded = 0;
    for (const lane of this.lanes) {
      this.returns.readAllOf(lane.worker);
      discarded += lane.discard() + this.returns.free();
    }
    return discarded;
  }

  readonly #atTurn = (): void => {
    this.#wakesAtTurn = false;
    if (!this.#object.closed) this.rouse();
  };

  /** Gives the backlogs of workers that went to those that remain. */
  #rescue(): void {
    for (const lane of this.lanes) {
      if (lane.load === 0 || this.joined === 0 || !lane.lock()) continue;
      try {
        this.returns.readAllOf(lane.worker);
        // This worker may have gone only since the last look, and been the last.
        update(this.#header, this.returns.limit);
        if (this.joined > 0) redistribute(this.#header, lane.worker);
      } finally {
        lane.unlock();
      }
    }
  }

  #checkThreads(): void {
    this.#nextCheck = realNow() + CHECK_INTERVAL;
    for (const { thread } of this.lanes) {
      if (thread >= 0 && !isThreadAlive(thread)) this.recover(thread);
    }
  }
}
