import { Burst } from '@pkt/mbuf';
import { Tracepoint } from '@pkt/trace/point';
import { BURST_SIZE, type Counts, type Stage } from './stage.js';

const FIELDS = [
  ['taken', 'u32'],
  ['given', 'u32'],
] as const;

/** Stages in a row, with a burst before, between and after them. */
export class Pipeline {
  /** Add packets here. */
  readonly input: Burst;
  /** Take packets from here. */
  readonly output: Burst;
  readonly stages: readonly Stage[];
  readonly #bursts: Burst[];
  readonly #points: Tracepoint<typeof FIELDS>[];
  readonly #taken: Float64Array;
  readonly #given: Float64Array;

  constructor(stages: readonly Stage[]) {
    this.stages = stages;
    this.#bursts = Array.from({ length: stages.length + 1 }, () => new Burst(BURST_SIZE));
    this.#points = stages.map(
      ({ name }) => new Tracepoint({ name: `pkt.${name}`, fields: FIELDS }),
    );
    this.#taken = new Float64Array(stages.length);
    this.#given = new Float64Array(stages.length);
    this.input = this.#bursts[0];
    this.output = this.#bursts[stages.length];
  }

  /** Packets in it. */
  get length(): number {
    let length = 0;
    for (const burst of this.#bursts) length += burst.length;
    for (const stage of this.stages) length += stage.length;
    return length;
  }

  /** Whether it has packets that will come out without more input or a flush. */
  get busy(): boolean {
    const lent = this.stages.some((stage) => stage.wait !== undefined && stage.length > 0);
    return lent || this.#bursts.some((burst) => burst.length > 0);
  }

  /** Each stage's counts, by its name. */
  get stats(): Record<string, Counts> {
    const entries = this.stages.map(({ name, stats }, index): [string, Counts] => [
      name,
      { packetsIn: this.#taken[index], packetsOut: this.#given[index], ...stats },
    ]);
    return Object.fromEntries(entries);
  }

  /**
   * Steps each stage once, and returns whether a packet moved.
   * @param flush - No more input is coming for now.
   */
  advance(flush: boolean): boolean {
    let moved = false;
    for (let index = 0; index < this.stages.length; index++) {
      const stage = this.stages[index];
      const input = this.#bursts[index];
      const output = this.#bursts[index + 1];
      const waiting = input.length;
      const ready = output.length;
      stage.step(input, output, flush);
      const taken = waiting - input.length;
      const given = output.length - ready;
      if (taken > 0 || given > 0) {
        moved = true;
        this.#taken[index] += taken;
        this.#given[index] += given;
        this.#points[index].emit(taken, given);
      }
      flush &&= input.length === 0 && stage.length === 0;
    }
    return moved;
  }

  /** Frees the packets that are still in it. */
  async close(): Promise<void> {
    for (const stage of this.stages) await stage.close?.();
    for (const burst of this.#bursts) burst.close();
  }
}
