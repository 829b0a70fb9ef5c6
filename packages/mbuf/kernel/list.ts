// Bursts, as kernels see them.
import { List } from '../src/layout';

/** @inline */
export function lengthOf(list: i32): i32 {
  return load<i32>(list + List.Length);
}

/** @inline */
export function setLength(list: i32, length: i32): void {
  store<i32>(list + List.Length, length);
}

/** @inline */
export function roomOf(list: i32): i32 {
  return load<i32>(list + List.Capacity) - lengthOf(list);
}

/** The address of an item. @inline */
export function itemAt(list: i32, index: i32): i32 {
  return list + (index << 2) + List.Items;
}

/** @inline */
export function handleAt(list: i32, index: i32): i32 {
  return load<i32>(itemAt(list, index));
}

/** The caller has checked for room. @inline */
export function push(list: i32, handle: i32): void {
  const length = lengthOf(list);
  store<i32>(itemAt(list, length), handle);
  setLength(list, length + 1);
}

/** Forgets the first `count` handles; the others move to the front. @inline */
export function removeFirst(list: i32, count: i32): void {
  const rest = lengthOf(list) - count;
  if (rest > 0 && count > 0) memory.copy(itemAt(list, 0), itemAt(list, count), rest << 2);
  setLength(list, rest);
}

/** For ranges that don't overlap. At burst sizes it beats memory.copy, a call into C. @inline */
export function copyHandles(to: i32, from: i32, count: i32): void {
  const end = from + (count << 2);
  for (; from + 64 <= end; from += 64, to += 64) {
    v128.store(to, v128.load(from));
    v128.store(to, v128.load(from, 16), 16);
    v128.store(to, v128.load(from, 32), 32);
    v128.store(to, v128.load(from, 48), 48);
  }
  for (; from < end; from += 4, to += 4) store<i32>(to, load<i32>(from));
}
