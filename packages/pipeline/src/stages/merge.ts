import type { GroOptions } from '@pkt/gro';
import type { Gro, GroTable } from '@pkt/gro/experimental';
import type { Burst, Duration } from '@pkt/mbuf';
import { checkBoolean, checkTimeout, invalid } from '@pkt/mbuf/internal';
import type { Input } from '../options.js';
import type { Counts, Stage, StageContext, Tally } from '../stage.js';

/** The most pool segments, and so packets, that wait for more of their flow or behind such a one. */
const MOST_HELD = 8192;

/**
 * How to {@link merge}: the options of `@pkt/gro`, and these.
 * @public
 */
export interface MergeOptions extends GroOptions {
  /** The stage's name. Default `gro`. */
  name?: string;
  /** For how long, by the packets' timestamps, a run takes more. Default 100 ms. */
  timeout?: Duration;
  /** Whether packets wait for more of their flow. False merges only within a burst. Default true. */
  hold?: boolean;
}

class Merge implements Stage {
  readonly name: string;
  readonly #hold: boolean;
  readonly #options: GroOptions & { timeout?: number };
  #table: GroTable | undefined;
  #gro: Gro | undefined;
  /** Packets taken less packets given. */
  #kept = 0;

  constructor({ name = 'gro', hold = true, timeout, ...options }: MergeOptions) {
    this.name = name;
    this.#hold = checkBoolean('hold', hold);
    this.#options =
      timeout === undefined ? options : { ...options, timeout: checkTimeout('timeout', timeout) };
  }

  get length(): number {
    return this.#table?.length ?? 0;
  }

  get stats(): Counts {
    const source = this.#table ?? this.#gro;
    if (source === undefined) return {};
    const { merged, absorbed, trimmedBytes, refused } = source.stats;
    return { merged, absorbed, trimmedBytes, refused };
  }

  get tally(): Tally {
    return { merged: this.#kept - this.length };
  }

  async start({ inputs }: { inputs: readonly Input[] }): Promise<void> {
    // A capture marks the packets that have comments, which merging would lose.
    const keepApart = this.#options.keepApart ?? (inputs[0] as GroOptions).keepApart;
    const options = { ...this.#options, keepApart };
    const { Gro, GroTable } = await import('@pkt/gro/experimental');
    const limits = { maxItems: MOST_HELD, maxSegments: MOST_HELD };
    if (this.#hold) this.#table = new GroTable({ ordered: true, ...limits, ...options });
    else this.#gro = new Gro(options);
  }

  step(input: Burst, output: Burst, { state }: StageContext): void {
    const before = input.length + output.length;
    const table = this.#table;
    if (table !== undefined) {
      table.reassemble(input, output);
      if (state !== 'running' && input.length === 0 && table.length > 0) table.flush(output);
    } else if (input.length > 0 && input.length <= output.room) {
      this.#gro!.reassemble(input);
      input.moveTo(output);
    }
    this.#kept += before - input.length - output.length;
  }

  close(): void {
    (this.#table ?? this.#gro)?.close();
  }
}

/**
 * A stage that merges TCP segments and UDP fragments. A merged packet takes the place and the time of
 * its first segment. It holds up to 8192 segments, and lets them go when the input is idle.
 * @public
 */
export function merge(options: MergeOptions = {}): Stage {
  if (typeof options !== 'object' || options === null) {
    throw invalid('the options of merge', 'an object', options);
  }
  return new Merge(options);
}
