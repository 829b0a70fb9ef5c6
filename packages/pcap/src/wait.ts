import type { PortWaitOptions } from '@pkt/mbuf';
import { checkOptions, checkSignal, checkTimeout, LONGEST_TIMER_MS } from '@pkt/mbuf/internal';

/** Waits for events that may be long in coming. A wait that is given up leaves nothing behind. */
export class Waiter {
  readonly #waiting = new Set<() => void>();
  #watched: Promise<void> | undefined;

  /** Resolves when `event` does, at once if there is none, or when the time has run out. */
  async wait(event: Promise<void> | undefined, options: PortWaitOptions): Promise<void> {
    checkOptions('a wait', options, ['timeout', 'signal']);
    const { signal } = options;
    const milliseconds = checkTimeout('timeout', options.timeout ?? Infinity) / 1e6;
    checkSignal(signal)?.throwIfAborted();
    if (event === undefined) return;
    if (event !== this.#watched) void (this.#watched = event).then(() => this.wake());
    await new Promise<void>((resolve) => {
      const done = (): void => {
        clearTimeout(timer);
        signal?.removeEventListener('abort', done);
        this.#waiting.delete(done);
        resolve();
      };
      const timer = milliseconds > LONGEST_TIMER_MS ? undefined : setTimeout(done, milliseconds);
      signal?.addEventListener('abort', done);
      this.#waiting.add(done);
    });
    signal?.throwIfAborted();
  }

  /** Ends all waits. */
  wake(): void {
    this.#watched = undefined;
    for (const done of this.#waiting) done();
  }
}
