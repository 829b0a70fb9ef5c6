import { copyMetadata, extend, scatter } from '@pkt/mbuf/kernel/chain';
import { copyBytes } from '@pkt/mbuf/kernel/copy';
import { Meta, Pool } from '@pkt/mbuf/kernel/layout';
import { lengthOf, push, setLength } from '@pkt/mbuf/kernel/list';
import { allocateSegment, freeSegments } from '@pkt/mbuf/kernel/pool';
import { Pair, Side, Slot, Tally } from '../src/layout';
import { describe, locate, slotAt, slotsOpen, tally } from './ring';

const SOUND = -1;

/**
 * Copies a packet of any shape from the slots from `first` on, and returns how many it had: negative
 * if it is dropped, and 0 if the pool ran out.
 */
function assemble(link: i32, pair: i32, pool: i32, packet: i32, first: i32, end: i32): i32 {
  const ring = load<i32>(pair + Pair.Receiving + Side.Ring);
  const mask = load<i32>(pair + Pair.Receiving + Side.Size) - 1;
  let fault = SOUND;
  let index = first;
  let continued = true;
  while (continued && index < end) {
    const slot = slotAt(ring, mask, index++);
    const length = load<i32>(slot, Slot.Length);
    const from = locate(link, load<u16>(slot, Slot.Region), load<u32>(slot, Slot.Offset), length);
    const before = load<i32>(packet + Meta.Length);
    continued = (load<u16>(slot, Slot.Flags) & Slot.Continued) != 0;
    if (fault != SOUND) continue;
    if (from == 0) fault = Tally.RxBadDescriptor;
    else if (length > load<i32>(pair + Pair.Longest) - before) fault = Tally.RxTooLong;
    else if (extend(packet, pool, length)) scatter(packet, before, length, from);
    else return 0;
  }
  // Some versions of DPDK set the flag and never clear it.
  for (let at = first; at < index; at++) store<u16>(slotAt(ring, mask, at), 0, Slot.Flags);
  if (continued) fault = Tally.RxBadDescriptor;
  if (fault == SOUND) return index - first;
  tally(pair, fault);
  return first - index;
}

/** Gives the slots up to `end` back to the peer. A client offers its buffers in them. @inline */
function giveBack(side: i32, ring: i32, mask: i32, end: i32): void {
  const size = load<i32>(side + Side.BufferSize);
  const buffers = load<i32>(side + Side.Buffers);
  if (size != 0) {
    for (let index = load<i32>(side + Side.Cursor); index < end; index++) {
      describe(slotAt(ring, mask, index), 0, size, buffers + (index & mask) * size);
    }
  }
  store<i32>(side + Side.Cursor, end & 0xffff);
  atomic.store<u16>(load<i32>(side + Side.Ours), <u16>(end + load<i32>(side + Side.Lead)));
}

/** Adds up to `most` packets to a burst that has room for them, and returns how many. */
export function receive(link: i32, pair: i32, pool: i32, burst: i32, most: i32): i32 {
  const side = pair + Pair.Receiving;
  const ring = load<i32>(side + Side.Ring);
  store<i32>(pair + Pair.Starved, 0);
  if (ring == 0) return 0;
  const mask = load<i32>(side + Side.Size) - 1;
  const room = min(load<i32>(pool + Pool.DataRoom), load<i32>(pair + Pair.Longest));
  const first = load<i32>(side + Side.Cursor);
  const end = first + slotsOpen(link, pair, side, 0);
  let index = first;
  let count = 0;
  let bytes: i64 = 0;
  while (index < end && count < most) {
    const packet = allocateSegment(pool);
    if (packet == 0) break;
    push(burst, packet);
    copyMetadata(packet, pair + Pair.Template);
    const slot = slotAt(ring, mask, index);
    const length = load<i32>(slot, Slot.Length);
    const from = locate(link, load<u16>(slot, Slot.Region), load<u32>(slot, Slot.Offset), length);
    if (from != 0 && length <= room && (load<u16>(slot, Slot.Flags) & Slot.Continued) == 0) {
      store<i32>(packet, length, Meta.DataLength);
      store<i32>(packet, length, Meta.Length);
      copyBytes(load<i32>(packet, Meta.Data), from, length);
      index++;
    } else {
      const slots = assemble(link, pair, pool, packet, index, end);
      index += abs(slots);
      if (slots <= 0) {
        setLength(burst, lengthOf(burst) - 1);
        freeSegments(packet);
        if (slots == 0) break;
        continue;
      }
    }
    bytes += load<i32>(packet, Meta.Length);
    count++;
  }
  store<i32>(pair + Pair.Starved, <i32>(index < end && count < most));
  store<f64>(pair + Pair.Bytes, <f64>bytes);
  if (index != first) giveBack(side, ring, mask, index);
  return count;
}
