// Carries out the plan: a copied header for each segment, and references to the payload.
import { addTo, truncate } from '@pkt/mbuf/kernel/chain';
import { handleAt, itemAt, lengthOf, setLength } from '@pkt/mbuf/kernel/list';
import {
  allocate,
  allocatePiece,
  allocateSegments,
  chainPieces,
  freeSegments,
  hold,
} from '@pkt/mbuf/kernel/pool';
import { Flag, Meta, State } from '@pkt/mbuf/kernel/layout';
import { Checksums, Context } from '../src/layout';
import { writeAllChecksums, writeChecksums } from './checksums';
import { copyTemplate, writeFields, writeHeaders } from './headers';
import { end, lead, start, unit } from './plan';
import { checksumFlagOf, headerSize, prepare, SEGMENT_FLAGS } from './template';

/** Frees the packets of a burst from an index on. */
export function freeFrom(burst: i32, first: i32): void {
  for (let index = lengthOf(burst) - 1; index >= first; index--) {
    setLength(burst, index);
    freeSegments(handleAt(burst, index));
  }
}

/** Chains references to the payload onto the headers, which are in a burst from `item` on. */
function addPayload(pool: i32, packet: i32, item: i32, total: i32): bool {
  let segment = load<i32>(item);
  let last = segment;
  let lacking = min(unit, total) - lead;
  let skip = start + lead;
  for (let source = packet, left = total - lead; left > 0; source = load<i32>(source, Meta.Next)) {
    const owner = load<i32>(source, Meta.Owner);
    let data = load<i32>(source, Meta.Data) + skip;
    let available = min(load<i32>(source, Meta.DataLength) - skip, left);
    skip = max(0, -available);
    if (available <= 0) continue;
    left -= available;
    // One piece for the segment in progress, and one for each later segment that begins here.
    hold(owner, <i32>(lacking > 0) + (available - min(lacking, available) + unit - 1) / unit);
    while (available > 0) {
      if (lacking == 0 && available >= 2 * unit) {
        const whole = chainPieces(pool, item + 4, available / unit, data, unit);
        item += whole << 2;
        data += whole * unit;
        available -= whole * unit;
        if (available == 0) break;
      }
      if (lacking == 0) {
        last = segment = load<i32>((item += 4));
        lacking = unit;
      }
      const size = min(lacking, available);
      const piece = allocatePiece(pool, owner, data, size);
      if (piece == 0) return false;
      store<i32>(last, piece, Meta.Next);
      addTo(segment + Meta.Segments, 1);
      last = piece;
      data += size;
      available -= size;
      lacking -= size;
    }
  }
  return true;
}

/**
 * Adds a packet's first `most` segments to a burst. False, with some of them there, if the pool
 * runs out. It makes several passes, since one loop would need more registers than there are.
 */
export function addSegments(context: i32, packet: i32, output: i32, most: i32): bool {
  prepare(context, packet);
  const first = itemAt(output, lengthOf(output));
  const total = min(most * unit, end - start);
  const pool = load<i32>(context, Context.Pool);
  if (!allocateSegments(pool, output, most, false)) return false;
  const repeated = writeHeaders(context, first, most, false);
  if (!addPayload(pool, packet, first, total)) return false;
  writeAllChecksums(context, first, most, repeated);
  return true;
}

/**
 * Puts a packet of all that follows the first `done` segments in place of the one at `item`. It is
 * a sound packet, so a caller who gives up on it loses nothing. False if the pool is empty.
 */
export function leaveRest(context: i32, item: i32, done: i32): bool {
  const packet = load<i32>(item);
  const offset = done * unit;
  const padded = load<i32>(packet, Meta.Length) != end;
  let position = start + offset;
  let segments = load<i32>(packet, Meta.Segments) + 1;
  let before = 0;
  let tail = packet;
  for (; position >= load<i32>(tail, Meta.DataLength); segments--) {
    position -= load<i32>(tail, Meta.DataLength);
    before = tail;
    tail = load<i32>(tail, Meta.Next);
  }
  const flags = load<i32>(packet, Meta.Flags) & SEGMENT_FLAGS;
  const segmentSize = load<u16>(packet, Meta.SegmentSize);

  const rest = allocate(load<i32>(context, Context.Pool));
  if (rest == 0) return false;
  addTo(tail + Meta.Data, position);
  addTo(tail + Meta.DataLength, -position);
  store<i32>(tail, State.Chained, Meta.State);
  store<i32>(rest, tail, Meta.Next);
  store<i32>(rest, segments, Meta.Segments);
  store<i32>(item, rest);
  if (before != 0) {
    store<i32>(before, 0, Meta.Next);
    freeSegments(packet);
  }

  copyTemplate(context, rest, headerSize);
  store<i32>(rest, headerSize, Meta.DataLength);
  writeFields(rest, done, offset, end - start - offset);
  if (padded) truncate(rest, load<i32>(rest, Meta.Length));
  // Finishing its checksum on every call would take time that grows with the square of its length.
  const checksums = max<i32>(load<i32>(context, Context.Checksums), Checksums.Partial);
  if (checksums != Checksums.Stale) writeChecksums(rest, checksums);
  const inherited = load<i32>(rest, Meta.Flags) & ~Flag.ChecksumMask;
  store<i32>(rest, inherited | flags | checksumFlagOf(checksums, 0), Meta.Flags);
  store<u16>(rest, segmentSize, Meta.SegmentSize);
  store<i32>(context, rest, Context.Rest);
  store<i32>(context, load<i32>(rest, Meta.Generation), Context.RestGeneration);
  return true;
}
