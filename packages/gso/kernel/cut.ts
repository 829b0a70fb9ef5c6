// Carries out the plan: a copied header for each segment, and references to the payload.
import { addTo, truncate } from '../../mbuf/kernel/chain';
import { handleAt, lengthOf, push, setLength } from '../../mbuf/kernel/list';
import { allocate, allocateSegment, freeSegments, hold, useHeld } from '../../mbuf/kernel/pool';
import { Flag, Meta, State } from '../../mbuf/src/layout';
import { Checksums, Context } from '../src/layout';
import { copyTemplate, writeChecksums, writeFields } from './headers';
import { Cut, cut, end, ipv6, lead, start, unit } from './plan';
import {
  blankUncopiedOptions,
  checksumFlagOf,
  headerSize,
  prepare,
  SEGMENT_FLAGS,
} from './template';

/** Frees the packets of a burst from an index on. */
export function freeFrom(burst: i32, first: i32): void {
  for (let index = lengthOf(burst) - 1; index >= first; index--) {
    setLength(burst, index);
    freeSegments(handleAt(burst, index));
  }
}

/**
 * Adds a packet's first `most` segments to a burst. False, with some of them there, if the pool
 * runs out. Each slot joins the burst at once, where it is found if the thread is terminated.
 */
export function addSegments(context: i32, packet: i32, output: i32, most: i32): bool {
  prepare(context, packet);
  const pool = load<i32>(context, Context.Pool);
  const checksums = load<i32>(context, Context.Checksums);
  const total = min(most * unit, end - start);
  // The input's next segment, and the unused part of its current one.
  let source = packet;
  let skip = start + lead;
  let owner = 0;
  let data = 0;
  let available = 0;
  let copied = lead;
  for (let index = 0, offset = 0; index < most; index++, offset += unit) {
    const segment = allocateSegment(pool);
    if (segment == 0) return false;
    push(output, segment);
    const length = min(unit, total - offset);
    copyTemplate(context, segment, headerSize + copied);
    writeFields(segment, index, offset, length);
    for (let left = length - copied, last = segment; left > 0;) {
      while (available <= 0) {
        owner = load<i32>(source, Meta.Owner);
        data = load<i32>(source, Meta.Data) + skip;
        available = load<i32>(source, Meta.DataLength) - skip;
        skip = max(0, -available);
        source = load<i32>(source, Meta.Next);
        // One piece for this segment, and one for each later segment that begins in it.
        const later = min(available - left, total - offset - length);
        if (available > 0) hold(owner, later > 0 ? 2 + (later - 1) / unit : 1);
      }
      const piece = allocateSegment(pool);
      if (piece == 0) return false;
      const size = min(left, available);
      useHeld();
      store<i32>(piece, owner, Meta.Owner);
      store<i32>(piece, data, Meta.Data);
      store<i32>(piece, size, Meta.DataLength);
      store<i32>(piece, State.Chained, Meta.State);
      store<i32>(last, piece, Meta.Next);
      addTo(segment + Meta.Segments, 1);
      last = piece;
      data += size;
      available -= size;
      left -= size;
    }
    if (checksums != Checksums.Stale) writeChecksums(segment, checksums);
    if (index == 0 && cut == Cut.Fragments && !ipv6) blankUncopiedOptions(context);
    copied = 0;
  }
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
  writeFields(rest, done, offset, end - start - offset);
  if (padded) truncate(rest, load<i32>(rest, Meta.Length));
  // Finishing its checksum on every call would take time that grows with the square of its length.
  const checksums = max<i32>(load<i32>(context, Context.Checksums), Checksums.Partial);
  if (checksums != Checksums.Stale) writeChecksums(rest, checksums);
  const inherited = load<i32>(rest, Meta.Flags) & ~Flag.ChecksumMask;
  store<i32>(rest, inherited | flags | checksumFlagOf(checksums), Meta.Flags);
  store<u16>(rest, segmentSize, Meta.SegmentSize);
  store<i32>(context, rest, Context.Rest);
  store<i32>(context, load<i32>(rest, Meta.Generation), Context.RestGeneration);
  return true;
}
