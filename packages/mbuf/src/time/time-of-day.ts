// The time of day, to the resolution of the monotonic clock.
import { now } from './clock.js';

const NS_PER_MS = 1e6;
/** How long packets are stamped without a look at the system's clock. */
const TRUSTED_NS = 100_000;

/** The epoch is `offset` nanoseconds after `originMs`, since one double can't hold all its digits. */
let originMs = NaN;
const epoch = { offset: NaN, high: 0, low: 0, checkedAt: -Infinity };

function toBigInt(offset: number): bigint {
  return BigInt(originMs) * BigInt(NS_PER_MS) + BigInt(offset);
}

/**
 * Node's fine clock misses a suspend or a step of the system's, and `Date.now()` has only
 * milliseconds. So each reading of that bounds the epoch, which moves only as far as it must.
 */
function follow(): void {
  let { offset } = epoch;
  if (Number.isNaN(offset)) {
    // Not on import: Node takes a millisecond to load `performance`.
    originMs = Math.floor(performance.timeOrigin);
    offset = Math.round(
      (performance.timeOrigin - originMs + performance.now()) * NS_PER_MS - now(),
    );
  }
  const before = now();
  const unix = (Math.max(0, Date.now()) - originMs) * NS_PER_MS;
  epoch.checkedAt = now();
  offset = Math.min(Math.max(offset, unix - epoch.checkedAt), unix + NS_PER_MS - before);
  if (offset === epoch.offset) return;
  const whole = toBigInt(offset);
  epoch.offset = offset;
  epoch.high = Number(whole >> 32n);
  epoch.low = Number(whole & 0xffff_ffffn);
}

/** The Unix time, in nanoseconds, at which `now()` was 0. It moves when the system's clock is set. */
export function clockEpoch(): bigint {
  follow();
  return toBigInt(epoch.offset);
}

/** The epoch in halves, which spare a BigInt, as of `time`: a recent `now()`. */
export function epochAt(time: number): { readonly high: number; readonly low: number } {
  // The time steps back when a test's clock is taken away.
  if (Math.abs(time - epoch.checkedAt) > TRUSTED_NS) follow();
  return epoch;
}
