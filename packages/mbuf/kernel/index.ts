import { copyHandles, itemAt, lengthOf, removeFirst, roomOf, setLength } from './list';

export {
  attach,
  byteAddress,
  clone,
  copyMetadata,
  extend,
  gather,
  lastSegmentOf,
  link,
  rebase,
  scatter,
  tailroomOf,
  truncate,
} from './chain';
export { allocate, allocateBulk, finishThread, flushCache, free, freeBurst } from './pool';
export { closeRing, dequeue, enqueue } from './ring';

/** JavaScript's own copies go a byte at a time when shared memory is misaligned. */
export function copy(to: i32, from: i32, length: i32): void {
  memory.copy(to, from, length);
}

export function zero(address: i32, length: i32): void {
  memory.fill(address, 0, length);
}

/** Moves up to `most` packets from the front of one burst to the end of another. */
export function move(from: i32, to: i32, most: i32): i32 {
  const count = min(most, min(lengthOf(from), roomOf(to)));
  copyHandles(itemAt(to, lengthOf(to)), itemAt(from, 0), count);
  setLength(to, lengthOf(to) + count);
  removeFirst(from, count);
  return count;
}
