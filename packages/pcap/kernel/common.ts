export const NANOSECONDS: u64 = 1_000_000_000;

/** Up to here, a loop beats memory.copy, which is a call into C. */
const SHORT_COPY = 256;

/** Touches no byte outside either range. @inline */
export function copyBytes(to: i32, from: i32, length: i32): void {
  if (length < 16 || length > SHORT_COPY) {
    memory.copy(to, from, length);
  } else {
    const last = length - 16;
    for (let done = 0; done < last; done += 16) v128.store(to + done, v128.load(from + done));
    v128.store(to + last, v128.load(from + last));
  }
}

/** @inline */
export function padded(length: i32): i32 {
  return (length + 3) & ~3;
}
