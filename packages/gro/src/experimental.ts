/**
 * All of `@pkt/gro`, and the table that merges across bursts, which may still change.
 * @packageDocumentation
 */
export * from './index.js';
export { type GroFlushOptions, GroTable, type GroTableOptions } from './table.js';
