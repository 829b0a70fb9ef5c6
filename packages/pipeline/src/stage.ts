// What a stage is.
import type { Burst, Mbuf, Mempool } from '@pkt/mbuf';
import type { Input, Output } from './options.js';

/**
 * Counts by name, some of them grouped.
 * @public
 */
export interface Counts {
  /** A count, or a group of them. */
  readonly [name: string]: number | Counts;
}

/**
 * What a stage is told, and can ask for. Its functions may be taken from it: `(packet, { drop })`.
 * @public
 */
export interface StageContext<Data = unknown> {
  /** The time of this pass, on the clock of `now()`. It costs nothing to read. */
  readonly now: number;
  /**
   * `running` while input comes; `idle` when no more is coming for now, so that nothing should wait
   * for more; `ending` when none ever will; `stopping` when what it holds may be abandoned.
   */
  readonly state: 'running' | 'idle' | 'ending' | 'stopping';
  /** In a worker: its number from 0, and its clone of the option `data`. */
  readonly worker: number | undefined;
  /** See `worker`. */
  readonly data: Data;
  /** A pool for new packets. */
  readonly pool: Mempool;
  /**
   * Frees a packet and counts it under a reason, by default the stage's name. The packet may be in
   * the burst that the stage was given, which it leaves when the stage returns.
   */
  readonly drop: (packet: Mbuf, reason?: string) => void;
  /** Sends a packet to any port, past the later stages. It leaves the burst as with `drop`. Not in a worker. */
  readonly send: (packet: Mbuf, port: Output) => void;
  /** Sends a packet to the port that it came from. */
  readonly reply: (packet: Mbuf) => void;
  /** The port that a packet is bound for, if any. Not in a worker. */
  readonly destinationOf: (packet: Mbuf) => Output | undefined;
}

/**
 * A stage that works on a burst in place. It may change, drop and add packets, up to 1024 in all, and
 * what is in the burst when it returns, or when its promise resolves, goes on.
 * @public
 */
export type StageFunction = (burst: Burst, context: StageContext) => unknown;

/**
 * What a stage says became of packets, in running totals.
 * @public
 */
export interface Tally {
  /** Packets that it made. */
  readonly added?: number;
  /** Packets that became part of another. */
  readonly merged?: number;
  /** Packets that it freed, by reason. */
  readonly dropped?: Readonly<Record<string, number>>;
}

/**
 * A stage that may hold packets. It serves one pipeline, once.
 * @public
 */
export interface Stage {
  /** Its key in the pipeline's `stats`. */
  readonly name: string;
  /** Packets that it holds. Default 0. */
  readonly length?: number;
  /** When it must be stepped even if nothing comes, on the clock of `now()`. Default: never. */
  readonly deadline?: number;
  /** Counts of its own, for the pipeline's `stats`. */
  readonly stats?: Counts;
  /** Without it, what goes missing in a step counts as dropped by the stage, and what appears as added. */
  readonly tally?: Tally;
  /** Says that it never changes, drops, adds or reorders packets. A copied capture then keeps more. */
  readonly passive?: boolean;
  /** Called before the first step, with a signal that gives up starting, and the ports that feed it. */
  start?(surroundings: { signal: AbortSignal; inputs: readonly Input[] }): void | Promise<void>;
  /**
   * Takes packets from the front of `input` and adds packets to `output`, as far as there is room.
   * What it leaves in `input` slows the stages before it. It is called on every pass, and never waits.
   */
  step(input: Burst, output: Burst, context: StageContext): void;
  /** For a stage whose work is done elsewhere: resolves when `step` has something to do. */
  wait?(signal: AbortSignal): Promise<unknown> | undefined;
  /** Frees what it holds. It is called however the run ends, also if `start` failed. */
  close?(): void | Promise<void>;
}
