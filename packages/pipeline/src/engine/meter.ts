// The option `measure`. This module is loaded only when it is given.
import { type Burst, now } from '@pkt/mbuf';
import { BitRate, Latency } from '@pkt/metrics';
import type { PipelineStats } from '../options.js';

const INTERVAL = 1e9;

export class Meter {
  readonly #latency: Latency;
  readonly #shared: boolean;
  readonly #rate = new BitRate();
  readonly #counts = { rxBytes: 0, txBytes: 0 };
  #timer: ReturnType<typeof setInterval> | undefined;
  #intervals = 0;

  /** @param shared - The name of a histogram that several threads fill. */
  constructor(shared: string | undefined) {
    this.#shared = shared !== undefined;
    this.#latency = shared === undefined ? new Latency() : Latency.lookup(shared);
  }

  start(): void {
    this.#rate.update(this.#counts);
    this.#timer = setInterval(() => this.#endInterval(), INTERVAL / 1e6);
  }

  arrived(burst: Burst): void {
    this.#counts.rxBytes += burst.byteLength;
    this.#latency.stamp(burst);
  }

  /** Call it before a port is offered a burst, and `stayed` afterwards. */
  leaving(burst: Burst): void {
    this.#counts.txBytes += burst.byteLength;
    this.#latency.measure(burst);
  }

  stayed(burst: Burst): void {
    this.#counts.txBytes -= burst.byteLength;
  }

  /** A last short interval would make a false peak, so only a run with no other gets one. */
  stop(): void {
    clearInterval(this.#timer);
    if (this.#intervals === 0) this.#endInterval();
  }

  stats(elapsed: number): Pick<PipelineStats, 'bitRates' | 'latency'> {
    const rateOf = (bytes: number): number => Math.round((bytes * 8e9) / Math.max(1, elapsed));
    const { rxBytes, txBytes } = this.#counts;
    return {
      bitRates: { bitsIn: rateOf(rxBytes), bitsOut: rateOf(txBytes), ...this.#rate.stats },
      latency: this.#latency.stats,
    };
  }

  close(): void {
    if (!this.#shared) this.#latency.close();
  }

  #endInterval(): void {
    this.#intervals++;
    this.#rate.update(this.#counts, now());
  }
}
