// The clocks that tests put in place of the system's. Packages hold copies of this file, so what they
// must agree on is kept on objects that all of them see.

/** A `TestClock`, or the fake timers of a test runner. */
export interface FakeTime {
  now(): number;
  /** Left out if the global `setTimeout` goes by this time. */
  setTimer?(callback: () => void, delay: number): () => void;
}

const FAKE_TIME: unique symbol = Symbol.for('@pkt/mbuf fake time');

/** A runner's clock, on which we keep our view of it. */
interface Holder {
  [FAKE_TIME]?: FakeTime;
}

/** The `TestClock` that is open. Looking on the global object each time would cost 5 ns. */
export const tested: { clock: FakeTime | undefined } = ((
  globalThis as { [FAKE_TIME]?: typeof tested }
)[FAKE_TIME] ??= { clock: undefined });

/** What @sinonjs/fake-timers, which jest and vitest use, hangs on each function that it replaces. */
interface Faked {
  clock?: Holder & { now: number; hrtime?(): [number, number]; _hrtime?(): [number, number] };
}

/**
 * Whether `now()` goes by a test's clock. V8 folds this while none of the three has been set. A test
 * that fakes only the date leaves timers real, and so our clock too.
 */
export function isClockFaked(): boolean {
  return (
    tested.clock !== undefined ||
    (typeof setTimeout === 'function' && (setTimeout as Faked).clock !== undefined) ||
    // Those of node:test bear no mark, but that they are bound methods.
    ((Date as { isMock?: true }).isMock === true && setTimeout.name.startsWith('bound '))
  );
}

/** The system's `hrtime`, even if timers were faked before the import. */
export function unfaked(hrtime: () => [number, number]): () => [number, number] {
  return (hrtime as Faked).clock?._hrtime ?? hrtime;
}

/** Starts at `time`, and moves as far as `read` moves forward. */
function follow(time: number, read: () => number, last: number): FakeTime {
  return {
    now() {
      const next = read();
      if (next > last) time += Math.round((next - last) * 1e6);
      last = next;
      return time;
    },
  };
}

/** The clock in force, if `isClockFaked()`. One that is new goes on from `real()`. */
export function fakeTime(real: () => number): FakeTime {
  if (tested.clock !== undefined) return tested.clock;
  const { clock } = setTimeout as Faked;
  if (clock === undefined)
    return ((Date as Holder)[FAKE_TIME] ??= follow(real(), Date.now, Date.now()));
  // Unlike its date, its `hrtime` doesn't move with `setSystemTime`.
  const read = (): number => {
    const [seconds, nanoseconds] = clock.hrtime?.() ?? [0, clock.now * 1e6];
    return seconds * 1e3 + nanoseconds / 1e6;
  };
  return (clock[FAKE_TIME] ??= follow(real(), read, clock.hrtime ? 0 : read()));
}
