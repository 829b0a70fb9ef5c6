/**
 * Packets to and from DPDK or VPP through shared memory.
 * @packageDocumentation
 */
export { Memif, type MemifStatus } from './memif.js';
export type { MemifOptions } from './options.js';
