/**
 * The part of `@pkt/reorder` that holds any values. It is plain JavaScript, and makes no heap.
 * @packageDocumentation
 */
export { JitterBuffer, type JitterBufferOptions } from './jitter-buffer.js';
export { ReorderQueue, type ReorderQueueOptions } from './reorder-queue.js';
export type { InsertResult, ReorderOptions, ReorderStats } from './types.js';
