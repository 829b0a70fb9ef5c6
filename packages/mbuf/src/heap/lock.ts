// A lock for work in JavaScript. It is one word: 0, or the holder's threadId + 1.
import { PktError } from '../error.js';
import { threadId } from '../platform/threads.js';
import { views } from './heap.js';
import { pauseWhile } from '../time/pause.js';
import { isThreadAlive } from './thread.js';

const { i32 } = views;
const SELF = threadId + 1;
const NAP_MS = 5;
const PATIENCE_MS = 30_000;

function contend(word: number): void {
  for (let waited = 0; waited < PATIENCE_MS;) {
    const holder = Atomics.compareExchange(i32, word, 0, SELF);
    if (holder === 0) return;
    if (holder === SELF) throw new PktError('EDEADLK', 'this thread already holds the lock');
    if (!pauseWhile(word, holder, NAP_MS)) continue;
    if (!isThreadAlive(holder - 1)) Atomics.compareExchange(i32, word, holder, 0);
    waited += NAP_MS;
  }
  throw new PktError(
    'ETIMEDOUT',
    `thread ${i32[word] - 1} has held a lock for 30 s; if it has ended, call reclaimThread() for it`,
  );
}

/**
 * Runs `action` under the lock at `address`. The lock of a thread that has ended is taken over, so
 * `action` must leave things usable after each of its stores.
 */
export function withLock<T>(address: number, action: () => T): T {
  const word = address >> 2;
  if (Atomics.compareExchange(i32, word, 0, SELF) !== 0) contend(word);
  try {
    return action();
  } finally {
    Atomics.store(i32, word, 0);
    Atomics.notify(i32, word, 1);
  }
}
