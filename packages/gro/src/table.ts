import { type Burst, type Duration, now as systemTime, PktError } from '@pkt/mbuf';
import {
  burstHandle,
  checkBoolean,
  checkDuration,
  checkInteger,
  checkOptions,
  checkTimeout,
  invalid,
  notLiveError,
  views,
} from '@pkt/mbuf/internal';
import { Engine, kernel } from './engine.js';
import { Kind, Table } from './layout.js';
import { type GroOptions, type GroType, kindsOf, OPTION_NAMES } from './options.js';
import type { GroStats } from './stats.js';

const { i32, f64 } = views;
const { flush, reassemble } = kernel;
const ALL_KINDS = (1 << Kind.Count) - 1;
const FLUSH_OPTIONS = ['age', 'types', 'now'] as const;
const EVERYTHING: GroFlushOptions = {};

/**
 * How to make a {@link GroTable}.
 * @beta
 */
export interface GroTableOptions extends GroOptions {
  /**
   * Whether every packet leaves in the order of arrival, waiting behind those that are held. Time
   * is then told by the packets' timestamps. Default false.
   */
  ordered?: boolean;
  /**
   * How long after its first packet a run takes more. Default: 100 ms if `ordered`,
   * else until it is flushed.
   */
  timeout?: Duration;
  /** The most packets that it holds, a run counting as one: up to 2^20. Default 4096. */
  maxItems?: number;
  /** The most flows with an open run, and unfinished datagrams: up to 2^20. Default `maxItems`. */
  maxFlows?: number;
  /** The most pool segments in the packets that it holds: up to 2^30. Default `4 * maxItems`. */
  maxSegments?: number;
}

/**
 * What {@link GroTable.flush} lets go of.
 * @beta
 */
export interface GroFlushOptions {
  /** Only runs whose first packet came this long ago, or more. Default 0. */
  age?: Duration;
  /** Only these types. An ordered table can't choose by type. */
  types?: readonly GroType[];
  /** The current time. Default: `now()` or, in an ordered table, the time of the last packet. */
  now?: number;
}

/**
 * Merges packets across bursts, holding them until a run ends or is flushed. It belongs to the
 * thread that made it.
 * @beta
 */
export class GroTable {
  /** The most packets that it holds: `maxItems`. */
  readonly capacity: number;
  readonly #engine: Engine;
  readonly #ordered: boolean;

  /** @throws `ENOMEM` if the heap has no room for it. */
  constructor(options: GroTableOptions = {}) {
    const own = ['ordered', 'timeout', 'maxItems', 'maxFlows', 'maxSegments'] as const;
    checkOptions('GroTable', options, [...OPTION_NAMES, ...own]);
    const ordered = checkBoolean('ordered', options.ordered ?? false);
    const maxItems = checkInteger('maxItems', options.maxItems ?? 4096, 1, 2 ** 20);
    this.#engine = new Engine('GroTable', options, {
      holds: true,
      ordered,
      timeout: checkTimeout('timeout', options.timeout ?? (ordered ? 100e6 : Infinity)),
      maxItems,
      maxFlows: checkInteger('maxFlows', options.maxFlows ?? maxItems, 1, 2 ** 20),
      maxSegments: checkInteger('maxSegments', options.maxSegments ?? 4 * maxItems, 1, 2 ** 30),
    });
    this.capacity = maxItems;
    this.#ordered = ordered;
  }

  /** Packets that it holds, a run counting as one. */
  get length(): number {
    return i32[(this.#engine.table + Table.Items) >> 2];
  }

  /** Pool segments in those packets. */
  get segmentCount(): number {
    return i32[(this.#engine.table + Table.Segments) >> 2];
  }

  /** A snapshot of the counters. */
  get stats(): GroStats {
    return this.#engine.stats;
  }

  /**
   * Takes packets from the front of `input`, adds those that are ready to leave to the end of
   * `output`, and returns how many it added. It stops when `output` is full, so empty that and
   * call again until it returns 0. The table owns what it holds.
   * @param now - The time at which the packets arrived. Default: `now()` or, in an ordered table,
   * each packet's timestamp; one that has none came with the packet before it.
   * @throws `EFAULT` if a packet was freed, which is then the first of `input`.
   */
  reassemble(input: Burst, output: Burst, now?: number): number {
    const table = this.#engine.table;
    if (input === output) throw new PktError('EINVAL', 'input and output must be two bursts');
    this.#setTime(table, now);
    const result = reassemble(table, burstHandle(input), burstHandle(output));
    if (result < 0) throw notLiveError(-result);
    return result;
  }

  /**
   * Ends runs, all of them by default, adds them to the end of `output`, oldest first, and returns
   * how many it added. It stops when `output` is full, so empty that and call again until it
   * returns 0.
   */
  flush(output: Burst, options: GroFlushOptions = EVERYTHING): number {
    const table = this.#engine.table;
    checkOptions('flush', options, FLUSH_OPTIONS);
    const { age = 0, types, now } = options;
    if (types !== undefined && this.#ordered) {
      throw new PktError('EINVAL', 'an ordered table cannot be flushed by type; leave out types');
    }
    f64[(table + Table.Age) >> 3] = checkDuration('age', age);
    this.#setTime(table, now);
    return flush(table, burstHandle(output), types === undefined ? ALL_KINDS : kindsOf(types));
  }

  /** Frees the packets that it holds, and its own memory. Closing again does nothing. */
  close(): void {
    this.#engine.close();
  }

  /** Closes it at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  #setTime(table: number, now: number | undefined): void {
    const field = (table + Table.Now) >> 3;
    if (now === undefined) f64[field] = this.#ordered ? NaN : systemTime();
    else if (Number.isFinite(now)) f64[field] = now;
    else throw invalid('now', 'a number of nanoseconds', now);
  }
}
