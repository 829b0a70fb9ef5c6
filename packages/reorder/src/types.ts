import type { Duration } from '@pkt/mbuf';

/**
 * What became of an insert. Anything but `stored` leaves the packet or value with the caller.
 *
 * - `late`: its number has been drained or given up.
 *
 * - `duplicate`: the buffer holds that number.
 *
 * - `too-early`: it is two windows or more past the window's start.
 *
 * - `drain-first`: it will fit after a drain.
 * @public
 */
export type InsertResult = 'stored' | 'late' | 'duplicate' | 'too-early' | 'drain-first';

/**
 * The rules by which a buffer waits.
 * @public
 */
export interface ReorderOptions {
  /** The width of sequence numbers, after which they wrap. RTP's is 16. Default 32. */
  bits?: 16 | 32;
  /**
   * A gap is given up once a number this far past it comes. Up to 2^22, or 8192 with 16-bit
   * numbers. Default 1024.
   */
  window?: number;
  /** The first number expected. Default: the first that is inserted. */
  start?: number;
  /**
   * For a stream whose first packets may be swapped: how many numbers before the first to come are
   * waited for, as a gap that isn't reported. Less than `window`. Default 0.
   */
  lookBack?: number;
  /** How long to wait for a number, from when a later one came. Default: no limit. */
  timeout?: Duration;
  /**
   * Puts jumps on probation, as RFC 3550 does: it starts afresh once this many numbers in a row
   * agree on one, forwards or back, and a lone number far ahead gives up no gap that is still being
   * filled. From 1 to 65535. Default: never.
   */
  resyncAfter?: number;
  /** With `resyncAfter`, a number further behind than this may be a restart. Default 100. */
  maxMisorder?: number;
  /** Called while draining, for each run of numbers that is given up. */
  onGap?: (first: number, count: number) => void;
}

/**
 * What a buffer has counted since it was made.
 * @public
 */
export interface ReorderStats {
  /** Packets or values that it took. */
  readonly stored: number;
  /** Those that it gave back. */
  readonly drained: number;
  /** Inserts refused as `late`. */
  readonly late: number;
  /** Inserts refused as `duplicate`. */
  readonly duplicate: number;
  /** Inserts refused as `too-early`. */
  readonly tooEarly: number;
  /** Numbers passed over because they were marked as dropped. */
  readonly dropped: number;
  /** Runs of numbers that were given up. */
  readonly gaps: number;
  /** Numbers in those runs. */
  readonly missing: number;
  /** Times that it started afresh after a jump. */
  readonly resyncs: number;
  /** Packets or values that `reset` threw away. */
  readonly discarded: number;
}
