// The ring. A side with several threads takes a lock, under which there is no loop (see sync.ts):
// a terminated thread has moved all of its packets or none, and blocks nobody.
import { Queue } from '../src/layout';
import { copyHandles, itemAt, lengthOf, removeFirst, roomOf, setLength } from './list';
import { lock, unlock, wake } from './sync';

/** @inline */
function copy(to: i32, from: i32, count: i32, locked: bool): void {
  if (!locked) copyHandles(to, from, count);
  else if (count > 0) memory.copy(to, from, count << 2);
}

/** @inline */
function put(ring: i32, burst: i32, least: i32, locked: bool): i32 {
  const tail = load<i32>(ring + Queue.Tail);
  const room = load<i32>(ring + Queue.Capacity) - (tail - atomic.load<i32>(ring + Queue.Head));
  const count = min(lengthOf(burst), room);
  if (count < least) return 0;
  const mask = load<i32>(ring + Queue.Mask);
  const start = tail & mask;
  const first = min(count, mask + 1 - start);
  copy(ring + Queue.Items + (start << 2), itemAt(burst, 0), first, locked);
  if (first < count) copy(ring + Queue.Items, itemAt(burst, first), count - first, locked);
  removeFirst(burst, count);
  atomic.store<i32>(ring + Queue.Tail, tail + count);
  return count;
}

/** @inline */
function take(ring: i32, burst: i32, least: i32, most: i32, locked: bool): i32 {
  const head = load<i32>(ring + Queue.Head);
  const count = min(min(most, roomOf(burst)), atomic.load<i32>(ring + Queue.Tail) - head);
  if (count < least) return 0;
  const mask = load<i32>(ring + Queue.Mask);
  const start = head & mask;
  const first = min(count, mask + 1 - start);
  const length = lengthOf(burst);
  copy(itemAt(burst, length), ring + Queue.Items + (start << 2), first, locked);
  if (first < count) copy(itemAt(burst, length + first), ring + Queue.Items, count - first, locked);
  setLength(burst, length + count);
  atomic.store<i32>(ring + Queue.Head, head + count);
  return count;
}

/** Moves as many of a burst's packets as fit, if that is `least` (1 or more). */
export function enqueue(ring: i32, burst: i32, least: i32): i32 {
  let count: i32;
  if (load<i32>(ring + Queue.MultiProducer)) {
    lock(ring + Queue.ProducerLock);
    count = put(ring, burst, least, true);
    unlock(ring + Queue.ProducerLock);
  } else {
    count = put(ring, burst, least, false);
  }
  if (count > 0) wake(ring + Queue.HasPackets);
  return count;
}

/** Moves from `least` (1 or more) to `most` packets to the end of a burst, or none. */
export function dequeue(ring: i32, burst: i32, least: i32, most: i32): i32 {
  let count: i32;
  if (load<i32>(ring + Queue.MultiConsumer)) {
    lock(ring + Queue.ConsumerLock);
    count = take(ring, burst, least, most, true);
    unlock(ring + Queue.ConsumerLock);
  } else {
    count = take(ring, burst, least, most, false);
  }
  if (count > 0) wake(ring + Queue.HasRoom);
  return count;
}
