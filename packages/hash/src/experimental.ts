/**
 * An exact table of flows that all threads share.
 * @packageDocumentation
 */
export type { HashTableOptions } from './create.js';
export { HashEntries, type HashEntry } from './entries.js';
export { HashTable, type HashTableStats } from './hash-table.js';
export type { HashKey, HashKeys } from './keys.js';
