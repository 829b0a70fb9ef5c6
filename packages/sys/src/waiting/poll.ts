import { clearTimeout, setImmediate, setTimeout } from 'node:timers';
import type { Duration } from '@pkt/mbuf';
import {
  checkBoolean,
  checkChoice,
  checkOptions,
  checkTimeout,
  invalid,
  realNow,
} from '@pkt/mbuf/internal';
import { type Descriptor, fdOf } from '../files/descriptor.js';
import { lastErrorCode, systemError } from '../calls/errors.js';
import { libc } from '../calls/libc.js';
import { Event, type Waiter } from './watcher.js';

const EVENTS = ['read', 'write'] as const;
const LONGEST_TIMER_MS = 2 ** 31 - 1;
/** A Worker can't be terminated inside a system call, so a blocking wait returns this often. */
const LONGEST_BLOCK_MS = 20;

/** A `struct pollfd`, in 32-bit words. */
const enum Entry {
  Fd = 0,
  /** Those asked for in the low half, and those that happened in the high. */
  Events = 1,
  Words = 2,
}

/**
 * Something to wait for. An error, a hang-up or being closed counts as ready for both events.
 * @public
 */
export interface PollRequest {
  /** What to watch. */
  readonly descriptor: Descriptor;
  /** Whether to wait until it can be read, which includes accepting, or written. */
  readonly event: 'read' | 'write';
}

/**
 * How {@link poll} waits.
 * @public
 */
export interface PollOptions {
  /** How long to wait at most, rounded up to a millisecond. Default `Infinity`. */
  timeout?: Duration;
  /** Rejects the wait with its reason. */
  signal?: AbortSignal;
  /** Whether the wait keeps the process or Worker alive. Default true. */
  ref?: boolean;
}

let entries = new Int32Array(new ArrayBuffer(256));

function eventOf(request: PollRequest): Event {
  return checkChoice('event', request.event, EVENTS) === 'read' ? Event.Read : Event.Write;
}

function checkRequests(requests: readonly PollRequest[]): void {
  if (!Array.isArray(requests)) throw invalid('requests', 'an array', requests);
  for (const request of requests as readonly PollRequest[]) {
    fdOf(request?.descriptor);
    eventOf(request);
  }
}

function pollOnce<T extends PollRequest>(requests: readonly T[], milliseconds: number): T[] {
  const words = requests.length * Entry.Words;
  if (words > entries.length) entries = new Int32Array(words);
  for (let index = 0; index < requests.length; index++) {
    entries[index * Entry.Words + Entry.Fd] = requests[index].descriptor.number;
    entries[index * Entry.Words + Entry.Events] = eventOf(requests[index]);
  }
  // Once interrupted, it only looks, and leaves the rest of the wait to the caller's deadline.
  for (let wait = milliseconds; libc.poll(entries, requests.length, wait) < 0; wait = 0) {
    if (lastErrorCode() !== 'EINTR') throw systemError(`wait for ${requests.length} descriptors`);
  }
  return requests.filter((_, index) => entries[index * Entry.Words + Entry.Events] >>> 16 !== 0);
}

/**
 * Blocks the thread until a request is ready. A Worker that waits here can still be terminated.
 * @returns Those that are ready: none if the time ran out.
 * @public
 */
export function pollSync<T extends PollRequest>(
  requests: readonly T[],
  options: Pick<PollOptions, 'timeout'> = {},
): T[] {
  checkOptions('pollSync', options, ['timeout']);
  checkRequests(requests);
  let left = checkTimeout('timeout', options.timeout ?? Infinity);
  const deadline = realNow() + left;
  for (;;) {
    const ready = pollOnce(requests, Math.min(LONGEST_BLOCK_MS, Math.ceil(left / 1e6)));
    if (ready.length > 0 || (left = deadline - realNow()) <= 0) return ready;
  }
}

/**
 * Waits on the event loop, with no other thread, until a request is ready. Linux only.
 * @returns Those that are ready: none if the time ran out.
 * @public
 */
export async function poll<T extends PollRequest>(
  requests: readonly T[],
  options: PollOptions = {},
): Promise<T[]> {
  checkOptions('poll', options, ['timeout', 'signal', 'ref']);
  checkRequests(requests);
  const { signal } = options;
  const ref = checkBoolean('ref', options.ref ?? true);
  let left = checkTimeout('timeout', options.timeout ?? Infinity);
  signal?.throwIfAborted();
  if (left === 0) return pollOnce(requests, 0);
  const deadline = left === Infinity ? left : realNow() + left;
  for (;;) {
    const ready = await sleep(requests, left, ref, signal);
    signal?.throwIfAborted();
    if (ready.length > 0 || (left = deadline - realNow()) <= 0) return ready;
  }
}

/** Ends when a request is ready, the signal is aborted or about `timeout` has passed. */
async function sleep<T extends PollRequest>(
  requests: readonly T[],
  timeout: number,
  ref: boolean,
  signal: AbortSignal | undefined,
): Promise<T[]> {
  const ready = new Set<T>();
  let end!: () => void;
  const ended = new Promise<void>((resolve) => (end = resolve));
  const waiters = requests.map((request): Waiter => {
    return { event: eventOf(request), ref, wake: () => (ready.add(request), end()) };
  });
  const watchers = requests.map((request) => request.descriptor.watcher);
  let timer: NodeJS.Timeout | undefined;
  try {
    waiters.forEach((waiter, index) => {
      // Not at once, or a loop around the wait would starve timers and signals.
      if (!watchers[index].add(waiter)) setImmediate(waiter.wake);
    });
    if (timeout !== Infinity || requests.length === 0) {
      // After an immediate, so that what became ready while the loop was held up is seen first.
      const milliseconds = Math.min(LONGEST_TIMER_MS, Math.ceil(timeout / 1e6));
      timer = setTimeout(() => setImmediate(end), milliseconds);
      if (!ref) timer.unref();
    }
    signal?.addEventListener('abort', end);
    await ended;
    return requests.filter((request) => ready.has(request));
  } finally {
    waiters.forEach((waiter, index) => watchers[index].remove(waiter));
    clearTimeout(timer);
    signal?.removeEventListener('abort', end);
  }
}
