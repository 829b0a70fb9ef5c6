import { invalid } from '../check.js';
import { checkDuration, type Duration } from '../duration.js';
import { PktError } from '../error.js';
import { now } from '../time/clock.js';
import { type FakeTime, tested } from '../time/fake-time.js';
import { turn } from '../time/turn.js';

interface Timer {
  readonly due: number;
  readonly callback: () => void;
}

function checkTime(name: string, value: Duration, least: number): number {
  const time = checkDuration(name, value);
  if (time >= least && time < Infinity) return time;
  throw invalid(name, `finite, and at least ${least} ns, as the clock never goes back`, value);
}

/**
 * Stops `now()` in this thread, so that it moves only when a test says. Timeouts and deadlines
 * follow it. The program's own timers, and waits that block, go on in real time.
 * @public
 */
export class TestClock {
  #time: number;
  readonly #timers = new Set<Timer>();
  readonly #fake: FakeTime = {
    now: () => this.#time,
    setTimer: (callback, delay) => {
      const timer = { due: this.#time + Math.max(0, delay), callback };
      this.#timers.add(timer);
      return () => void this.#timers.delete(timer);
    },
  };

  /**
   * @param start - What `now()` is at first. Default: what it was. Make it before whatever holds a time.
   * @throws `EBUSY` if another is open in this thread.
   */
  constructor(start?: Duration) {
    this.#time = start === undefined ? now() : checkTime('start', start, 0);
    if (tested.clock !== undefined) {
      throw new PktError('EBUSY', 'this thread has a TestClock already; close that one first');
    }
    tested.clock = this.#fake;
  }

  /** Moves on to a time of `now()`, as `advance` does. */
  set(time: Duration): void {
    const end = checkTime('the time', time, this.#time);
    while (this.#step(end));
  }

  /** Moves on at once, and stops at each of the libraries' timers on the way to call it. */
  advance(duration: Duration): void {
    this.set(this.#time + checkTime('the duration', duration, 0));
  }

  /** As `advance`, but lets pipelines and promises run at the start and at each stop. */
  async advanceAsync(duration: Duration): Promise<void> {
    const end = this.#time + checkTime('the duration', duration, 0);
    do await turn();
    while (this.#step(end));
    await turn();
  }

  /** Gives `now()` back to the system's clock. Timers that wait are called. Closing again does nothing. */
  close(): void {
    if (tested.clock !== this.#fake) return;
    tested.clock = undefined;
    // Whoever slept must look at the real clock, or would sleep for ever.
    for (const timer of this.#timers) if (this.#timers.delete(timer)) timer.callback();
  }

  /** Closes the clock at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** Goes to the first timer and calls it, or goes to `end` and is false. */
  #step(end: number): boolean {
    if (tested.clock !== this.#fake) throw new PktError('EBADF', 'the TestClock is closed');
    let first: Timer | undefined;
    for (const timer of this.#timers) {
      if (timer.due <= end && (first === undefined || timer.due < first.due)) first = timer;
    }
    this.#time = Math.max(this.#time, first?.due ?? end);
    if (first === undefined) return false;
    this.#timers.delete(first);
    first.callback();
    return true;
  }
}
