/**
 * Packets to and from DPDK or VPP through shared memory.
 * @packageDocumentation
 */
export {};
