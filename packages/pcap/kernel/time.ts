// pcapng's timestamps, in whatever unit their interface has.
import { Link } from '../src/layout';
import { NANOSECONDS } from './common';

/** A little under 2^63, so that rounding can't hide an overflow. */
const LATEST: f64 = 9.223372036e18;

/** Exactly ticks * 10^9 / 2^bits, rounded down, without 128-bit numbers. */
function fromBinary(ticks: u64, bits: u64): u64 {
  const low = (ticks & 0xffff_ffff) * NANOSECONDS;
  const high = (ticks >> 32) * NANOSECONDS;
  if (bits <= 32) return (high << (32 - bits)) + (low >> bits);
  return bits < 96 ? (high + (low >> 32)) >> (bits - 32) : 0;
}

/** A time that 64 bits can't hold becomes their least or greatest. @inline */
export function nanosecondsOf(link: i32, ticks: u64): i64 {
  const resolution = load<i32>(link + Link.Resolution);
  // The format has no times before 1970, but writers store them as negative numbers all the same.
  const count = resolution <= 9 ? <f64>(<i64>ticks) : <f64>ticks;
  const rough = count * load<f64>(link + Link.RoughTick) + load<f64>(link + Link.RoughOffset);
  if (abs(rough) > LATEST) return rough > 0 ? i64.MAX_VALUE : i64.MIN_VALUE;
  const factor = load<u64>(link + Link.Factor);
  let time: u64 = 0;
  if (resolution <= 9) time = ticks * factor;
  else if (resolution >= Link.BinaryResolution) {
    time = fromBinary(ticks, resolution - Link.BinaryResolution);
  } else if (factor != 0) time = ticks / factor;
  return time + load<i64>(link + Link.Offset);
}
