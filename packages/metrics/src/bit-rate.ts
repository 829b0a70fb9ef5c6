import { now as clock } from '@pkt/mbuf';
import { invalid } from '@pkt/mbuf/internal';
import type { MetricDefinition } from './definition.js';
import type { Metrics } from './metrics.js';
import { checkTime } from './time.js';

/** The weight of a new sample in the moving average. */
const WEIGHT = 1 / 5;

const DEFINITIONS: MetricDefinition[] = [
  { name: 'ewma_bits_in', help: 'Moving average of the rate of received data.' },
  { name: 'ewma_bits_out', help: 'Moving average of the rate of sent data.' },
  { name: 'mean_bits_in', help: 'Rate of received data in the latest interval.' },
  { name: 'mean_bits_out', help: 'Rate of sent data in the latest interval.' },
  { name: 'peak_bits_in', help: 'Highest rate of received data in any interval.' },
  { name: 'peak_bits_out', help: 'Highest rate of sent data in any interval.' },
];

/**
 * What a {@link BitRate} has found, in whole bits per second.
 * @public
 */
export interface BitRateStats {
  /** The moving average of the received rate, in which the latest interval weighs a fifth. */
  readonly ewmaBitsIn: number;
  /** The same for the sent rate. */
  readonly ewmaBitsOut: number;
  /** The received rate in the latest interval. */
  readonly meanBitsIn: number;
  /** The same for the sent rate. */
  readonly meanBitsOut: number;
  /** The highest received rate of any interval. */
  readonly peakBitsIn: number;
  /** The same for the sent rate. */
  readonly peakBitsOut: number;
}

class Direction {
  ewma = 0;
  mean = 0;
  peak = 0;
  #bytes = 0n;

  /** A counter that fell was reset at some unknown time, so its interval gives no sample. */
  update(bytes: bigint, elapsed: number): void {
    const added = Number(bytes - this.#bytes);
    this.#bytes = bytes;
    if (added < 0 || elapsed < 0) return;
    this.mean = Math.min(Math.round((added * 8e9) / elapsed), Number.MAX_SAFE_INTEGER);
    this.peak = Math.max(this.peak, this.mean);
    const step = Math.round((this.mean - this.ewma) * WEIGHT);
    // Rounding would leave the average just above 0 for ever once traffic stops.
    this.ewma = step === 0 && this.mean === 0 ? 0 : this.ewma + step;
  }
}

function checkCount(name: string, bytes: number | bigint): bigint {
  if ((typeof bytes === 'bigint' || Number.isInteger(bytes)) && bytes >= 0) return BigInt(bytes);
  throw invalid(name, 'a count of bytes', bytes);
}

/**
 * Turns the byte counters of one port into rates.
 * @public
 */
export class BitRate {
  #in = new Direction();
  #out = new Direction();
  #time = Infinity;

  /** The rates so far. */
  get stats(): BitRateStats {
    return {
      ewmaBitsIn: this.#in.ewma,
      ewmaBitsOut: this.#out.ewma,
      meanBitsIn: this.#in.mean,
      meanBitsOut: this.#out.mean,
      peakBitsIn: this.#in.peak,
      peakBitsOut: this.#out.peak,
    };
  }

  /**
   * Ends an interval and starts the next. The first call only starts one.
   * @param counts - Running totals, such as a port's `stats`.
   * @param now - The time in nanoseconds. Default: the clock's.
   */
  update(
    counts: { readonly rxBytes: number | bigint; readonly txBytes: number | bigint },
    now: number = clock(),
  ): void {
    const received = checkCount('rxBytes', counts?.rxBytes);
    const sent = checkCount('txBytes', counts.txBytes);
    const elapsed = checkTime(now) - this.#time;
    if (elapsed === 0) return;
    this.#time = now;
    this.#in.update(received, elapsed);
    this.#out.update(sent, elapsed);
  }

  /** Writes the rates to a table under DPDK's names, for a port or, without one, globally. */
  publish(metrics: Metrics, port?: number): void {
    const rates = (['ewma', 'mean', 'peak'] as const).flatMap((kind) => [
      this.#in[kind],
      this.#out[kind],
    ]);
    metrics.updateSet(metrics.registerSet(DEFINITIONS), rates, port);
  }

  /** Forgets everything, the peaks too. */
  reset(): void {
    this.#in = new Direction();
    this.#out = new Direction();
    this.#time = Infinity;
  }
}
