// The one loop that moves packets, and decides when to wait and when to end.
import { type BlockRequest, now } from '@pkt/mbuf';
import { isClockFaked, turn } from '@pkt/mbuf/internal';
import type { StopReason } from '../options.js';
import type { Inlet } from './inlet.js';
import type { Lane } from './lane.js';
import type { Run } from './run.js';
import { GRACE, nap, TIMER_STEP } from './sleeper.js';

/** A busy pipeline gives the event loop a turn this often, for signals, timers and queries. */
const TURN_INTERVAL = 2e6;
/** Under a test's clock, which may stand still or leap, it does so after this many passes. */
const TURN_PASSES = 256;
/** The longest that those wait for an idle pipeline that blocks. */
const LONGEST_BLOCK = 20e6;
/** Nothing signals that a pool has buffers again. */
const POOL_RETRY = 2e6;

export class Driver {
  /** The first reason that there was to end. */
  reason: StopReason | undefined;
  endedInput: number | undefined;
  /** What ended an input, if that was an error. */
  failure: { error: unknown } | undefined;
  readonly #lanes: readonly Lane[];
  readonly #inlets: readonly Inlet[];
  readonly #run: Run;
  readonly #mayBlock: boolean;
  #stopAt = Infinity;
  #giveUpAt = Infinity;
  /** Once one input has ended, the other is read until it is empty, or until this time. */
  #lastPollAt = Infinity;

  constructor(lanes: readonly Lane[], run: Run, mayBlock: boolean) {
    this.#lanes = lanes;
    this.#inlets = lanes.flatMap((lane) => lane.inlets);
    this.#run = run;
    this.#mayBlock = mayBlock;
  }

