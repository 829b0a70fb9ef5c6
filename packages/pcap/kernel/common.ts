import { Job, Stop } from '../src/layout';

export const NANOSECONDS: u64 = 1_000_000_000;

/** @inline */
export function padded(length: i32): i32 {
  return (length + 3) & ~3;
}

/** @inline */
export function word(address: i32, big: bool): u32 {
  const value = load<u32>(address);
  return big ? bswap<u32>(value) : value;
}

/** @inline */
export function half(address: i32, big: bool): u32 {
  const value = load<u16>(address);
  return big ? bswap<u16>(value) : value;
}

/** @inline */
export function putWord(address: i32, value: u32, big: bool): void {
  store<u32>(address, big ? bswap<u32>(value) : value);
}

export function stop(job: i32, reason: Stop, detail: u32): Stop {
  store<u32>(job + Job.Detail, detail);
  return reason;
}
