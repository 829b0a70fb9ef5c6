import { type Burst, now as clock, type Duration, DynamicField } from '@pkt/mbuf';
import {
  burstHandle,
  checkOptions,
  checkTimeout,
  HeapObject,
  invalid,
  List,
  views,
  withLock,
} from '@pkt/mbuf/internal';
import type { MetricDefinition } from './definition.js';
import { bucketOf, BUCKETS, middleOf } from './histogram.js';
import type { Metrics } from './metrics.js';
import { checkTime } from './time.js';

const { i32, f64 } = views;
const KIND = 'latency-meter';
const AVERAGE_SCALE = 4;
const JITTER_SCALE = 16;
/** Three days, which keeps the scaled sums exact. */
const LONGEST = 2 ** 48;

/** Positions of doubles. */
const enum Slot {
  Lock = 0,
  Interval = 1,
  LastStamp = 2,
  /** From here on is what `reset` clears. */
  Samples = 8,
  Discarded = 9,
  Min = 10,
  Max = 11,
  ScaledAverage = 12,
  ScaledJitter = 13,
  Previous = 14,
  Buckets = 16,
}

const DEFINITIONS: MetricDefinition[] = [
  { name: 'min_latency_ns', help: 'Lowest latency of any sampled packet.' },
  { name: 'avg_latency_ns', help: 'Moving average of latency.' },
  { name: 'max_latency_ns', help: 'Highest latency of any sampled packet.' },
  { name: 'jitter_ns', help: 'Moving average of the change in latency between samples.' },
  { name: 'samples', type: 'counter', help: 'Packets whose latency was measured.' },
  { name: 'p50_latency_ns', help: 'Median latency.' },
  { name: 'p99_latency_ns', help: '99th percentile of latency.' },
  { name: 'p999_latency_ns', help: '99.9th percentile of latency.' },
];

/**
 * How to make a {@link Latency}.
 * @public
 */
export interface LatencyOptions {
  /** The name by which other threads find it: up to 63 bytes. Made up if left out. */
  name?: string;
  /** The least time between two stamps. 0 stamps a packet a burst. Default 1 ms. */
  interval?: Duration;
}

/**
 * What a {@link Latency} has measured. Times are whole nanoseconds, and 0 before any sample.
 * @public
 */
export interface LatencyStats {
  /** Packets that were measured. */
  readonly samples: number;
  /** Stamps that were left out, because they lay in the future or over three days back. */
  readonly discarded: number;
  /** The lowest latency. */
  readonly min: number;
  /** The moving average, in which the latest sample weighs a quarter. */
  readonly average: number;
  /** The highest latency. */
  readonly max: number;
  /** The moving average of the change between samples, as in RFC 3550. */
  readonly jitter: number;
  /** The median, within 1% like the other percentiles. */
  readonly p50: number;
  /** The 99th percentile. */
  readonly p99: number;
  /** The 99.9th percentile. */
  readonly p999: number;
}

/** Where a packet has the time of its stamp, and the address of the meter that stamped it or 0. */
interface StampFields {
  readonly time: number;
  readonly meter: number;
}

function claimFields(): StampFields {
  return {
    time: new DynamicField({ name: '@pkt/metrics time', type: 'f64' }).offset,
    meter: new DynamicField({ name: '@pkt/metrics meter', type: 'i32' }).offset,
  };
}

function create(options: LatencyOptions): HeapObject {
  checkOptions('Latency', options, ['name', 'interval']);
  const interval = checkTimeout('interval', options.interval ?? 1e6);
  return HeapObject.create(KIND, options.name, (Slot.Buckets + BUCKETS) * 8, (address) => {
    f64[(address >> 3) + Slot.Interval] = interval;
    f64[(address >> 3) + Slot.LastStamp] = -Infinity;
  }).collectable();
}

/** The distance counts, so that a caller's clock that is set back doesn't stop the sampling. */
function isDue(base: number, now: number): boolean {
  return Math.abs(now - f64[base + Slot.LastStamp]) >= f64[base + Slot.Interval];
}

function claimStamp(base: number, now: number): boolean {
  return withLock((base + Slot.Lock) << 3, () => {
    if (!isDue(base, now)) return false;
    f64[base + Slot.LastStamp] = now;
    return true;
  });
}

function addSample(base: number, latency: number): void {
  if (f64[base + Slot.Samples] === 0) {
    f64[base + Slot.Min] = f64[base + Slot.Max] = latency;
    f64[base + Slot.ScaledAverage] = latency * AVERAGE_SCALE;
    f64[base + Slot.ScaledJitter] = Math.floor(latency / JITTER_SCALE);
  } else {
    const change = Math.abs(latency - f64[base + Slot.Previous]);
    f64[base + Slot.Min] = Math.min(f64[base + Slot.Min], latency);
    f64[base + Slot.Max] = Math.max(f64[base + Slot.Max], latency);
    f64[base + Slot.ScaledAverage] += latency - averageAt(base);
    f64[base + Slot.ScaledJitter] += change - jitterAt(base);
  }
  f64[base + Slot.Previous] = latency;
  f64[base + Slot.Buckets + bucketOf(latency)]++;
  f64[base + Slot.Samples]++;
}

function record(base: number, latency: number): void {
  withLock((base + Slot.Lock) << 3, () => {
    if (latency >= 0 && latency <= LONGEST) addSample(base, Math.floor(latency));
    else f64[base + Slot.Discarded]++;
  });
}

function averageAt(base: number): number {
  return Math.floor(f64[base + Slot.ScaledAverage] / AVERAGE_SCALE);
}

