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
  /**
   * A gap is given up once a number this far past it comes. Up to 2^22, or 8192 with 16-bit
   * numbers. Default 1024.
   */
  window?: number;
  /** The first number expected. Default: the first that is inserted. */
  start?: number;
  /** Nanoseconds to wait for a number, from when a later one came. Default: no limit. */
  timeout?: number;
  /**
   * Starts afresh at a jump, forwards or back, once this many different numbers in a row are two windows or
   * more away and within a window of each other. From 1 to 65535. Default: never.
   */
  resyncAfter?: number;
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
