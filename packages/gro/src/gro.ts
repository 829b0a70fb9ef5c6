import type { Burst } from '@pkt/mbuf';
import { burstHandle, checkOptions, notLiveError } from '@pkt/mbuf/internal';
import { Engine, kernel, type Limits } from './engine.js';
import { type GroOptions, OPTION_NAMES } from './options.js';
import type { GroStats } from './stats.js';

const { reassembleBurst } = kernel;

/** A burst passes through an ordered table, which is emptied before the call returns. */
const LIMITS: Limits = {
  holds: false,
  ordered: true,
  timeout: Infinity,
  maxItems: 1024,
  maxFlows: 1024,
  maxSegments: 2 ** 30,
};

/**
 * Merges the packets of one burst at a time, without copying, and holds none between calls. It
 * belongs to the thread that made it.
 * @public
 */
export class Gro {
  readonly #engine: Engine;

  /** By default it verifies checksums, and gives merged packets right ones. */
  constructor(options: GroOptions = {}) {
    checkOptions('Gro', options, OPTION_NAMES);
    this.#engine = new Engine('Gro', options, LIMITS);
  }

  /** A snapshot of the counters. */
  get stats(): GroStats {
    return this.#engine.stats;
  }

  /**
   * Merges in place and returns the burst's new length. A merged packet takes the place and the
   * metadata of its part that came first, and the others stay as they were, in order. The burst
   * owns them all; an `Mbuf` that you took from it before the call may now be part of another.
   * @throws `EFAULT` if a packet was freed. That one and those after it stay unmerged.
   */
  reassemble(burst: Burst): number {
    const result = reassembleBurst(this.#engine.table, burstHandle(burst));
    if (result < 0) throw notLiveError(-result);
    return result;
  }

  /** Frees its memory. Closing again does nothing. */
  close(): void {
    this.#engine.close();
  }

  /** Closes it at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }
}
