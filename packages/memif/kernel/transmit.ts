import { gather } from '@pkt/mbuf/kernel/chain';
import { copyBytes } from '@pkt/mbuf/kernel/copy';
import { Flag, Meta, State } from '@pkt/mbuf/kernel/layout';
import { handleAt, itemAt, lengthOf, removeFirst } from '@pkt/mbuf/kernel/list';
import { free, freeBurst } from '@pkt/mbuf/kernel/pool';
import { LinkType, Most, Pair, Region, Shared, Side, Slot, Tally } from '../src/layout';
import { describe, locate, slotAt, slotsOpen, tally } from './ring';

const SOUND = -1;
const NO_ROOM = 0;
const NEVER_ROOM = -0x1_0000;
/** VPP offers buffers in eights, so a server may never see the whole of a ring. */
const HELD_BACK = 8;

/** Why a packet can't be sent as it is, if it can't. @inline */
function faultOf(packet: i32, linkType: i32): i32 {
  const own = <i32>load<u16>(packet, Meta.LinkType);
  if (own != linkType && own != LinkType.Unknown) {
    const bare = own == LinkType.Ipv4 || own == LinkType.Ipv6;
    if (!bare || linkType != LinkType.RawIp) return Tally.TxWrongLink;
  }
  if (load<i32>(packet, Meta.Flags) & (Flag.SegmentTcp | Flag.SegmentUdp | Flag.ChecksumPartial)) {
    return Tally.TxUnsegmented;
  }
  if (load<i32>(packet, Meta.Uncaptured) > 0) return Tally.TxTruncated;
  const length = load<i32>(packet, Meta.Length);
  if (length == 0) return Tally.TxEmpty;
  return length > Most.PacketBytes ? Tally.TxTooLong : SOUND;
}

/**
 * Copies a packet of any shape to the slots from `first` on, and returns how many it took. That is
 * negative if one was bad, and they then go back empty. Or it is NO_ROOM or NEVER_ROOM.
 */
function spread(link: i32, side: i32, packet: i32, first: i32, end: i32): i32 {
  const ring = load<i32>(side + Side.Ring);
  const size = load<i32>(side + Side.Size);
  const own = load<i32>(side + Side.BufferSize);
  const length = load<i32>(packet, Meta.Length);
  let index = first;
  for (let done = 0; done < length; index++) {
    if (index == end) {
      const most = own == 0 && size > 4 * HELD_BACK ? size - HELD_BACK : size;
      return end - first >= most ? NEVER_ROOM : NO_ROOM;
    }
    const slot = slotAt(ring, size - 1, index);
    const room = own != 0 ? own : load<i32>(slot, Slot.Length);
    const region = own != 0 ? 0 : <i32>load<u16>(slot, Slot.Region);
    const offset =
      own != 0
        ? load<i32>(side + Side.Buffers) + (index & (size - 1)) * own
        : load<i32>(slot, Slot.Offset);
    const to = locate(link, region, offset, room);
    if (to == 0) {
      for (let at = first; at <= index; at++) store<u64>(slotAt(ring, size - 1, at), 0);
      return first - index - 1;
    }
    const count = min(room, length - done);
    gather(packet, done, count, to);
    done += count;
    describe(slot, (region << 16) | (done < length ? Slot.Continued : 0), count, offset);
  }
  return index - first;
}

/** Frees the first packets of a burst. Returns a handle that wasn't live, or 0. @inline */
function freeFirst(burst: i32, count: i32): i32 {
  if (count == lengthOf(burst)) return freeBurst(burst);
  let stale = 0;
  for (let index = 0; index < count; index++) {
    const packet = handleAt(burst, index);
    // If the thread is terminated now, whoever reclaims the burst mustn't find the handle.
    store<i32>(itemAt(burst, index), 0);
    if (!free(packet)) stale = packet;
  }
  removeFirst(burst, count);
  return stale;
}

/** Takes what fits from the front of a burst, or all if there is no ring. Returns how many went. */
export function transmit(link: i32, pair: i32, burst: i32): i32 {
  const side = pair + Pair.Sending;
  const ring = load<i32>(side + Side.Ring);
  const mask = load<i32>(side + Side.Size) - 1;
  const own = load<i32>(side + Side.BufferSize);
  const buffers = load<i32>(side + Side.Buffers);
  const start = load<i32>(link + Shared.Regions + Region.Start);
  const linkType = load<i32>(link + Shared.LinkType);
  const first = load<i32>(side + Side.Cursor);
  const end = ring == 0 ? first : first + slotsOpen(link, pair, side, load<i32>(side + Side.Lead));
  const waiting = lengthOf(burst);
  let index = first;
  let taken = 0;
  let sent = 0;
  let stale = 0;
  let bytes: i64 = 0;
  for (; taken < waiting && (index < end || ring == 0); taken++) {
    const packet = handleAt(burst, taken);
    if (load<i32>(packet, Meta.State) != State.Live) {
      stale = packet;
      continue;
    }
    const length = load<i32>(packet, Meta.Length);
    let fault = ring == 0 ? Tally.TxNoQueue : faultOf(packet, linkType);
    if (fault == SOUND) {
      const slot = slotAt(ring, mask, index);
      let to = 0;
      if (load<i32>(packet, Meta.Next) == 0) {
        if (length <= own) {
          const offset = buffers + (index & mask) * own;
          describe(slot, 0, length, offset);
          to = start + offset;
        } else if (own == 0 && length <= load<i32>(slot, Slot.Length)) {
          to = locate(link, load<u16>(slot, Slot.Region), load<u32>(slot, Slot.Offset), length);
          store<u16>(slot, 0, Slot.Flags);
          if (to != 0) store<i32>(slot, length, Slot.Length);
        }
      }
      if (to != 0) {
        copyBytes(to, load<i32>(packet, Meta.Data), length);
        index++;
      } else {
        const slots = spread(link, side, packet, index, end);
        if (slots == NO_ROOM) break;
        if (slots == NEVER_ROOM) fault = Tally.TxTooLong;
        else index += abs(slots);
        if (slots < 0 && fault == SOUND) fault = Tally.TxBadDescriptor;
      }
    }
    if (fault == SOUND) {
      sent++;
      bytes += length;
    } else {
      tally(pair, fault);
    }
  }
  if (index != first) {
    store<i32>(side + Side.Cursor, index & 0xffff);
    store<i32>(side + Side.Used, min(mask + 1, load<i32>(side + Side.Used) + index - first));
    atomic.store<u16>(load<i32>(side + Side.Ours), <u16>index);
  }
  store<f64>(pair + Pair.Bytes, <f64>bytes);
  const twice = freeFirst(burst, taken);
  store<i32>(pair + Pair.Stale, stale != 0 ? stale : twice);
  return sent;
}
