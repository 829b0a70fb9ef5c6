// The calls of a table: time, limits, and the way out.
import {
  handleAt,
  itemAt,
  lengthOf,
  push,
  removeFirst,
  roomOf,
  setLength,
} from '@pkt/mbuf/kernel/list';
import { freeSegments } from '@pkt/mbuf/kernel/pool';
import { TOUCHED_AT_ONCE, touchHeaders } from '@pkt/mbuf/kernel/touch';
import { Flag, Meta, State } from '@pkt/mbuf/kernel/layout';
import { Item, Kind, Link, Output, Reason, Table } from '../src/layout';
import { admit } from './admit';
import { closeOldest, emptyInto } from './hold';
import {
  add,
  cameBefore,
  count,
  firstIn,
  forget,
  get,
  isOverfull,
  refuse,
  set,
  waitingQueue,
} from './state';

export { initialize } from './state';
// An exported function isn't inlined, and so has the registers to itself.
export { admitAny, admitIpv4, admitIpv6, followAny, followIpv4, followIpv6 } from './admit';

/** What take() must look at before each packet. Each includes those before it. */
const enum Watch {
  Nothing,
  Limits,
  Timestamps,
}

/** Over a century. Longer steps are cut to this, so that no age wraps round. */
const LONGEST_STEP: u64 = (<u64>1) << 62;

/** What Table.Elapsed would be at a time. @inline */
function elapsedAt(table: i32, time: i64): u64 {
  const clock = load<i64>(table + Table.Clock);
  const step = <u64>(time > clock ? time - clock : clock - time);
  return load<u64>(table + Table.Elapsed) + min<u64>(step, LONGEST_STEP);
}

/** @inline */
function setClock(table: i32, time: i64): void {
  store<u64>(table + Table.Elapsed, elapsedAt(table, time));
  store<i64>(table + Table.Clock, time);
}

/** @inline */
function isExpired(table: i32, item: i32): bool {
  const age = load<u64>(table + Table.Elapsed) - load<u64>(item + Item.Time);
  return age > load<u64>(table + Table.Timeout);
}

/** @inline */
function emit(table: i32, item: i32, output: i32): void {
  const packet = get(item, Item.Packet);
  set(packet, Meta.State, State.Live);
  add(table, Table.Segments, -get(packet, Meta.Segments));
  push(output, packet);
  forget(table, item);
}

/** @inline */
function mustLeave(table: i32, item: i32, expire: bool): bool {
  return get(item, Item.Flow) == 0 || isOverfull(table) || (expire && isExpired(table, item));
}

/**
 * Adds to `output` the items that have ended and, in an ordered table, those that must end. It takes
 * the same steps however often it is stopped, which keeps the output apart from the burst sizes.
 */
function release(table: i32, output: i32, expire: bool): void {
  for (let item: i32; (item = firstIn(table + Table.Exit)) != 0;) {
    if (roomOf(output) == 0 || !mustLeave(table, item, expire)) return;
    if (get(item, Item.Flow) != 0) {
      refuse(table, isOverfull(table) ? Reason.Full : Reason.Timeout);
      closeOldest(table, get(item, Item.Flow));
    }
    emit(table, item, output);
  }
}

/** The open item that came first, of those Kinds that have their bit set, or 0. @inline */
function oldestOpen(table: i32, kinds: i32): i32 {
  if (get(table, Table.Ordered)) return firstIn(table + Table.Exit);
  let oldest = 0;
  for (let left = kinds & get(table, Table.KindsSeen); left != 0; left &= left - 1) {
    const item = firstIn(waitingQueue(table, ctz<i32>(left)));
    if (item != 0 && (oldest == 0 || cameBefore(item, oldest))) oldest = item;
  }
  return oldest;
}

