// The peer can change its memory at any moment. So each field of a slot is read once, and checked
// against what only we can write, before it is used.
import { addTo } from '@pkt/mbuf/kernel/chain';
import { Pair, Region, Ring, Shared, Side, Slot, Tally } from '../src/layout';

export function tally(pair: i32, which: Tally): void {
  addTo(pair + Pair.Tallies + (which << 2), 1);
  store<i32>(pair + Pair.Tallied, 1);
}

/** @inline */
export function slotAt(ring: i32, mask: i32, index: i32): i32 {
  return ring + Ring.Slots + (index & mask) * Slot.Size;
}

/** The address of some bytes of a region, or 0 unless there are any and all lie in it. @inline */
export function locate(link: i32, region: i32, offset: u32, length: u32): i32 {
  if (region >= load<i32>(link + Shared.RegionCount) || length == 0) return 0;
  const entry = link + Shared.Regions + region * Region.Size;
  if (<u64>offset + <u64>length > <u64>load<u32>(entry + Region.Bytes)) return 0;
  return load<i32>(entry + Region.Start) + <i32>offset;
}

/** How many slots are ours to use. An index that can't be right ends the use of the ring. @inline */
export function slotsOpen(link: i32, pair: i32, side: i32, lead: i32): i32 {
  const theirs = <i32>atomic.load<u16>(load<i32>(side + Side.Theirs));
  const count = (theirs + lead - load<i32>(side + Side.Cursor)) & 0xffff;
  if (count <= load<i32>(side + Side.Size)) return count;
  tally(pair, Tally.BadIndexes);
  store<i32>(side + Side.Ring, 0);
  atomic.store<i32>(link + Shared.Broken, 1);
  return 0;
}

/** Fills in a slot of region 0. @inline */
export function describe(slot: i32, flags: i32, length: i32, offset: i32): void {
  store<u64>(slot, (<u64>flags) | ((<u64>length) << 32));
  store<i32>(slot, offset, Slot.Offset);
}
