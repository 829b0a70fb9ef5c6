/**
 * Packet buffers, pools, bursts and rings on a heap that all threads share.
 * @packageDocumentation
 */
export { Burst } from './burst.js';
export { now } from './time/clock.js';
export { DynamicField, type DynamicFieldType, DynamicFlag } from './packet/dynamic.js';
export { type Duration, parseDuration } from './duration.js';
export type { PacketBytes } from './packet/bytes.js';
export { PktError } from './error.js';
export type { PacketFlag } from './packet/flags.js';
export { Mbuf } from './packet/mbuf.js';
export { Mempool, type MempoolOptions } from './mempool.js';
export type { PacketMetadata } from './packet/metadata.js';
export type { PacketType } from './packet/packet-type.js';
export { defineWorker, startWebWorker, type WebWorker } from './platform/web-worker.js';
export type {
  BasePort,
  BlockRequest,
  InputPort,
  OutputPort,
  PollableInput,
  PollableOutput,
  Port,
  PortWaitOptions,
} from './port.js';
export { PortCounters, type PortCountersOptions, type PortStats } from './port-counters.js';
export { reclaimThread } from './heap/reclaim.js';
export { Ring, type RingOptions, type RingWaitOptions } from './ring.js';
export { parseSize } from './size.js';
