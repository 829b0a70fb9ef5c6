/**
 * Puts packets, or any values, back into sequence.
 * @packageDocumentation
 */
export { ReorderBuffer, type ReorderBufferOptions } from './buffer.js';
export * from './queue.js';
