import type { PortWaitOptions } from '@pkt/mbuf';
import { checkTimeout, checkOptions, setTimer } from '@pkt/mbuf/internal';

/** Lets callers in this thread wait for a change. */
export class Signal {
  readonly #waiters = new Set<() => void>();

  notify(): void {
    if (this.#waiters.size > 0) for (const waiter of this.#waiters) waiter();
  }

  /** Resolves once `ready()`, or when the time has run out. */
  async until(ready: () => boolean, options: PortWaitOptions = {}): Promise<void> {
    checkOptions('wait', options, ['timeout', 'signal']);
    const { timeout = Infinity, signal } = options;
    const delay = checkTimeout('timeout', timeout);
    signal?.throwIfAborted();
    if (ready()) return;
    await new Promise<void>((resolve) => {
      const look = (): void => void (ready() && finish());
      const finish = (): void => {
        cancel?.();
        signal?.removeEventListener('abort', finish);
        this.#waiters.delete(look);
        resolve();
      };
      const cancel = delay === Infinity ? undefined : setTimer(finish, delay);
      signal?.addEventListener('abort', finish);
      this.#waiters.add(look);
    });
    signal?.throwIfAborted();
  }
}
