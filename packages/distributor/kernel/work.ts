// A worker's side. Each step takes effect in stores with no call or loop between them, so a
// terminated thread has made all of them or none (see the core's kernel/sync.ts).
import { handleAt, itemAt, lengthOf, setLength } from '@pkt/mbuf/kernel/list';
import { free } from '@pkt/mbuf/kernel/pool';
import { wake } from '@pkt/mbuf/kernel/sync';
import { Meta, State } from '@pkt/mbuf/kernel/layout';
import { Header, Lane, Limit, Reply } from '../src/layout';
import { packetAt, replyAt } from './lane';

/** Packets are taken only while the largest reply fits, so handing back never has to wait. */
export function available(header: i32, lane: i32): i32 {
  const waiting = atomic.load<i32>(lane, Lane.Given) - load<i32>(lane, Lane.Taken);
  const unread = load<i32>(lane, Lane.RepliesWritten) - atomic.load<i32>(lane, Lane.RepliesRead);
  if (unread > Limit.ReplyWords - Reply.Handles - Limit.Reply) return 0;
  return min(waiting, load<i32>(header, Header.BurstSize));
}

/** Fills an empty burst from the lane. Returns how many packets that was. */
export function take(header: i32, lane: i32, burst: i32): i32 {
  const count = available(header, lane);
  if (count == 0) return 0;
  const mask = load<i32>(header, Header.Mask);
  const taken = load<i32>(lane, Lane.Taken);
  for (let index = 0; index < count; index++) {
    store<i32>(itemAt(burst, index), load<i32>(packetAt(lane, mask, taken + index)));
  }
  store<i32>(lane, taken + count, Lane.Taken);
  setLength(burst, count);
  return count;
}

/** The index of a packet's first place in a burst, or the burst's length. @inline */
function indexOf(burst: i32, packet: i32): i32 {
  let index = 0;
  while (index < lengthOf(burst) && handleAt(burst, index) != packet) index++;
  return index;
}

/** Finishes the `held` packets that were taken last, and hands back the burst's live ones. */
export function reply(header: i32, lane: i32, burst: i32, held: i32): void {
  const mask = load<i32>(header, Header.Mask);
  const start = load<i32>(lane, Lane.RepliesWritten);
  const oldest = load<i32>(lane, Lane.Taken) - held;
  const length = lengthOf(burst);
  let matched = 0;
  let count = 0;
  for (let index = 0; index < length; index++) {
    const packet = handleAt(burst, index);
    if (load<i32>(packet, Meta.State) != State.Live) continue;
    // While packets come in the order they were taken, none can be there twice.
    while (matched < held && load<i32>(packetAt(lane, mask, oldest + matched)) != packet) matched++;
    if (matched++ >= held && indexOf(burst, packet) < index) continue;
    store<i32>(replyAt(lane, start + Reply.Handles + count++), packet);
  }
  store<i32>(replyAt(lane, start + Reply.Finished), held);
  store<i32>(replyAt(lane, start + Reply.Length), count);
  setLength(burst, 0);
  atomic.store<i32>(lane, start + Reply.Handles + count, Lane.RepliesWritten);
  wake(header + Header.Signal);
  // A distributor with no core to itself would take this one for every reply. It is left to doze
  // until half of the lane is done, which is still in time to fill it again.
  const unread = load<i32>(lane, Lane.RepliesWritten) - atomic.load<i32>(lane, Lane.RepliesRead);
  const waiting = atomic.load<i32>(lane, Lane.Given) - load<i32>(lane, Lane.Taken);
  const patient = load<i32>(header, Header.Crowded) != 0 && unread < min(waiting, Limit.Reply);
  if (!patient) wake(header + Header.Doze);
}

/** Puts a tombstone wherever a burst has a packet, and frees the packet if `andFree`. */
export function bury(burst: i32, packet: i32, tombstone: i32, andFree: bool): void {
  const first = indexOf(burst, packet);
  for (let index = lengthOf(burst) - 1; index > first; index--) {
    if (handleAt(burst, index) == packet) store<i32>(itemAt(burst, index), tombstone);
  }
  if (first < lengthOf(burst)) store<i32>(itemAt(burst, first), tombstone);
  if (andFree) free(packet);
}

/** Closes a burst up over its tombstones. */
export function compact(burst: i32, tombstone: i32): void {
  let kept = 0;
  for (let index = 0; index < lengthOf(burst); index++) {
    const packet = handleAt(burst, index);
    if (packet == tombstone) continue;
    store<i32>(itemAt(burst, index), tombstone);
    store<i32>(itemAt(burst, kept++), packet);
  }
  setLength(burst, kept);
}
