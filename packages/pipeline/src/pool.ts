import { Mempool } from '@pkt/mbuf';

const NAME = 'pipeline';
/** Room for all that a merging stage may hold, and the workers too. Unused slots cost nothing. */
const SLOTS = 24576;

/** The pool for those who name none. All threads share it, and it is never closed. */
export function sharedPool(): Mempool {
  for (;;) {
    const found = Mempool.list().find(({ name }) => name === NAME);
    if (found !== undefined) return found;
    try {
      return new Mempool({ name: NAME, count: SLOTS });
    } catch (error) {
      // Another thread has just made it.
      if ((error as { code?: string }).code !== 'EEXIST') throw error;
    }
  }
}
