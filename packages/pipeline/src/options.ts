// What a pipeline is made of, and what it reports.
import type { Duration, InputPort, OutputPort, PortStats } from '@pkt/mbuf';
import type { BitRateStats, LatencyStats } from '@pkt/metrics';
import type { Counts, Stage, StageFunction } from './stage.js';

/**
 * Any input port. `receive` is all that it needs, and one that can be polled is.
 * @public
 */
export type Input = Pick<InputPort, 'receive'> & Partial<InputPort>;

/**
 * Any output port. `transmit` is all that it needs, and one that can be polled is.
 * @public
 */
export type Output = Pick<OutputPort, 'transmit'> & Partial<OutputPort>;

/**
 * Stages in their order. `false` and `undefined` are skipped, as in `verbose && log`.
 * @public
 */
export type Stages = readonly (Stage | StageFunction | false | undefined)[];

/**
 * How to make a {@link Pipeline}. Give `from`, or `between`.
 * @public
 */
export interface PipelineOptions {
  /** What telemetry calls it: up to 63 bytes. Made up if left out. */
  name?: string;
  /** Where packets come from. */
  from?: Input;
  /** Where they go. Without it they are freed, and counted as dropped for `noOutput`. */
  to?: Output;
  /** Two ports to forward between. A packet's `port` is 0 if it is from the first, and else 1. */
  between?: readonly [Input & Output, Input & Output];
  /** What packets pass through. With `between`, each direction may have its own. */
  stages?: Stages | { readonly forward?: Stages; readonly backward?: Stages };
  /** Whether `stats` has bit rates, and latency from receive to transmit. Default false. */
  measure?: boolean;
  /** Leaves the ports open at the end. Default false. */
  keepOpen?: boolean;
  /**
   * Says that the thread has little else to do. An idle pipeline then blocks it, for up to 20 ms at a
   * time, and so wakes sooner for a packet. Default false.
   */
  block?: boolean;
  /** Takes the place of the input's own `patience`. */
  patience?: Duration;
  /** Called when packets have moved, with a stage's name, `receive` or `transmit`. */
  onMove?: (step: string, taken: number, given: number) => void;
}

/**
 * When a run stops, besides at the end of its input and on an error.
 * @public
 */
export interface RunOptions {
  /** Aborting it stops the run in good order, and the promise resolves. */
  signal?: AbortSignal;
  /** Whether Ctrl-C and SIGTERM stop it in the same way, in Node's main thread. Default false. */
  interruptible?: boolean;
  /** Stops it in the same way after this long. */
  duration?: Duration;
  /** Ends the input after this many packets. */
  count?: number;
}

/**
 * Why a run ended. After `input-error`, what had been received went through as at the `end`.
 * @public
 */
export type StopReason = 'end' | 'count' | 'duration' | 'signal' | 'input-error' | 'error';

/**
 * What a pipeline has counted. At any time, `received + added` is
 * `sent + merged + all of dropped + abandoned + underWay`.
 * @public
 */
export interface PipelineStats {
  /** Packets that came from its inputs. */
  readonly received: number;
  /** Packets that stages made, as by cutting. */
  readonly added: number;
  /** Packets that ports sent. */
  readonly sent: number;
  /** Packets that became part of another. */
  readonly merged: number;
  /** Packets that were freed, by reason. */
  readonly dropped: Readonly<Record<string, number>>;
  /** Packets that were under way when it stopped, and were freed. */
  readonly abandoned: number;
  /** Packets that are in it now. */
  readonly underWay: number;
  /** By stage: `packetsIn`, `packetsOut` and its own counts. */
  readonly stages: Readonly<Record<string, Counts>>;
  /** The ports' own counts, if they keep any: of `from` and `to`, or of `between`. */
  readonly ports: readonly (PortStats | undefined)[];
  /** Nanoseconds for which it has run. */
  readonly elapsed: number;
  /** Why it ended, once it has. */
  readonly stoppedBy?: StopReason;
  /** If that was an input's end or error, which input: 0, or 1 for the second of `between`. */
  readonly endedInput?: number;
  /** With `measure`: bits a second, over the whole run and by intervals of a second. */
  readonly bitRates?: BitRateStats & { readonly bitsIn: number; readonly bitsOut: number };
  /** With `measure`: the time from receive to transmit, of up to a packet each millisecond. */
  readonly latency?: LatencyStats;
}
