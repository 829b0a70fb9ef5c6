// Reading what workers hand back, and accounting for how it differs from what they were given.
import { copyHandles, itemAt, lengthOf, roomOf, setLength } from '@pkt/mbuf/kernel/list';
import { wake } from '@pkt/mbuf/kernel/sync';
import { Meta } from '@pkt/mbuf/kernel/layout';
import { Drop, Entry, Found, Header, Lane, Rank, Reply } from '../src/layout';
import { release } from './flows';
import { addTo, entryAt, laneAt, loadOf, rankAt, replyAt } from './lane';

/** @inline */
function count(counter: i32, amount: i32): void {
  store<f64>(counter, load<f64>(counter) + amount);
}

/** @inline */
function returnsWaiting(header: i32): i32 {
  return load<i32>(header, Header.ReturnsTail) - load<i32>(header, Header.ReturnsHead);
}

/** Whether this is the very packet that was given, and not a later one in its slot. @inline */
function isSame(entry: i32, packet: i32): bool {
  return (
    load<i32>(entry, Entry.Packet) == packet &&
    load<i32>(entry, Entry.Generation) == load<i32>(packet, Meta.Generation)
  );
}

/** It fits, since an id takes up capacity until it is reported. */
function queueDrop(header: i32, entry: i32, lost: bool): void {
  if (load<i32>(header, Header.IdField) == 0) return;
  const tail = load<i32>(header, Header.DropsTail);
  const index = tail & load<i32>(header, Header.Mask);
  const drop = load<i32>(header, Header.Drops) + index * Drop.Size;
  store<i32>(drop, load<i32>(entry, Entry.Id), Drop.Id);
  store<i32>(drop, lost, Drop.Lost);
  store<i32>(header, tail + 1, Header.DropsTail);
}

/** The index of the given packet that one stands for: itself, one with its id, or `previous`. */
function sourceOf(header: i32, lane: i32, packet: i32, previous: i32, given: i32): i32 {
  const mask = load<i32>(header, Header.Mask);
  const oldest = load<i32>(lane, Lane.Finished);
  for (let step = 1; step <= given; step++) {
    const index = previous + step - (previous + step < given ? 0 : given);
    if (isSame(entryAt(lane, mask, oldest + index), packet)) return index;
  }
  const idField = load<i32>(header, Header.IdField);
  if (idField == 0) return previous;
  const id = load<i32>(packet + idField);
  for (let index = 0; index < given; index++) {
    if (load<i32>(entryAt(lane, mask, oldest + index), Entry.Id) == id) return index;
  }
  return max(previous, 0);
}

/** Counts what a worker dropped and added, and gives each packet the id of its source. */
function reconcile(header: i32, lane: i32, first: i32, length: i32, given: i32): void {
  const mask = load<i32>(header, Header.Mask);
  const idField = load<i32>(header, Header.IdField);
  const oldest = load<i32>(lane, Lane.Finished);
  let source = -1;
  for (let item = 0; item < length; item++) {
    const packet = load<i32>(replyAt(lane, first + item));
    source = sourceOf(header, lane, packet, source, given);
    if (source >= 0) store<u8>(header + source, 1, Header.Answered);
    if (idField == 0) continue;
    store<i32>(packet + idField, load<i32>(entryAt(lane, mask, oldest + source), Entry.Id));
  }
  let dropped = 0;
  for (let index = 0; index < given; index++) {
    if (load<u8>(header + index, Header.Answered) == 0) {
      queueDrop(header, entryAt(lane, mask, oldest + index), false);
      dropped++;
    }
    store<u8>(header + index, 0, Header.Answered);
  }
  count(header + Header.Dropped, dropped);
  count(header + Header.Added, length - given + dropped);
}

/** Queues the packets of a reply. Returns whether each is the one given in its place. @inline */
function queueReturns(header: i32, lane: i32, first: i32, length: i32): bool {
  const mask = load<i32>(header, Header.Mask);
  const idField = load<i32>(header, Header.IdField);
  const oldest = load<i32>(lane, Lane.Finished);
  const returns = load<i32>(header, Header.Returns);
  const returnsMask = load<i32>(header, Header.ReturnsMask);
  const tail = load<i32>(header, Header.ReturnsTail);
  let changes = 0;
  for (let item = 0; item < length; item++) {
    const packet = load<i32>(replyAt(lane, first + item));
    const entry = entryAt(lane, mask, oldest + item);
    store<i32>(returns + (((tail + item) & returnsMask) << 2), packet);
    changes |= load<i32>(entry, Entry.Packet) ^ packet;
    changes |= load<i32>(entry, Entry.Generation) ^ load<i32>(packet, Meta.Generation);
    if (idField != 0) changes |= load<i32>(entry, Entry.Id) ^ load<i32>(packet + idField);
  }
  store<i32>(header, tail + length, Header.ReturnsTail);
  return changes == 0;
}

