import type { Burst } from './burst.js';
import type { Mbuf } from './packet/mbuf.js';
import type { Duration } from './duration.js';
import type { PortCounters, PortStats } from './port-counters.js';

/**
 * What every port has.
 * @public
 */
export interface BasePort {
  /** The port's entry in the heap, which any thread can read while the port is open. */
  readonly counters: PortCounters;
  /** Its counts so far. They stay readable after it is closed. */
  readonly stats: PortStats;
  /** Finishes pending output and releases the port. Closing again does nothing. */
  close(): Promise<void>;
}

/**
 * A source of packets, such as a capture that is being read.
 * @public
 */
export interface InputPort extends BasePort {
  /**
   * Nanoseconds for which it may be silent before packets that wait for more of their flow should go
   * on. A file has `Infinity`, so that it gives the same output on every run. Default 0: live traffic.
   */
  readonly patience?: number;
  /**
   * Waits for packets and adds them to a burst, which must have room. They are then yours.
   * @returns How many were added: 0 only when no more will come.
   */
  receive(burst: Burst): Promise<number>;
}

/**
 * A destination for packets, such as a capture that is being written.
 * @public
 */
export interface OutputPort extends BasePort {
  /**
   * Takes a burst's packets, waiting for room, and frees them when they are sent. One that can't be
   * sent is freed and counted. If it rejects, what it didn't take stays in the burst.
   * @returns How many were sent.
   */
  transmit(burst: Burst): Promise<number>;
  /**
   * Whether it can send a packet as it is. False asks for one that stands for several to be cut, and
   * for a partial checksum to be finished. A port without this call takes anything.
   */
  accepts?(packet: Mbuf): boolean;
  /** Closes it without keeping what was sent, if it is a port that can, such as a file. */
  abort?(): Promise<void>;
}

/**
 * A port for both directions, such as a network device.
 * @public
 */
export interface Port extends InputPort, OutputPort {}

/**
 * How long to wait for a port.
 * @public
 */
export interface PortWaitOptions {
  /** Default: for ever. */
  timeout?: Duration;
  /** Aborting it rejects with its reason. */
  signal?: AbortSignal;
}

/**
 * Something that a thread can block on together with others that have the same `block`. On Linux it
 * is a `PollRequest` of `@pkt/sys`, and `block` is `pollSync`.
 * @public
 */
export interface BlockRequest {
  /** Blocks until one of the requests is ready, or for `timeout` nanoseconds. */
  block(this: void, requests: readonly object[], options: { timeout: number }): unknown;
}

/**
 * An input that can be asked without waiting, which lets one loop serve several ports.
 * @public
 */
export interface PollableInput extends InputPort {
  /** Whether no more packets will come. */
  readonly ended: boolean;
  /**
   * Adds the packets that are there now to a burst. They are then yours.
   * @param count - The most to add. Default: all that fit.
   * @returns How many were added.
   */
  tryReceive(burst: Burst, count?: number): number;
  /** Resolves when `tryReceive` is worth trying, the port has ended or the time has run out. */
  waitReadable(options?: PortWaitOptions): Promise<void>;
  /**
   * What to block on in place of `waitReadable`, which wakes sooner than the event loop does.
   * Undefined while blocking won't do, as when the pool is empty or packets are waiting already.
   */
  blockRequest?(): BlockRequest | undefined;
}

/**
 * An output that can be given packets without waiting.
 * @public
 */
export interface PollableOutput extends OutputPort {
  /**
   * Takes what fits now from the front of a burst, and frees each packet when it is sent. One that
   * can't be sent is freed and counted.
   * @returns How many were sent.
   */
  tryTransmit(burst: Burst): number;
  /** Resolves when `tryTransmit` is worth trying, the port has ended or the time has run out. */
  waitWritable(options?: PortWaitOptions): Promise<void>;
}
