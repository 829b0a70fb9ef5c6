// Where the general parser is in the packet in hand, and what it has found so far.
import { Meta, Type } from '@pkt/mbuf/kernel/layout';
import { EtherType } from '../src/layout';
import { Stop } from './reasons';
import { read16 } from './bytes';

/** Of VLAN tags, of MPLS labels and of extension headers. It keeps each length within 16 bits. */
export const MOST_STACKED = 16;

export let packet = 0;
export let type = 0;
/** The offset of the next header. */
export let cursor = 0;
/** Where the enclosing frame or IP packet ended on the wire. */
export let limit = 0;
/** Why there is no network header, if it turns out so. */
export let stop: Stop = Stop.NotIp;

/** @inline */
export function begin(handle: i32): void {
  const length = load<i32>(handle + Meta.Length);
  const uncaptured = min(max(load<i32>(handle + Meta.Uncaptured), 0), i32.MAX_VALUE - length);
  packet = handle;
  type = Type.Classified | (uncaptured > 0 ? Type.Truncated : 0);
  cursor = 0;
  limit = length + uncaptured;
  stop = Stop.NotIp;
}

/** @inline */
export function advance(size: i32): void {
  cursor += size;
}

/** @inline */
export function narrow(end: i32): void {
  limit = end;
}

/** @inline */
export function mark(bits: i32): void {
  type |= bits;
}

/** @inline */
export function unmark(bits: i32): void {
  type &= ~bits;
}

/** Marks the packet. The result serves as "no protocol" and "no length". @inline */
export function malformed(): i32 {
  type |= Type.Malformed;
  return 0;
}

/** The result serves as "no protocol". @inline */
export function giveUp(reason: Stop): i32 {
  stop = reason;
  return EtherType.None;
}

/** Whether `size` bytes at the cursor can be read. It is a fault if the wire didn't have them. @inline */
export function has(size: i32): bool {
  if (cursor + size > limit) return <bool>malformed();
  if (cursor + size <= load<i32>(packet + Meta.Length)) return true;
  return <bool>giveUp(Stop.Truncated);
}

/** Steps over a header, if it is all there. @inline */
export function skip(size: i32): bool {
  if (!has(size)) return false;
  cursor += size;
  return true;
}

/** Steps over a header that names the next protocol at `field`. */
export function step(size: i32, field: i32): i32 {
  return skip(size) ? read16(packet, cursor - size + field) : <i32>EtherType.None;
}
