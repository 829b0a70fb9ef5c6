// How the driver waits.
import { CAN_BLOCK, isClockFaked, pause, setTimer } from '@pkt/mbuf/internal';

/** Something that the driver may wait for. It gives no promise if there is nothing to wait for. */
export interface Waitable {
  wait?(signal: AbortSignal): Promise<unknown> | undefined;
}

/** How long after a stop the packets under way may take to come out. */
export const GRACE = 1e9;
/** Timers count in milliseconds. */
export const TIMER_STEP = 1e6;

/** About how late the system wakes a thread. */
const WAKE_DELAY = 80_000;

/** Blocks for most of a time that is too short for a timer. A browser's main thread may not. */
export function nap(time: number): void {
  if (time > WAKE_DELAY && CAN_BLOCK) pause((time - WAKE_DELAY) / 1e6);
}

/** Resolves with the promise, or after some nanoseconds. */
export async function atMost(timeout: number, promise: Promise<unknown>): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  try {
    await Promise.race([promise, new Promise((go) => (timer = setTimeout(go, timeout / 1e6)))]);
  } finally {
    clearTimeout(timer);
  }
}

/** Sleeps until the first of several waits ends, while the others go on for the next sleep. */
export class Sleeper {
  readonly #pending = new Set<Waitable>();
  readonly #cancel = new AbortController();
  #resolve: (() => void) | undefined;
  #woken = false;
  #failure: { error: unknown } | undefined;

  /** Ends the sleep or, if there is none, the next one. */
  readonly wake = (): void => {
    this.#woken = true;
    this.#resolve?.();
  };

  /** Whether something has woken it since the last call. It throws what a wait rejected with. */
  takeWake(): boolean {
    if (this.#failure !== undefined) throw this.#failure.error;
    const woken = this.#woken;
    this.#woken = false;
    return woken;
  }

  watch(target: Waitable): void {
    if (target.wait === undefined || this.#pending.has(target)) return;
    const waiting = target.wait(this.#cancel.signal);
    if (waiting === undefined) return;
    this.#pending.add(target);
    const finish = (): void => {
      this.#pending.delete(target);
      this.wake();
    };
    waiting.then(finish, (error: unknown) => {
      this.#failure ??= { error };
      finish();
    });
  }

  /** It may end up to a timer's step early, so that the caller can be exact. */
  async sleep(timeout: number): Promise<void> {
    if (this.#woken) return;
    const delay = isClockFaked() ? timeout : Math.floor(timeout / TIMER_STEP) * TIMER_STEP;
    // Even with no deadline there is a timer: a port that waits in memory keeps no process alive.
    const cancel = setTimer(this.wake, delay);
    await new Promise<void>((resolve) => (this.#resolve = resolve));
    this.#resolve = undefined;
    cancel();
  }

  close(): void {
    this.#cancel.abort();
  }
}
