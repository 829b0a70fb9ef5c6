import { Burst } from '@pkt/mbuf';
import { classify } from '@pkt/net';
import type { Stage, StageContext, StageFunction } from '../stage.js';
import type { Context } from './context.js';
import { WORK_SIZE } from './sizes.js';

/** Calls a function with each burst once, in a burst that has room for what it adds. */
export class FunctionStage implements Stage {
  readonly name: string;
  readonly passive: boolean;
  readonly #call: StageFunction;
  #work: Burst | undefined;
  #pending: Promise<void> | undefined;
  #failure: { error: unknown } | undefined;
  /** Packets in the burst when the call that is pending began. */
  #lent = 0;

  constructor(call: StageFunction) {
    this.passive = call === classify;
    // A bundler may rename our function.
    this.name = this.passive ? 'classify' : call.name || 'stage';
    this.#call = call;
  }

  get length(): number {
    return this.#pending === undefined ? (this.#work?.length ?? 0) : this.#lent;
  }

  /** While its function runs, that function owns its packets. */
  get busy(): boolean {
    return this.#pending !== undefined;
  }

  start(): void {
    this.#work = new Burst(WORK_SIZE);
  }

  step(input: Burst, output: Burst, context: StageContext): void {
    if (this.#pending !== undefined) return;
    const work = this.#work!;
    try {
      if (this.#failure !== undefined) throw this.#failure.error;
      if (work.length === 0 && (this.#lent = input.moveTo(work)) > 0) {
        const result = this.#call(work, context) as PromiseLike<unknown> | undefined;
        if (typeof result?.then === 'function') return void (this.#pending = this.#await(result));
      }
    } finally {
      if (this.#pending === undefined) this.sift(context as Context);
    }
    work.moveTo(output);
  }

  sift(context: Context): void {
    if (context.unsettled && this.#work !== undefined) context.sift(this.#work);
  }

  wait(): Promise<void> | undefined {
    return this.#pending;
  }

  close(): void {
    const work = this.#work;
    if (this.#pending === undefined) return work?.close();
    void this.#pending.then(() => work?.close()).catch(() => undefined);
    work?.free();
  }

  async #await(result: PromiseLike<unknown>): Promise<void> {
    try {
      await result;
    } catch (error) {
      this.#failure = { error };
    }
    this.#pending = undefined;
  }
}
