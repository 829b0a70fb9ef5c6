import { itemAt, lengthOf, push, removeFirst, roomOf } from '@pkt/mbuf/kernel/list';
import { freeSegments } from '@pkt/mbuf/kernel/pool';
import { Meta, State } from '@pkt/mbuf/kernel/layout';
import { Context, Result } from '../src/layout';
import { addSegments, freeFrom, leaveRest } from './cut';
import { count, end, plan } from './plan';
import { isChainedAsCut, unchain } from './unchain';

/** @inline */
function tally(address: i32, amount: i32): void {
  store<i64>(address, load<i64>(address) + amount);
}

/** @inline */
function counted(context: i32, result: Result): Result {
  tally(context + Context.Results + (result << 3), 1);
  return result;
}

/** Adds all the planned segments, or none. */
function cutWhole(context: i32, packet: i32, output: i32): Result {
  const first = lengthOf(output);
  if (count > roomOf(output)) return Result.OutputFull;
  if (!addSegments(context, packet, output, count)) {
    freeFrom(output, first);
    return Result.PoolEmpty;
  }
  tally(context + Context.Segments, count);
  tally(context + Context.Trimmed, load<i32>(packet, Meta.Length) - end);
  return Result.Segmented;
}

/** Fills an empty output with as many segments as it and the pool allow. False if that is none. */
function cutFront(context: i32, item: i32, output: i32): bool {
  const trimmed = load<i32>(load<i32>(item), Meta.Length) - end;
  for (let most = min(count - 1, roomOf(output)); most > 0; most >>= 1) {
    if (addSegments(context, load<i32>(item), output, most) && leaveRest(context, item, most)) {
      tally(context + Context.Segments, most);
      tally(context + Context.Trimmed, trimmed);
      return true;
    }
    freeFrom(output, 0);
  }
  return false;
}

/** Returns a Result. PoolEmpty is counted only on the `lastTry`. */
export function segment(context: i32, packet: i32, output: i32, lastTry: i32): i32 {
  let result = plan(context, packet);
  if (result == Result.Segmented) result = cutWhole(context, packet, output);
  if (result == Result.Segmented) freeSegments(packet);
  return result == Result.PoolEmpty && !lastTry ? result : counted(context, result);
}

/**
 * Returns a handle that wasn't live, at which it stopped, or 0. On the `lastTry`, a packet for which
 * the pool has nothing passes on uncut.
 */
export function segmentBurst(context: i32, input: i32, output: i32, lastTry: i32): i32 {
  let taken = 0;
  let stale = 0;
  for (; taken < lengthOf(input) && roomOf(output) > 0; taken++) {
    const item = itemAt(input, taken);
    const packet = load<i32>(item);
    if (load<i32>(packet, Meta.State) != State.Live) {
      stale = packet;
      break;
    }
    let result = plan(context, packet);
    if (result == Result.Fits) {
      counted(context, result);
      push(output, packet);
      continue;
    }
    if (result == Result.Segmented && count <= roomOf(output) && isChainedAsCut(context, packet)) {
      unchain(context, packet, output);
      tally(context + Context.Segments, count);
      counted(context, result);
      continue;
    }
    if (result == Result.Segmented) result = cutWhole(context, packet, output);
    if (result == Result.OutputFull || result == Result.PoolEmpty) {
      if (lengthOf(output) > 0 || cutFront(context, item, output) || !lastTry) break;
      result = Result.PoolEmpty;
    }
    if (counted(context, result) == Result.Segmented) freeSegments(packet);
    else push(output, packet);
  }
  removeFirst(input, taken);
  return stale;
}