/** Takes up to `length` packets from a list, and returns how many. It stops at one that isn't live. */
function take(table: i32, input: i32, length: i32, output: i32, watch: Watch): i32 {
  const sums = get(table, Table.Verify) != 0 || get(table, Table.Output) == Output.Complete;
  let index = 0;
  for (; index < length; index++) {
    if ((index & (TOUCHED_AT_ONCE - 1)) == 0)
      touchHeaders(input, index, min(length, index + TOUCHED_AT_ONCE));
    const packet = handleAt(input, index);
    if (get(packet, Meta.State) != State.Live) break;
    if (watch != Watch.Nothing) {
      if (watch == Watch.Timestamps && get(packet, Meta.Flags) & Flag.Timestamped) {
        setClock(table, load<i64>(packet + Meta.Timestamp));
      }
      if (firstIn(table + Table.Exit) != 0) release(table, output, true);
      if (roomOf(output) == 0) break;
    }
    admit(table, packet, output, sums);
  }
  count(table, Table.Packets, index);
  return index;
}

/** Merges in place. Returns the new length, or minus a handle that wasn't live. */
export function reassembleBurst(table: i32, burst: i32): i32 {
  const length = lengthOf(burst);
  // No more packets come out than have gone in, so the burst can be its own output.
  setLength(burst, 0);
  const fits = length <= get(table, Table.MaxItems);
  const taken = take(table, burst, length, burst, fits ? Watch.Nothing : Watch.Limits);
  emptyInto(table, burst);
  if (taken == length) return lengthOf(burst);
  const stale = handleAt(burst, taken);
  memory.copy(itemAt(burst, lengthOf(burst)), itemAt(burst, taken), (length - taken) << 2);
  setLength(burst, lengthOf(burst) + length - taken);
  return -stale;
}

/** Returns how many packets it added to `output`, or minus a handle that wasn't live. */
export function reassemble(table: i32, input: i32, output: i32): i32 {
  set(table, Table.Busy, 1);
  const before = lengthOf(output);
  const now = load<f64>(table + Table.Now);
  const byTimestamp = isNaN(now);
  if (!byTimestamp) setClock(table, <i64>now);
  if (!get(table, Table.Ordered)) {
    for (let item: i32; (item = oldestOpen(table, -1)) != 0 && isExpired(table, item);) {
      refuse(table, Reason.Timeout);
      closeOldest(table, get(item, Item.Flow));
    }
  }
  const watch = byTimestamp ? Watch.Timestamps : Watch.Limits;
  removeFirst(input, take(table, input, lengthOf(input), output, watch));
  release(table, output, !byTimestamp);
  set(table, Table.Busy, 0);
  const stopped = lengthOf(input) > 0 && get(handleAt(input, 0), Meta.State) != State.Live;
  return stopped ? -handleAt(input, 0) : lengthOf(output) - before;
}

/** Ends items of at least Table.Age, and returns how many packets it added to `output`. */
export function flush(table: i32, output: i32, kinds: i32): i32 {
  set(table, Table.Busy, 1);
  const before = lengthOf(output);
  const now = load<f64>(table + Table.Now);
  const elapsed = isNaN(now) ? load<u64>(table + Table.Elapsed) : elapsedAt(table, <i64>now);
  const age = <u64>Math.ceil(load<f64>(table + Table.Age));
  while (roomOf(output) > 0) {
    let item = firstIn(table + Table.Exit);
    if (item == 0 || get(item, Item.Flow) != 0) {
      item = oldestOpen(table, kinds);
      if (item == 0 || elapsed - load<u64>(item + Item.Time) < age) break;
      closeOldest(table, get(item, Item.Flow));
    }
    emit(table, item, output);
  }
  set(table, Table.Busy, 0);
  return lengthOf(output) - before;
}

/** Frees every packet that is held, unless its thread was terminated in a call. It ends the table. */
export function dispose(table: i32): void {
  if (get(table, Table.Busy) || get(table, Table.Latest) == 0) return;
  set(table, Table.Busy, 1);
  for (
    let queue = table + Table.Exit;
    queue < waitingQueue(table, Kind.Count);
    queue += Link.Size
  ) {
    for (let item = get(queue, Link.Next); item != queue; item = get(item, Link.Next)) {
      freeSegments(get(item, Item.Packet));
    }
  }
}
