// The clock needs no heap, nor Node.
import { Heap } from '../layout.js';

export const HEAP_KEY = '@pkt/mbuf heap';
const CLOCK_KEY = '@pkt/mbuf clock';

const node = globalThis.process as NodeJS.Process | undefined;
const hrtime: () => [number, number] = node?.hrtime ?? webTime;

function webTime(): [number, number] {
  const seconds = Math.floor(performance.timeOrigin / 1000);
  return [seconds, Math.round((performance.timeOrigin - seconds * 1000 + performance.now()) * 1e6)];
}

/** Whichever comes first, a heap or a clock, sets the start for this thread and those that it starts. */
function findStart(): number {
  const threads = node?.getBuiltinModule?.('node:worker_threads');
  const heap = threads?.getEnvironmentData(HEAP_KEY) as { buffer: SharedArrayBuffer } | undefined;
  if (heap !== undefined) return new Int32Array(heap.buffer, Heap.ClockStart, 1)[0];
  const second = (threads?.getEnvironmentData(CLOCK_KEY) as number | undefined) ?? hrtime()[0];
  threads?.setEnvironmentData(CLOCK_KEY, second);
  return second;
}

/** The whole second of the system's monotonic clock at which ours started. */
export const clockStart: number = findStart();

/**
 * Nanoseconds on a monotonic clock that all threads share. It starts near 0 with the first import.
 * @public
 */
export function now(): number {
  const time = hrtime();
  return (time[0] - clockStart) * 1e9 + time[1];
}
