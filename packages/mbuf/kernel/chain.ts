// Bytes and metadata across the segments of a packet. Callers have checked every range.
import { Limit, Meta, Pool, State } from '../src/layout';
import { copyBytes } from './copy';
import { allocateSegment, freeSegments, unreference } from './pool';

/** Whether another segment can see this one's buffer, which must then not be written. @inline */
export function isShared(segment: i32): bool {
  return atomic.load<i32>(load<i32>(segment + Meta.Owner) + Meta.Refs) > 1;
}

/** @inline */
export function tailroomOf(segment: i32): i32 {
  if (isShared(segment)) return 0;
  const end = load<i32>(load<i32>(segment + Meta.Owner) + Meta.End);
  return end - load<i32>(segment + Meta.Data) - load<i32>(segment + Meta.DataLength);
}

/** @inline */
export function lastSegmentOf(packet: i32): i32 {
  let segment = packet;
  for (let next: i32; (next = load<i32>(segment + Meta.Next)) != 0;) segment = next;
  return segment;
}

/** @inline */
export function addTo(address: i32, amount: i32): void {
  store<i32>(address, load<i32>(address) + amount);
}

/** Puts the live packet `tail` after `last`, the last segment of `packet`. @inline */
export function link(packet: i32, last: i32, tail: i32): void {
  store<i32>(last + Meta.Next, tail);
  store<i32>(tail + Meta.State, State.Chained);
  addTo(packet + Meta.Length, load<i32>(tail + Meta.Length));
  addTo(packet + Meta.Segments, load<i32>(tail + Meta.Segments));
}

/** Copies type, flags, hash, port, header lengths, timestamp and dynamic fields. @inline */
export function copyMetadata(to: i32, from: i32): void {
  v128.store(to + Meta.Type, v128.load(from + Meta.Type));
  v128.store(to + Meta.Type + 16, v128.load(from + Meta.Type + 16));
  v128.store(to + Meta.Type + 32, v128.load(from + Meta.Type + 32));
  v128.store(to + Meta.Type + 48, v128.load(from + Meta.Type + 48));
  v128.store(to + Meta.Type + 64, v128.load(from + Meta.Type + 64));
}

/** Points an empty packet at bytes in the buffer of the slot `owner`. @inline */
export function attach(packet: i32, owner: i32, data: i32, length: i32): void {
  atomic.add<i32>(owner + Meta.Refs, 1);
  store<i32>(packet + Meta.Owner, owner);
  store<i32>(packet + Meta.Data, data);
  store<i32>(packet + Meta.DataLength, length);
  store<i32>(packet + Meta.Length, length);
}

/** Where the byte at an offset of a packet lies. */
export function byteAddress(packet: i32, offset: i32): i32 {
  let segment = packet;
  while (offset >= load<i32>(segment + Meta.DataLength)) {
    offset -= load<i32>(segment + Meta.DataLength);
    segment = load<i32>(segment + Meta.Next);
  }
  return load<i32>(segment + Meta.Data) + offset;
}

/** Copies a range of a packet to `to`, which lies outside it. */
export function gather(packet: i32, offset: i32, length: i32, to: i32): void {
  for (let segment = packet; length > 0; segment = load<i32>(segment + Meta.Next)) {
    const count = min(length, load<i32>(segment + Meta.DataLength) - offset);
    if (count > 0) {
      copyBytes(to, load<i32>(segment + Meta.Data) + offset, count);
      to += count;
      length -= count;
    }
    offset = max(0, -count);
  }
}

/** Cuts a packet to `length` bytes and frees the segments that this empties. */
export function truncate(packet: i32, length: i32): void {
  let segment = packet;
  let segments = 1;
  let left = length;
  for (; left > load<i32>(segment + Meta.DataLength); segments++) {
    left -= load<i32>(segment + Meta.DataLength);
    segment = load<i32>(segment + Meta.Next);
  }
  const rest = load<i32>(segment + Meta.Next);
  store<i32>(segment + Meta.DataLength, left);
  store<i32>(segment + Meta.Next, 0);
  store<i32>(packet + Meta.Length, length);
  store<i32>(packet + Meta.Segments, segments);
  if (rest != 0) freeSegments(rest);
}

/**
 * Lengthens a packet by `length` unwritten bytes, with more segments from `pool` as needed. False,
 * with the bytes as they were, if the pool or the limit on segments is reached.
 */
export function extend(packet: i32, pool: i32, length: i32): bool {
  const before = load<i32>(packet + Meta.Length);
  let last = lastSegmentOf(packet);
  for (;;) {
    const count = min(length, tailroomOf(last));
    addTo(last + Meta.DataLength, count);
    addTo(packet + Meta.Length, count);
    length -= count;
    if (length == 0) break;
    const fits = load<i32>(packet + Meta.Segments) < Limit.Segments;
    const next = fits && load<i32>(pool + Pool.DataRoom) > 0 ? allocateSegment(pool) : 0;
    if (next == 0) {
      truncate(packet, before);
      break;
    }
    link(packet, last, next);
    last = next;
  }
  return length == 0;
}

/** Overwrites a range of a packet, which isn't shared, from `from`. */
export function scatter(packet: i32, offset: i32, length: i32, from: i32): void {
  for (let segment = packet; length > 0; segment = load<i32>(segment + Meta.Next)) {
    const count = min(length, load<i32>(segment + Meta.DataLength) - offset);
    if (count > 0) {
      memory.copy(load<i32>(segment + Meta.Data) + offset, from, count);
      from += count;
      length -= count;
    }
    offset = max(0, -count);
  }
}

/** A packet from `pool` that shares all the bytes of `packet`, or 0. */
export function clone(packet: i32, pool: i32): i32 {
  let head = 0;
  let last = 0;
  for (let segment = packet; segment != 0; segment = load<i32>(segment + Meta.Next)) {
    const twin = allocateSegment(pool);
    if (twin == 0) {
      freeSegments(head);
      return 0;
    }
    const owner = load<i32>(segment + Meta.Owner);
    attach(twin, owner, load<i32>(segment + Meta.Data), load<i32>(segment + Meta.DataLength));
    if (head == 0) head = twin;
    else link(head, last, twin);
    last = twin;
  }
  copyMetadata(head, packet);
  store<i32>(head + Meta.Uncaptured, load<i32>(packet + Meta.Uncaptured));
  return head;
}

/**
 * Makes a packet the single segment of `length` bytes at `data`, and lets go of all that it used
 * before. `owner` is the packet itself, or a buffer whose reference the caller hands over.
 */
export function rebase(packet: i32, owner: i32, data: i32, length: i32): void {
  const previous = load<i32>(packet + Meta.Owner);
  const rest = load<i32>(packet + Meta.Next);
  store<i32>(packet + Meta.Owner, owner);
  store<i32>(packet + Meta.Data, data);
  store<i32>(packet + Meta.DataLength, length);
  store<i32>(packet + Meta.Length, length);
  store<i32>(packet + Meta.Next, 0);
  store<i32>(packet + Meta.Segments, 1);
  freeSegments(rest);
  if (previous != packet) unreference(previous);
}
