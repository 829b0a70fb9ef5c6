export const NANOSECONDS: u64 = 1_000_000_000;

/** @inline */
export function padded(length: i32): i32 {
  return (length + 3) & ~3;
}