function jitterAt(base: number): number {
  return Math.floor(f64[base + Slot.ScaledJitter] / JITTER_SCALE);
}

function percentileAt(base: number, percent: number): number {
  const samples = f64[base + Slot.Samples];
  // 99.9% of 1000 comes out a hair above 999.
  let rank = Math.ceil(((samples * percent) / 100) * (1 - 4 * Number.EPSILON));
  if (rank <= 1) return f64[base + Slot.Min];
  if (rank >= samples) return f64[base + Slot.Max];
  let bucket = -1;
  while (rank > 0 && bucket < BUCKETS - 1) rank -= f64[base + Slot.Buckets + ++bucket];
  return Math.min(Math.max(middleOf(bucket), f64[base + Slot.Min]), f64[base + Slot.Max]);
}

/**
 * Measures how long sampled packets take from one point to another, on any threads.
 * @public
 */
export class Latency {
  readonly #object: HeapObject;
  #fields: StampFields | undefined;

  /**
   * Starts with no samples.
   * @throws `EEXIST` if the name is taken.
   */
  constructor(options?: LatencyOptions);
  /** @internal */
  constructor(existing: HeapObject);
  constructor(source: LatencyOptions | HeapObject = {}) {
    this.#object = source instanceof HeapObject ? source : create(source);
  }

  /**
   * Finds one that any thread made.
   * @throws `ENOENT` if there is none.
   */
  static lookup(name: string): Latency {
    return new Latency(HeapObject.lookup(KIND, name));
  }

  /** All that are open, oldest first. */
  static list(): Latency[] {
    return HeapObject.list(KIND).map((object) => new Latency(object));
  }

  /** The name by which other threads find it. */
  get name(): string {
    return this.#object.name;
  }

  /** The figures for all samples since it was made or reset. */
  get stats(): LatencyStats {
    return this.#locked((base) => ({
      samples: f64[base + Slot.Samples],
      discarded: f64[base + Slot.Discarded],
      min: f64[base + Slot.Min],
      average: averageAt(base),
      max: f64[base + Slot.Max],
      jitter: jitterAt(base),
      p50: percentileAt(base, 50),
      p99: percentileAt(base, 99),
      p999: percentileAt(base, 99.9),
    }));
  }

  /**
   * Stamps the first packet that has no stamp, if the interval has passed. Packets stay in the burst.
   * @param now - The time in nanoseconds. Default: the clock's.
   * @returns Whether it stamped one.
   * @throws `ENOSPC` if packets have no room for the 12 bytes of dynamic fields that stamps take.
   */
  stamp(burst: Burst, now: number = clock()): boolean {
    const { address } = this.#object;
    const base = address >> 3;
    const first = (burstHandle(burst) + List.Items) >> 2;
    const { time, meter } = (this.#fields ??= claimFields());
    if (!isDue(base, checkTime(now))) return false;
    for (let item = first, end = first + burst.length; item < end; item++) {
      const packet = i32[item];
      if (i32[(packet + meter) >> 2] !== 0) continue;
      if (!claimStamp(base, now)) return false;
      i32[(packet + meter) >> 2] = address;
      f64[(packet + time) >> 3] = now;
      return true;
    }
    return false;
  }

  /**
   * Takes a sample from each packet that it stamped, and removes the stamp. Packets stay in the burst.
   * @param now - The time in nanoseconds. Default: the clock's, which is read only for a stamp.
   * @returns How many stamps it found.
   */
  measure(burst: Burst, now?: number): number {
    const { address } = this.#object;
    const base = address >> 3;
    const first = (burstHandle(burst) + List.Items) >> 2;
    const { time, meter } = (this.#fields ??= claimFields());
    if (now !== undefined) checkTime(now);
    let found = 0;
    for (let item = first, end = first + burst.length; item < end; item++) {
      const packet = i32[item];
      if (i32[(packet + meter) >> 2] !== address) continue;
      record(base, (now ??= clock()) - f64[(packet + time) >> 3]);
      i32[(packet + meter) >> 2] = 0;
      found++;
    }
    return found;
  }

  /** Adds a sample, in nanoseconds, that you timed yourself. It needs no field of a packet. */
  record(latency: number): void {
    if (typeof latency !== 'number') throw invalid('latency', 'a number of nanoseconds', latency);
    record(this.#object.address >> 3, latency);
  }

  /** The latency that `percent` of the samples did not exceed, within 1%. */
  percentile(percent: number): number {
    if (typeof percent !== 'number' || !(percent >= 0 && percent <= 100)) {
      throw invalid('percent', 'a number from 0 to 100', percent);
    }
    return this.#locked((base) => percentileAt(base, percent));
  }

  /** Writes the figures to a table under DPDK's names, for a port or, without one, globally. */
  publish(metrics: Metrics, port?: number): void {
    const { min, average, max, jitter, samples, p50, p99, p999 } = this.stats;
    const values = [min, average, max, jitter, samples, p50, p99, p999];
    metrics.updateSet(metrics.registerSet(DEFINITIONS), values, port);
  }

  /** Forgets all samples. */
  reset(): void {
    this.#locked((base) => f64.fill(0, base + Slot.Samples, base + Slot.Buckets + BUCKETS));
  }

  /** Frees it for all threads. Closing again does nothing. */
  close(): void {
    this.#object.close();
  }

  /** Closes it at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  #locked<T>(action: (base: number) => T): T {
    const base = this.#object.address >> 3;
    return withLock((base + Slot.Lock) << 3, () => action(base));
  }
}
