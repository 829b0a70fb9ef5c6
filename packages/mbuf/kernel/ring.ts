// The ring. A side with several threads takes a lock, under which there is no loop (see sync.ts):
// a terminated thread has moved all of its packets or none, and blocks nobody.
import { Queue, Thread } from '../src/layout';
import { thread } from './env';
import { copyHandles, itemAt, lengthOf, removeFirst, roomOf, setLength } from './list';
import { freeBurst } from './pool';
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
  // Even a single consumer has a rival in a thread that closes the ring.
  if (atomic.cmpxchg<i32>(ring + Queue.Head, head, head + count) != head) return 0;
  setLength(burst, length + count);
  return count;
}

function drain(ring: i32): void {
  const single = thread + Thread.Single;
  // Ring.enqueue may have left its packet here, which is still its caller's.
  if (lengthOf(single) > 0) return;
  while (atomic.load<i32>(ring + Queue.Head) != atomic.load<i32>(ring + Queue.Tail)) {
    take(ring, single, 1, 1, false);
    freeBurst(single);
  }
}

/** Frees a ring's packets, and those that other threads are just putting in it. */
export function closeRing(ring: i32): void {
  atomic.store<i32>(ring + Queue.Closed, 1);
  drain(ring);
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
  // Either the thread that closes it sees these packets, or this one sees that it is closed.
  if (atomic.load<i32>(ring + Queue.Closed)) drain(ring);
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
