// Cutting and chaining held packets. Only metadata changes, so their buffers may be shared.
import { isShared, copyMetadata, lastSegmentOf, link, truncate } from '@pkt/mbuf/kernel/chain';
import { allocate, freeSegments } from '@pkt/mbuf/kernel/pool';
import { Meta, State } from '@pkt/mbuf/kernel/layout';
import { Item, Table } from '../src/layout';
import { add, count, get, set } from './state';

/** Frees a packet's first segment, and returns the packet that the others make. */
function dropFirstSegment(packet: i32): i32 {
  const rest = get(packet, Meta.Next);
  set(rest, Meta.Length, get(packet, Meta.Length));
  set(rest, Meta.Segments, get(packet, Meta.Segments) - 1);
  set(packet, Meta.Next, 0);
  freeSegments(packet);
  return rest;
}

function trim(table: i32, packet: i32, length: i32): void {
  count(table, Table.Trimmed, get(packet, Meta.Length) - length);
  truncate(packet, length);
}

/** Cuts a packet down to `length` bytes from `offset`, which its first segment reaches. @inline */
function payloadOf(table: i32, packet: i32, offset: i32, length: i32): i32 {
  if (get(packet, Meta.Length) != offset + length) trim(table, packet, offset + length);
  const left = get(packet, Meta.DataLength) - offset;
  add(packet, Meta.Data, offset);
  set(packet, Meta.DataLength, left);
  set(packet, Meta.Length, length);
  return left == 0 ? dropFirstSegment(packet) : packet;
}

/** Puts a copy of an item's headers in a segment of their own. False if there is no slot for it. */
function copyHeaders(table: i32, item: i32): bool {
  const packet = get(item, Item.Packet);
  const size = get(item, Item.Payload);
  const head = allocate(get(packet, Meta.Pool));
  if (head == 0) return false;
  // A pool that is meant for clones has headroom only.
  const data = min(get(head, Meta.Data), get(head, Meta.End) - size);
  if (data < head + Meta.Size) {
    freeSegments(head);
    return false;
  }
  memory.copy(data, get(packet, Meta.Data), size);
  copyMetadata(head, packet);
  set(head, Meta.Data, data);
  set(head, Meta.DataLength, size);
  set(head, Meta.Length, size);
  set(head, Meta.State, get(packet, Meta.State));
  link(head, head, payloadOf(table, packet, size, get(item, Item.Length)));
  set(item, Item.Packet, head);
  set(item, Item.Headers, data);
  return true;
}

function reshapeHead(table: i32, item: i32): bool {
  const before = get(get(item, Item.Packet), Meta.Segments);
  if (isShared(get(item, Item.Packet)) && !copyHeaders(table, item)) return false;
  const packet = get(item, Item.Packet);
  trim(table, packet, get(item, Item.Payload) + get(item, Item.Length));
  set(item, Item.Last, lastSegmentOf(packet));
  add(table, Table.Segments, get(packet, Meta.Segments) - before);
  return true;
}

/** As makeHead, but false if the item's packet would have to change. @inline */
export function takeAsHead(item: i32): bool {
  const packet = get(item, Item.Packet);
  const padding = get(packet, Meta.Length) - get(item, Item.Payload) - get(item, Item.Length);
  if (padding | get(packet, Meta.Next) || isShared(packet)) return false;
  set(item, Item.Last, packet);
  return true;
}

/**
 * Readies an item of one packet to have others put after it, with headers that may be written and
 * no padding. False, with nothing changed, if shared headers can't be copied.
 * @inline */
export function makeHead(table: i32, item: i32): bool {
  return takeAsHead(item) || reshapeHead(table, item);
}

/** Puts the payload of a packet that the table doesn't count after an item's. @inline */
export function chainPayload(table: i32, item: i32, packet: i32, offset: i32, length: i32): void {
  const piece = payloadOf(table, packet, offset, length);
  add(table, Table.Segments, get(piece, Meta.Segments));
  link(get(item, Item.Packet), get(item, Item.Last), piece);
  set(item, Item.Last, lastSegmentOf(piece));
  add(item, Item.Length, length);
}

/** As chainPayload, for a packet of one segment whose last `length` bytes are the payload. @inline */
export function chainWhole(table: i32, item: i32, packet: i32, length: i32): void {
  const head = get(item, Item.Packet);
  add(packet, Meta.Data, get(item, Item.Payload));
  set(packet, Meta.DataLength, length);
  set(packet, Meta.State, State.Chained);
  set(get(item, Item.Last), Meta.Next, packet);
  add(head, Meta.Length, length);
  add(head, Meta.Segments, 1);
  add(table, Table.Segments, 1);
  set(item, Item.Last, packet);
  add(item, Item.Length, length);
}
