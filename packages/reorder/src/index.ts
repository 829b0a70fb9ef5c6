/**
 * Puts packets, or any values, back into sequence.
 * @packageDocumentation
 */
export { ReorderBuffer, type ReorderBufferOptions } from './buffer.js';
export { ReorderQueue, type ReorderQueueOptions } from './queue.js';
export type { InsertResult, ReorderOptions, ReorderStats } from './types.js';