/** Takes a lane's oldest packets out of flight. @inline */
function finish(header: i32, worker: i32, lane: i32, packets: i32): void {
  const mask = load<i32>(header, Header.Mask);
  const oldest = load<i32>(lane, Lane.Finished);
  if (load<i32>(header, Header.Pinned) == 0) {
    for (let index = 0; index < packets; index++) {
      release(header, load<i32>(entryAt(lane, mask, oldest + index), Entry.Flow));
    }
  }
  store<i32>(lane, oldest + packets, Lane.Finished);
  addTo(rankAt(header, worker), -packets << Rank.LoadShift);
  addTo(header + Header.InFlight, -packets);
}

/** Reads a worker's replies while fewer than `limit` returns wait. Returns whether it read one. */
export function readReplies(header: i32, worker: i32, limit: i32): bool {
  const lane = laneAt(header, worker);
  const written = atomic.load<i32>(lane, Lane.RepliesWritten);
  const start = load<i32>(lane, Lane.RepliesRead);
  if (start == written) return false;
  store<i32>(header, 1, Header.Busy);
  let read = start;
  while (read != written && returnsWaiting(header) < limit) {
    const given = load<i32>(replyAt(lane, read + Reply.Finished));
    const length = load<i32>(replyAt(lane, read + Reply.Length));
    read += Reply.Handles;
    if (!queueReturns(header, lane, read, length) || length != given) {
      reconcile(header, lane, read, length, given);
    }
    finish(header, worker, lane, given);
    count(lane + Lane.Processed, given);
    read += length;
  }
  atomic.store<i32>(lane, read, Lane.RepliesRead);
  store<i32>(header, 0, Header.Busy);
  if (read == start) return false;
  // With packets still waiting, the worker may be asleep for want of room to reply.
  if (loadOf(lane) > 0) wake(lane + Lane.Signal);
  return true;
}

/** Reads all workers' replies, and notes who has joined. Returns bits of Found. */
export function update(header: i32, limit: i32): i32 {
  let found = 0;
  let joined = 0;
  for (let worker = 0; worker < load<i32>(header, Header.Workers); worker++) {
    const lane = laneAt(header, worker);
    const replied = loadOf(lane) > 0 && readReplies(header, worker, limit);
    let rank = (loadOf(lane) << Rank.LoadShift) | worker;
    if (atomic.load<i32>(lane, Lane.Owner) > 0) {
      joined++;
      if (!replied) found |= Found.Silence;
    } else {
      rank |= Rank.Absent;
      if (loadOf(lane) > 0) found |= Found.Stranded;
    }
    store<i32>(rankAt(header, worker), rank);
  }
  store<i32>(header, joined, Header.Joined);
  return found;
}

/** Takes the packets that a worker held when it ended out of flight, to be reported as lost. */
export function lose(header: i32, worker: i32, held: i32): void {
  const lane = laneAt(header, worker);
  const oldest = load<i32>(lane, Lane.Finished);
  for (let index = 0; index < held; index++) {
    queueDrop(header, entryAt(lane, load<i32>(header, Header.Mask), oldest + index), true);
  }
  finish(header, worker, lane, held);
}

/** Adds returns to a burst. Returns how many. */
export function collect(header: i32, burst: i32): i32 {
  const packets = min(returnsWaiting(header), roomOf(burst));
  const returns = load<i32>(header, Header.Returns);
  const mask = load<i32>(header, Header.ReturnsMask);
  const start = load<i32>(header, Header.ReturnsHead) & mask;
  const beforeWrap = min(packets, mask + 1 - start);
  const length = lengthOf(burst);
  copyHandles(itemAt(burst, length), returns + (start << 2), beforeWrap);
  copyHandles(itemAt(burst, length + beforeWrap), returns, packets - beforeWrap);
  setLength(burst, length + packets);
  addTo(header + Header.ReturnsHead, packets);
  return packets;
}
