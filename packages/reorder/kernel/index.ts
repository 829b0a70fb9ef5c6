// The common cases of inserting and draining. Each loop stops at whatever needs a decision, which
// src/window.ts then makes.
import { handleAt, itemAt, lengthOf, removeFirst, roomOf, setLength } from '../../mbuf/kernel/list';
import { Meta, State } from '../../mbuf/src/layout';
import { Field, Slot } from '../src/layout';

/** @inline */
function count(window: i32, counter: Field, amount: i32, change: i32): void {
  store<f64>(window + counter, load<f64>(window + counter) + amount);
  store<i32>(window + Field.Length, load<i32>(window + Field.Length) + change);
}

/** Takes packets while each has an empty slot within the window. Returns how many are left. */
export function insert(window: i32, burst: i32, field: i32): i32 {
  const length = lengthOf(burst);
  const timed = isFinite<f64>(load<f64>(window + Field.Timeout));
  if (timed || !load<i32>(window + Field.Started) || load<i32>(window + Field.Strays)) {
    return length;
  }
  const next = load<i32>(window + Field.Next);
  const mask = load<i32>(window + Field.Mask);
  const size = load<i32>(window + Field.Window);
  const reach = size + min(size, load<i32>(window + Field.Floor) - next);
  let span = load<i32>(window + Field.End) - next;
  let taken = 0;
  for (; taken < length; taken++) {
    const packet = handleAt(burst, taken);
    const sequence = load<i32>(packet + field);
    const offset = sequence - next;
    const slot = window + ((sequence & mask) << 2);
    if (<u32>offset >= <u32>reach || load<i32>(slot, Field.Slots) != Slot.Empty) break;
    if (load<i32>(packet, Meta.State) != State.Live) break;
    store<i32>(slot, packet, Field.Slots);
    span = max(span, offset + 1);
  }
  store<i32>(window + Field.End, next + span);
  count(window, Field.Stored, taken, taken);
  removeFirst(burst, taken);
  return length - taken;
}

/** Adds up to `most` packets to a burst while they are in sequence. Returns how many. */
export function drain(window: i32, burst: i32, most: i32): i32 {
  const first = load<i32>(window + Field.Next);
  const mask = load<i32>(window + Field.Mask);
  const last = first + min(most, roomOf(burst));
  let item = itemAt(burst, lengthOf(burst));
  let next = first;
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
  const length = lengthOf(burst);
  for (let index = 0; index < length; index++) {
    const packet = handleAt(burst, index);
    if (load<i32>(packet, Meta.State) != State.Live) return packet;
  }
  for (let index = 0; index < length; index++) {
    store<i32>(handleAt(burst, index) + field, first + index);
  }
  store<i32>(window + Field.Stamp, first + length);
  return 0;
}
