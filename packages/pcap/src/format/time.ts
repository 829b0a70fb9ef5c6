// Timestamps in any of pcapng's units. The kernels have the usual ones.
import { Link } from '../layout.js';

/**
 * The unit in which timestamps are written.
 * @public
 */
export type CapturePrecision = 'microseconds' | 'nanoseconds';

/** The meaning of an interface's timestamps: if_tsresol, and if_tsoffset in seconds. */
export interface Clock {
  readonly resolution: number;
  readonly offset: bigint;
}

export const SECOND = 1_000_000_000n;
export const RESOLUTION = { microseconds: 6, nanoseconds: 9 } as const;
export const TICK = { microseconds: 1000, nanoseconds: 1 } as const;
export const [EARLIEST, LATEST]: bigint[] = [-(2n ** 63n), 2n ** 63n - 1n];
/** As the reading kernel has it. */
const LAST_WHOLE_SECOND = 9_223_372_036n;
/** Between them, these hold every timestamp to the nanosecond. */
export const SINCE_1970: Clock = { resolution: 9, offset: 0n };
export const BEFORE_1970: Clock = { resolution: 9, offset: -LAST_WHOLE_SECOND };

export function sameClock(a: Clock, b: Clock): boolean {
  return a.resolution === b.resolution && a.offset === b.offset;
}

export function ticksPerSecond({ resolution }: Clock): bigint {
  const binary = resolution >= Link.BinaryResolution;
  return binary ? 2n ** BigInt(resolution - Link.BinaryResolution) : 10n ** BigInt(resolution);
}

/** The timestamp that reading gives a packet. */
export function nanosecondsOf(clock: Clock, ticks: bigint): bigint {
  const count = clock.resolution <= RESOLUTION.nanoseconds ? BigInt.asIntN(64, ticks) : ticks;
  const time = (count * SECOND) / ticksPerSecond(clock) + clock.offset * SECOND;
  if (time > LAST_WHOLE_SECOND * SECOND) return LATEST;
  return time < -LAST_WHOLE_SECOND * SECOND ? EARLIEST : time;
}

/** The first tick of that nanosecond, else the last before it. Undefined if out of range. */
export function ticksOf(clock: Clock, time: bigint): bigint | undefined {
  const [since, perSecond] = [time - clock.offset * SECOND, ticksPerSecond(clock)];
  let ticks = (since * perSecond + SECOND - 1n) / SECOND;
  if ((ticks * SECOND) / perSecond > since) ticks--;
  const bits = clock.resolution <= RESOLUTION.nanoseconds ? 63n : 64n;
  return since >= 0n && ticks >> bits === 0n ? ticks : undefined;
}

/** Whether a count of ticks lies between two nanoseconds. */
export function isFinerThanNanoseconds(clock: Clock, ticks: bigint): boolean {
  return (ticks * SECOND) % ticksPerSecond(clock) !== 0n;
}
