// One stage in its place: the bursts on both sides of it, and its accounts.
import type { Burst } from '@pkt/mbuf';
import type { Counts, Stage, StageContext } from '../stage.js';
import { Context } from './context.js';
import { FunctionStage } from './function-stage.js';
import type { Ledger } from './ledger.js';
import type { Route } from './route.js';
import type { Run } from './run.js';

export class Link {
  readonly name: string;
  readonly stage: Stage;
  readonly input: Burst;
  readonly output: Burst;
  /** Packets in the stage after its last step. */
  held = 0;
  readonly #context: Context;
  readonly #run: Run;
  readonly #tallies: boolean;
  #taken = 0;
  #given = 0;

  constructor(name: string, stage: Stage, input: Burst, output: Burst, run: Run, route: Route) {
    this.name = name;
    this.stage = stage;
    this.input = input;
    this.output = output;
    this.#run = run;
    this.#tallies = 'tally' in stage;
    this.#context = new Context(name, run, route);
  }

  get stats(): Counts {
    return { packetsIn: this.#taken, packetsOut: this.#given, ...this.stage.stats };
  }

  /** Whether packets will come out of it with no more input. */
  get working(): boolean {
    if (this.stage instanceof FunctionStage) return this.stage.busy;
    return this.held > 0 && this.stage.wait !== undefined;
  }

  /** A deadline is no reason to wake while the stage couldn't act on it. */
  get deadline(): number {
    const stuck = this.output.room === 0 || this.#context.heldUp;
    return stuck ? Infinity : (this.stage.deadline ?? Infinity);
  }

  /** Returns whether anything happened. */
  step(state: StageContext['state']): boolean {
    const { stage, input, output } = this;
    const context = this.#context;
    if (context.heldUp) return false;
    const waiting = input.length;
    const ready = output.length;
    const { removed } = context;
    let changed: boolean;
    context.state = state;
    try {
      stage.step(input, output, context);
    } finally {
      if (context.unsettled && !(stage instanceof FunctionStage && stage.busy)) this.#settle();
      changed = this.#count(waiting - input.length, output.length - ready, removed);
    }
    if (context.removed !== removed) context.flush();
    return changed;
  }

  /** Frees or queues what the stage has let go of since its last step. */
  finish(): void {
    const { stage, input, output } = this;
    const [waiting, ready, { removed }] = [input.length, output.length, this.#context];
    if (stage instanceof FunctionStage) {
      // A function that is still running is given up with all that it was lent.
      if (stage.busy) this.held -= this.#settleLent(stage);
      if (stage.busy) return;
      stage.sift(this.#context);
    }
    this.#settle();
    this.#count(waiting - input.length, output.length - ready, removed);
  }

  /** Enters what the stage says of itself, and whatever that leaves unexplained. */
  report(ledger: Ledger): void {
    if (!this.#tallies) return;
    const missing = this.#taken - this.#given - this.held - this.#context.removed;
    ledger.balance(this.name, missing - ledger.enter(this.stage.tally ?? {}));
  }

  #settleLent(stage: FunctionStage): number {
    const { removed } = this.#context;
    stage.sift(this.#context);
    this.#context.settle();
    const settled = this.#context.removed - removed;
    this.#run.ledger.added += Math.max(0, settled - this.held);
    return Math.min(settled, this.held);
  }

  #settle(): void {
    if (!(this.stage instanceof FunctionStage)) {
      this.#context.sift(this.input);
      this.#context.sift(this.output);
    }
    this.#context.settle();
  }

  #count(taken: number, given: number, removedBefore: number): boolean {
    const held = this.stage.length ?? 0;
    const removed = this.#context.removed - removedBefore;
    const kept = held - this.held;
    if (taken === 0 && given === 0 && removed === 0 && kept === 0) return false;
    this.held = held;
    this.#taken += taken;
    this.#given += given;
    if (!this.#tallies) this.#run.ledger.balance(this.name, taken - given - kept - removed);
    if (taken > 0 || given > 0) this.#run.onMove?.(this.name, taken, given);
    return true;
  }
}
