// Addresses in a distributor and its lanes.
import { Entry, Header, Lane, Limit } from '../src/layout';

/** @inline */
export function addTo(address: i32, amount: i32): void {
  store<i32>(address, load<i32>(address) + amount);
}

/** @inline */
export function laneAt(header: i32, worker: i32): i32 {
  return load<i32>(header, Header.Lanes) + worker * load<i32>(header, Header.LaneBytes);
}

/** @inline */
export function rankAt(header: i32, worker: i32): i32 {
  return header + (worker << 2) + Header.Ranks;
}

/** @inline */
export function packetAt(lane: i32, mask: i32, position: i32): i32 {
  return lane + ((position & mask) << 2) + Lane.Packets;
}

/** @inline */
export function entryAt(lane: i32, mask: i32, position: i32): i32 {
  return lane + Lane.Packets + ((mask + 1) << 2) + (position & mask) * Entry.Size;
}

/** @inline */
export function replyAt(lane: i32, position: i32): i32 {
  return lane + ((position & (Limit.ReplyWords - 1)) << 2) + Lane.Replies;
}

/** Packets that wait in a lane or are with its worker. @inline */
export function loadOf(lane: i32): i32 {
  return load<i32>(lane, Lane.Queued) - load<i32>(lane, Lane.Finished);
}
