// The clock needs no heap, nor Node.
import { Heap } from '../layout.js';
import { node } from '../platform/host.js';
import { bequeath, inherited } from '../platform/threads.js';
import { fakeTime, isClockFaked, unfaked } from './fake-time.js';

export const HEAP_KEY = '@pkt/mbuf heap';
const CLOCK_KEY = '@pkt/mbuf clock';

/** A timer that is set for longer fires at once. */
export const LONGEST_TIMER_MS = 2_147_483_647;

const hrtime: () => [number, number] = unfaked(node?.hrtime ?? webTime);

function webTime(): [number, number] {
  const seconds = Math.floor(performance.timeOrigin / 1000);
  return [seconds, Math.round((performance.timeOrigin - seconds * 1000 + performance.now()) * 1e6)];
}

/** Whichever comes first, a heap or a clock, sets the start for this thread and those that it starts. */
function findStart(): number {
  const heap = inherited<{ buffer: SharedArrayBuffer }>(HEAP_KEY);
  if (heap !== undefined) return new Int32Array(heap.buffer, Heap.ClockStart, 1)[0];
  const second = inherited<number>(CLOCK_KEY) ?? hrtime()[0];
  bequeath(CLOCK_KEY, second);
  return second;
}

/** The whole second of the system's monotonic clock at which ours started. */
export const clockStart: number = findStart();

/**
 * As `now()`, but no test stops or moves it. It is for whatever blocks, spins, or waits for the kernel
 * or another thread.
 */
export function realNow(): number {
  const time = hrtime();
  return (time[0] - clockStart) * 1e9 + time[1];
}

/**
 * Nanoseconds on a monotonic clock that all threads share. It starts near 0 with the first import.
 * In a thread with fake timers or a `TestClock`, it goes by those.
 * @public
 */
export function now(): number {
  return isClockFaked() ? fakeTime(realNow).now() : realNow();
}

/**
 * Calls back after `delay` nanoseconds of `now()`, or after the 24 days that a timer can count.
 * Returns what cancels it.
 */
export function setTimer(callback: () => void, delay: number): () => void {
  const cancel = isClockFaked() ? fakeTime(realNow).setTimer?.(callback, delay) : undefined;
  if (cancel !== undefined) return cancel;
  const timer = setTimeout(
    callback,
    Math.max(0, Math.min(Math.ceil(delay / 1e6), LONGEST_TIMER_MS)),
  );
  return () => clearTimeout(timer);
}
