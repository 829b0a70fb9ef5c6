import { views } from './heap.js';
import { Heap } from '../layout.js';

const start = views.i32[Heap.ClockStart >> 2];
const { hrtime } = process;

/**
 * Nanoseconds on a monotonic clock that all threads share. It starts near 0 with the heap.
 * @public
 */
export function now(): number {
  const time = hrtime();
  return (time[0] - start) * 1e9 + time[1];
}
