// The common cases of inserting and draining. Each loop stops at whatever needs a decision, which
// src/window.ts then makes.
import { handleAt, itemAt, lengthOf, removeFirst, roomOf, setLength } from '@pkt/mbuf/kernel/list';
import { List, Meta, State } from '@pkt/mbuf/kernel/layout';
import { free } from '@pkt/mbuf/kernel/pool';
import { Field, Holder, Probation, Slot } from '../src/layout';

/** @inline */
function count(window: i32, counter: Field, amount: i32, change: i32): void {
  store<f64>(window + counter, load<f64>(window + counter) + amount);
  store<i32>(window + Field.Length, load<i32>(window + Field.Length) + change);
}

/** @inline */
function highestNumber(window: i32): i32 {
  return -1 >>> load<i32>(window + Field.Shift);
}

/** Notes when each of a run of numbers was first missed. */
function noteTimes(window: i32, first: i32, end: i32, now: f64): void {
  const mask = load<i32>(window + Field.Mask);
  const times = window + Field.Slots + ((mask + 1) << 2);
  for (let sequence = first; sequence != end; sequence++) {
    store<f64>(times + ((sequence & mask) << 3), now);
  }
}

/**
 * Stores a burst's packets from index `first` on, while each has an empty slot within the window.
 * Returns the index of the one that stopped it, or else empties the burst and returns -1.
 */
export function insert(window: i32, burst: i32, first: i32, field: i32, now: f64): i32 {
  const length = lengthOf(burst);
  const unsettled =
    load<i32>(window + Field.Strays) |
    load<i32>(window + Field.Doubt) |
    load<i32>(window + Field.Leading);
  const usual = load<i32>(window + Field.Started) != 0 && unsettled == 0;
  const next = load<i32>(window + Field.Next);
  const mask = load<i32>(window + Field.Mask);
  const size = load<i32>(window + Field.Window);
  const highest = highestNumber(window);
  const base = next & highest;
  let reach = usual ? size + min(size, load<i32>(window + Field.Floor) - next) : 0;
  // Narrow numbers wrap before these sums do.
  if (highest != -1) reach = min(reach, highest + 1 - base);
  const leap = load<i32>(window + Field.ResyncAfter) != 0 ? <i32>Probation.Leap : reach;
  const end = load<i32>(window + Field.End);
  let span = end - next;
  let index = first;
  for (; index < length; index++) {
    const packet = load<i32>(burst + (index << 2), List.Items);
    const sequence = load<i32>(packet + field);
    const offset = sequence - base;
    const slot = window + ((sequence & mask) << 2);
    if (<u32>offset >= <u32>reach || load<i32>(slot, Field.Slots) != Slot.Empty) break;
    if (load<i32>(packet, Meta.State) != State.Live || offset - span > leap) break;
    store<i32>(slot, packet, Field.Slots);
    span = max(span, offset + 1);
  }
  if (isFinite<f64>(load<f64>(window + Field.Timeout))) noteTimes(window, end, next + span, now);
  store<i32>(window + Field.End, next + span);
  count(window, Field.Stored, index - first, index - first);
  if (index < length) return index;
  setLength(burst, 0);
  return -1;
}

export function forget(burst: i32, packets: i32): void {
  removeFirst(burst, packets);
}

/** Whether each of four slots holds one packet: a handle, with neither of the low bits. @inline */
function arePackets(slots: v128): bool {
  return i32x4.all_true(slots) && !v128.any_true(v128.and(slots, i32x4.splat(Slot.Item - 1)));
}

/** Adds up to `most` packets to a burst while they are in sequence. Returns how many. */
export function drain(window: i32, burst: i32, most: i32): i32 {
  const first = load<i32>(window + Field.Next);
  const mask = load<i32>(window + Field.Mask);
  const last = first + min(most, roomOf(burst));
  let item = itemAt(burst, lengthOf(burst));
  let next = first;
  const beforeWrap = min(last - first, mask + 1 - (first & mask));
  for (const stop = first + (beforeWrap & ~3); next != stop; next += 4, item += 16) {
    const slot = window + ((next & mask) << 2);
    const packets = v128.load(slot, Field.Slots, 4);
    if (!arePackets(packets)) break;
    v128.store(item, packets);
    v128.store(slot, i32x4.splat(Slot.Empty), Field.Slots, 4);
  }
  for (; next != last; next++, item += 4) {
    const slot = window + ((next & mask) << 2);
    const packet = load<i32>(slot, Field.Slots);
    if (packet < Slot.Item || packet & Slot.More) break;
    store<i32>(item, packet);
    store<i32>(slot, Slot.Empty, Field.Slots);
  }
  const drained = next - first;
  store<i32>(window + Field.Next, next);
  if (load<i32>(window + Field.Floor) - next < 0) store<i32>(window + Field.Floor, next);
  count(window, Field.Drained, drained, -drained);
  setLength(burst, lengthOf(burst) + drained);
  return drained;
}

/** Numbers a burst's packets. Returns a handle that isn't live, having numbered none, or 0. */
export function stamp(window: i32, burst: i32, field: i32): i32 {
  const first = load<i32>(window + Field.Stamp);
  const highest = highestNumber(window);
  const length = lengthOf(burst);
  for (let index = 0; index < length; index++) {
    const packet = handleAt(burst, index);
    if (load<i32>(packet, Meta.State) != State.Live) return packet;
  }
  for (let index = 0; index < length; index++) {
    store<i32>(handleAt(burst, index) + field, (first + index) & highest);
  }
  store<i32>(window + Field.Stamp, first + length);
  return 0;
}

/** Gives the lock from one holder to another. Returns who had it, which is `from` on success. */
export function handOver(window: i32, from: i32, to: i32): i32 {
  return atomic.cmpxchg<i32>(window + Field.Lock, from, to);
}

/** Frees every packet, and empties its slot. */
export function freePackets(window: i32): void {
  const end = load<i32>(window + Field.End);
  for (let next = load<i32>(window + Field.Next); next != end; next++) {
    const slot = window + ((next & load<i32>(window + Field.Mask)) << 2);
    let item = load<i32>(slot, Field.Slots);
    store<i32>(slot, Slot.Empty, Field.Slots);
    while (item >= Slot.Item) {
      const packet = item & ~Slot.More;
      item = item & Slot.More ? load<i32>(packet + load<i32>(window + Field.Link)) : Slot.Empty;
      free(packet);
    }
  }
}

/** For a buffer that has lost its owner. If that was in a call, the slots can't be trusted. */
export function dispose(window: i32): void {
  if (handOver(window, Holder.Nobody, Holder.Closed) == Holder.Nobody) freePackets(window);
}
