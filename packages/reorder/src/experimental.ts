/**
 * All of `@pkt/reorder`, and calls that may still change.
 * @packageDocumentation
 */
import type { Burst } from '@pkt/mbuf';
import { alignToCacheLine } from '@pkt/mbuf/internal';
import { bufferSettingsOf, type ReorderBuffer, type ReorderBufferOptions } from './buffer.js';

// Not from index.js, which would then share a file with the buffer, for bundlers to keep whole.
export { ReorderBuffer, type ReorderBufferOptions } from './buffer.js';
export * from './queue.js';

/**
 * Gives up the gaps before `sequence`, and adds the packets before it to a burst. Returns how many.
 * One call moves on by two windows at most, which covers all that the buffer can hold.
 * @beta
 */
export function drainUpTo(buffer: ReorderBuffer, burst: Burst, sequence: number): number {
  return buffer.drainUpTo(burst, sequence);
}

/**
 * Sets the next number that an empty buffer expects. Earlier ones are then late.
 * @throws `ENOTEMPTY` if it holds packets.
 * @beta
 */
export function setMinimum(buffer: ReorderBuffer, sequence: number): void {
  buffer.setMinimum(sequence);
}

/**
 * Bytes of the heap that a buffer with these options takes, besides the heap's own header.
 * @beta
 */
export function memoryFootprint(options: ReorderBufferOptions = {}): number {
  return alignToCacheLine(bufferSettingsOf(options).bytes);
}
