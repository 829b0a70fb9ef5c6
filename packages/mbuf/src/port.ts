import type { Burst } from './burst.js';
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
}

/**
 * A port for both directions, such as a network device.
 * @public
 */
export interface Port extends InputPort, OutputPort {}
