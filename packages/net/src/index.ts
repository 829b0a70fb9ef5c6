/**
 * Header parsing, checksums and flow hashes for packets.
 * @packageDocumentation
 */
export * from './bytes.js';
export * from './on-heap.js';
