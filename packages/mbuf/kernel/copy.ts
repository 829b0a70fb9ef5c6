/** Up to here, a loop beats memory.copy, which is a call into C. */
const SHORT_COPY = 256;

/** For ranges that don't overlap. It touches no byte outside them. @inline */
export function copyBytes(to: i32, from: i32, length: i32): void {
  if (length < 16 || length > SHORT_COPY) {
    memory.copy(to, from, length);
  } else {
    const last = length - 16;
    for (let done = 0; done < last; done += 16) v128.store(to + done, v128.load(from + done));
    v128.store(to + last, v128.load(from + last));
  }
}
