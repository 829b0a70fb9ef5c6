import type { Burst, DynamicField } from '@pkt/mbuf';

/**
 * A worker whose thread ended without leaving.
 * @public
 */
export interface WorkerFailure {
  /** The worker's number. */
  worker: number;
  /** What it threw or, if that isn't known, an error that says how it ended. */
  error: unknown;
  /** How many packets it held. They have been freed. */
  lost: number;
}

/**
 * How to make a {@link Distributor}.
 * @public
 */
export interface DistributorOptions {
  /** The name by which workers find it: up to 63 bytes. Made up if left out. */
  name?: string;
  /** How many workers there can be, from 1 to 64. */
  workers: number;
  /**
   * Whether a tag always goes to the same worker, so that a worker's own state about a flow is right.
   * Packets then wait for their worker, if it has left or failed, until one joins with its number.
   * Default false: a tag with nothing in flight goes to the worker with the least to do.
   */
  pinned?: boolean;
  /** The most packets that a worker gets at once, up to 256. 1 is single-packet mode. Default 32. */
  burstSize?: number;
  /** The most packets that it takes before some are collected, up to 65536. Default 1024. */
  capacity?: number;
  /**
   * A `u32` field that tells packets apart, such as a sequence number. Each packet comes back with
   * the value that it came with. One that a worker adds keeps a value of its burst, as a copy has,
   * or else gets that of the packet before it.
   */
  idField?: DynamicField;
  /** Called by `collect` for each value of `idField` for which no packet came back. */
  onDrop?: (id: number, reason: 'dropped' | 'lost') => void;
  /** Called by `collect` for each worker that failed. Without it, `collect` throws `EOWNERDEAD`. */
  onFailure?: (failure: WorkerFailure) => void;
}

/**
 * How a flush ended. With `no-workers`, packets wait for a worker to join. With `collect-first`,
 * workers have added so many packets that they wait for `collect`.
 * @public
 */
export type FlushResult = 'flushed' | 'timed-out' | 'no-workers' | 'collect-first';

/**
 * What a {@link Distributor} has counted. At any time, `accepted + added` is
 * `collected + dropped + lost + discarded + length`.
 * @public
 */
export interface DistributorStats {
  /** Packets that `process` took. */
  readonly accepted: number;
  /** Packets that workers handed back besides those, or their replacements. */
  readonly added: number;
  /** Packets that `collect` gave. */
  readonly collected: number;
  /** Packets for which a worker handed nothing back. */
  readonly dropped: number;
  /** Packets that workers held when they failed. */
  readonly lost: number;
  /** Packets freed by `clearReturns` and `close`. */
  readonly discarded: number;
  /** Workers that failed. */
  readonly failures: number;
  /** By worker: whether it has joined, its packets in flight, and how many it has finished. */
  readonly workers: { joined: boolean; inFlight: number; processed: number }[];
}

/**
 * What a {@link WorkerFunction} is told besides its packets.
 * @public
 */
export interface WorkerContext<Data = unknown> {
  /** The worker's number, from 0. */
  readonly worker: number;
  /** A structured clone of the `data` option. */
  readonly data: Data;
}

/**
 * The default export of a worker module. What is in the burst when it returns, or when its promise
 * resolves, goes back to the distributor.
 * @public
 */
export type WorkerFunction<Data = unknown> = (
  burst: Burst,
  context: WorkerContext<Data>,
) => unknown;
