// One or two inputs, stages in a row with a burst between each two, and a route to the outputs.
import { Burst } from '@pkt/mbuf';
import { List, Meta, views } from '@pkt/mbuf/internal';
import type { Stage, StageContext } from '../stage.js';
import type { Inlet } from './inlet.js';
import { Link } from './link.js';
import type { Route } from './route.js';
import type { Run } from './run.js';
import { BURST_SIZE } from './sizes.js';

const { i32, u16 } = views;

export type Named = readonly [name: string, stage: Stage];

function setPort(burst: Burst, port: number): void {
  const first = (burst.handle + List.Items) >> 2;
  for (let item = first + burst.length - 1; item >= first; item--) {
    u16[(i32[item] + Meta.Port) >> 1] = port;
  }
}

export class Lane {
  readonly inlets: readonly Inlet[];
  readonly links: readonly Link[];
  /** When the stages should stop waiting for more input. */
  idleAt = Infinity;
  /** Since when the input has needed the buffers that the stages hold. */
  squeezedAt: number | undefined;
  readonly #route: Route;
  readonly #run: Run;
  readonly #patience: number;
  readonly #bursts: Burst[];
  /** What the second inlet fills when the first has given some. */
  #arrivals: Burst | undefined;

  constructor(inlets: Inlet[], stages: Named[], route: Route, run: Run, patience?: number) {
    this.inlets = inlets;
    this.#route = route;
    this.#run = run;
    this.#patience = patience ?? Math.min(...inlets.map(({ port }) => port.patience ?? 0));
    const bursts = Array.from({ length: stages.length + 1 }, () => new Burst(BURST_SIZE));
    this.#bursts = bursts;
    this.links = stages.map(
      ([name, stage], index) => new Link(name, stage, bursts[index], bursts[index + 1], run, route),
    );
  }

  /** Packets between its stages. */
  get queued(): number {
    let queued = 0;
    for (const burst of this.#bursts) queued += burst.length;
    return queued;
  }

  get length(): number {
    let length = this.queued;
    for (const link of this.links) length += link.held;
    return length;
  }

  /** Whether one of its inlets would be polled now. */
  wants(index: number): boolean {
    if (this.inlets[index].done || this.#bursts[0].length > 0) return false;
    return !this.#route.isBlocked(index);
  }

  /** Polls the inlets, and returns whether packets came. */
  receive(): boolean {
    const run = this.#run;
    const first = this.#bursts[0];
    if (first.length > 0) {
      this.idleAt = Infinity;
      return false;
    }
    let drained = true;
    for (let index = 0; index < this.inlets.length; index++) {
      const inlet = this.inlets[index];
      if (inlet.done || this.#route.isBlocked(index)) continue;
      const burst = first.length === 0 ? first : (this.#arrivals ??= new Burst(BURST_SIZE));
      const count = inlet.poll(burst, run.quota);
      drained &&= inlet.drained;
      if (count === 0) continue;
      run.ledger.received += count;
      if (inlet.side !== undefined) setPort(burst, inlet.side);
      run.meter?.arrived(burst);
      if (burst !== first) burst.moveTo(first);
      run.onMove?.('receive', count, count);
    }
    const came = first.length > 0;
    if (came) this.squeezedAt = undefined;
    if (came || !drained) this.idleAt = Infinity;
    if (drained && this.idleAt === Infinity) this.idleAt = run.now + this.#patience;
    return came;
  }

  /** Steps each stage once, and returns whether anything happened. */
  advance(stopping: boolean): boolean {
    let state: StageContext['state'] = 'ending';
    for (const inlet of this.inlets) if (!inlet.done) state = 'running';
    if (state === 'running' && this.#run.now >= (this.squeezedAt ?? this.idleAt)) state = 'idle';
    if (stopping) state = 'stopping';
    let moved = false;
    for (const link of this.links) {
      if (link.step(state)) moved = true;
      // A stage that waits for its deadline lets nothing out for now. Any other soon will.
      if (state === 'stopping' || (link.input.length === 0 && link.held === 0)) continue;
      state = state !== 'running' && !link.working && link.deadline < Infinity ? 'idle' : 'running';
    }
    const last = this.#bursts[this.links.length];
    const ready = last.length;
    if (ready > 0) this.#route.deliver(last);
    return moved || last.length < ready;
  }

  /** Every burst, for closing. */
  get bursts(): Burst[] {
    return this.#bursts.concat(this.#arrivals ?? []);
  }
}
