// The option `measure`. This module is loaded only when it is given.
import { type Burst, DynamicField, now } from '@pkt/mbuf';
import { List, views } from '@pkt/mbuf/internal';
import { BitRate, Latency } from '@pkt/metrics';
import type { PipelineStats } from '../options.js';

const { i32, u16 } = views;
const INTERVAL = 1e9;
const SAMPLE_INTERVAL = 1e6;
/** Packets have few bytes to spare, so one carries only its sample's number, which wraps after a minute. */
const SAMPLES = 65535;

export class Meter {
  readonly #stamp = new DynamicField({ name: '@pkt/pipeline sample', type: 'u16' }).offset;
  readonly #latency: Latency;
  readonly #shared: boolean;
  readonly #rate = new BitRate();
  readonly #counts = { rxBytes: 0, txBytes: 0 };
  #timer: ReturnType<typeof setInterval> | undefined;
  #intervals = 0;
  #nextSample = 0;
  /** When each sample was received, by its number. 0 is no sample. */
  readonly #times = new Float64Array(SAMPLES + 1);
  #sample = 0;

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
    const time = now();
    if (time < this.#nextSample) return;
    this.#nextSample = time + SAMPLE_INTERVAL;
    this.#sample = (this.#sample % SAMPLES) + 1;
    this.#times[this.#sample] = time;
    u16[(i32[(burst.handle + List.Items) >> 2] + this.#stamp) >> 1] = this.#sample;
  }

  /** Call it before a port is offered a burst, and `stayed` afterwards. */
  leaving(burst: Burst): void {
    this.#counts.txBytes += burst.byteLength;
    const first = (burst.handle + List.Items) >> 2;
    for (let item = first, end = first + burst.length; item < end; item++) {
      const field = (i32[item] + this.#stamp) >> 1;
      if (u16[field] === 0) continue;
      this.#latency.record(now() - this.#times[u16[field]]);
      u16[field] = 0;
    }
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