  /** Packets between the inputs and the ports that they go to. */
  get length(): number {
    let length = 0;
    for (const lane of this.#lanes) length += lane.length;
    for (const outlet of this.#run.outlets) length += outlet.length;
    return length;
  }

  /** Reads no more, and lets what is under way come out for a while. */
  stop(reason: StopReason): void {
    if (this.#giveUpAt < Infinity) return;
    // An input that has ended with packets still under way is stopped like any other.
    if (this.failure === undefined) this.reason = reason;
    this.#giveUpAt = now() + GRACE;
    this.#run.sleeper.wake();
  }

  async drive(duration: number): Promise<void> {
    const run = this.#run;
    let lastTurn = now();
    let passes = 0;
    this.#stopAt = lastTurn + duration;
    while ((run.now = now()) < this.#giveUpAt) {
      run.sleeper.takeWake();
      if (run.now >= this.#stopAt) this.stop('duration');
      const moved = this.#pass();
      if (isClockFaked() ? ++passes % TURN_PASSES === 0 : run.now - lastTurn > TURN_INTERVAL) {
        await turn();
        lastTurn = now();
      } else if (!moved) {
        const waiting = this.#wait();
        if (waiting === undefined) return;
        await waiting;
      }
    }
  }

  /** Returns whether anything happened. */
  #pass(): boolean {
    const stopping = this.#giveUpAt < Infinity;
    let moved = false;
    for (const lane of this.#lanes) if (lane.receive()) moved = true;
    // Receiving may have been slow, and no packet should seem older than it is.
    if (moved) this.#run.now = now();
    if (this.#retireInlets(stopping)) moved = true;
    for (const lane of this.#lanes) if (lane.advance(stopping)) moved = true;
    for (const outlet of this.#run.outlets) if (outlet.flush()) moved = true;
    return moved;
  }

  #retireInlets(stopping: boolean): boolean {
    const { quota, now } = this.#run;
    let retired = false;
    for (const inlet of this.#inlets) {
      if (inlet.done) continue;
      if (quota.spent) {
        this.reason ??= 'count';
      } else if (inlet.ended) {
        // A port that has the run's signal fails when that is aborted.
        if (!stopping) this.failure ??= inlet.failure;
        this.reason = this.failure === undefined ? (this.reason ?? 'end') : 'input-error';
        this.endedInput ??= inlet.side ?? 0;
        this.#lastPollAt = Math.min(this.#lastPollAt, now + GRACE);
      } else if (stopping) {
        if (inlet.length > 0 && inlet.pending === undefined) continue;
      } else if (now < this.#lastPollAt && !(this.#lastPollAt < Infinity && inlet.drained)) {
        continue;
      }
      inlet.done = retired = true;
    }
    return retired;
  }

  /** Resolves when another pass is worth making. Undefined if none ever will be. */
  #wait(): Promise<void> | undefined {
    const run = this.#run;
    const { sleeper } = run;
    const reading = this.#inlets.some(({ done }) => !done);
    if (!reading && this.length === 0) return undefined;

    let working = run.outlets.some(({ length }) => length > 0);
    let due = Infinity;
    for (const { links } of this.#lanes) {
      for (const link of links) {
        working ||= link.working;
        due = Math.min(due, link.deadline);
      }
    }
    const expecting = working || (due < Infinity && due <= this.#giveUpAt);
    // What the stages hold now, nothing will ever make them let go of.
    if (!expecting && (!reading || this.#giveUpAt < Infinity)) return undefined;

    const hungry: Inlet[] = [];
    for (const lane of this.#lanes) {
      lane.inlets.forEach((inlet, index) => {
        if (!lane.wants(index)) return;
        if (inlet.starved !== undefined) this.#relieve(lane, inlet, expecting);
        if (inlet.restUntil > run.now) due = Math.min(due, inlet.restUntil);
        else hungry.push(inlet);
      });
      if (lane.idleAt > run.now && lane.length > 0) due = Math.min(due, lane.idleAt);
      for (const { stage } of lane.links) sleeper.watch(stage);
    }
    for (const outlet of run.outlets) sleeper.watch(outlet);

    const end = this.#giveUpAt < Infinity ? this.#giveUpAt : this.#stopAt;
    due = Math.min(due, end, reading ? this.#lastPollAt : Infinity);
    if (
      this.#mayBlock &&
      !isClockFaked() &&
      !working &&
      hungry.length > 0 &&
      due - run.now > TIMER_STEP
    ) {
      if (hungry.every((inlet) => inlet.blockRequest() !== undefined)) {
        return this.#block(hungry, due);
      }
    }
    for (const inlet of hungry) sleeper.watch(inlet);
    const left = due - now();
    if (left >= TIMER_STEP || (left > 0 && isClockFaked())) return sleeper.sleep(left);
    if (hungry.length === 0 && !working) nap(left);
    return turn();
  }

  /** An input has no buffers. Unless some will come back by themselves, the stages must let go. */
  #relieve(lane: Lane, inlet: Inlet, expecting: boolean): void {
    if (!expecting) {
      // Others may share the pool, and get time to give some back.
      lane.squeezedAt ??= this.#run.now;
      if (this.#run.now > lane.squeezedAt + GRACE) inlet.failure = { error: inlet.starved };
    }
    inlet.starved = undefined;
    inlet.restUntil = this.#run.now + POOL_RETRY;
  }

  /** Waking from this takes a packet about 80 µs less than waking through the event loop. */
  async #block(inlets: readonly Inlet[], due: number): Promise<void> {
    const { sleeper } = this.#run;
    await turn();
    if (sleeper.takeWake()) return;
    const requests = inlets.map((inlet) => inlet.blockRequest()) as BlockRequest[];
    const block = requests[0]?.block;
    // The system rounds up to a millisecond.
    const timeout = Math.min(LONGEST_BLOCK, due - now() - TIMER_STEP);
    if (block !== undefined && requests.every((request) => request?.block === block)) {
      if (timeout > 0) block(requests, { timeout });
      return;
    }
    for (const inlet of inlets) sleeper.watch(inlet);
    await sleeper.sleep(Math.max(0, due - now()));
  }
}
