// Turns the records between Job.Position and Job.End into packets. Each length is checked before use.
import { addTo, extend, scatter } from '@pkt/mbuf/kernel/chain';
import { copyBytes } from '@pkt/mbuf/kernel/copy';
import { push } from '@pkt/mbuf/kernel/list';
import { allocate, free } from '@pkt/mbuf/kernel/pool';
import { Flag, Meta, Pool } from '@pkt/mbuf/kernel/layout';
import { Block, BlockType, Bound, Enhanced, Job, Lengths, Link, Note } from '../src/layout';
import { Reading, Rec, Simple, Stop, Trait } from '../src/layout';
import { half, NANOSECONDS, padded, stop, word } from './common';
import { annotate, hasRoomForNote, scanOptions } from './notes';
import { nanosecondsOf } from './time';

function fillChain(packet: i32, pool: i32, data: i32, length: i32): bool {
  const fits = extend(packet, pool, length);
  if (fits) scatter(packet, 0, length, data);
  else free(packet);
  return fits;
}

/** Adds a packet to the burst and returns it, or 0 if the pool can't hold it. @inline */
function deliver(job: i32, pool: i32, burst: i32, data: i32, length: i32, original: u32): i32 {
  const packet = allocate(pool);
  if (packet == 0) return 0;
  if (length <= load<i32>(pool + Pool.DataRoom)) {
    copyBytes(load<i32>(packet + Meta.Data), data, length);
    store<i32>(packet + Meta.DataLength, length);
    store<i32>(packet + Meta.Length, length);
  } else if (!fillChain(packet, pool, data, length)) {
    return 0;
  }
  store<i32>(packet + Meta.Uncaptured, <i32>min<u32>(original, i32.MAX_VALUE) - length);
  push(burst, packet);
  addTo(job + Job.Packets, 1);
  addTo(job + Job.Bytes, length);
  return packet;
}

/** @inline */
function stamp(packet: i32, time: i64): void {
  store<i64>(packet + Meta.Timestamp, time);
  store<i32>(packet + Meta.Flags, Flag.Timestamped);
}

function anySet(at: i32, end: i32): bool {
  for (; at < end; at += 4) if (load<i32>(at) != 0) return true;
  return false;
}

export function readPcap(job: i32, pool: i32, burst: i32, room: i32): i32 {
  const big = load<bool>(job + Job.BigEndian);
  const link = load<i32>(job + Reading.Links);
  const usual = load<u32>(job + Reading.Longest);
  const lengths = load<i32>(job + Reading.Lengths);
  const header = load<i32>(job + Job.RecordSize);
  const tick = <u64>load<u32>(job + Reading.Tick);
  const end = load<i32>(job + Job.End);
  let at = load<i32>(job + Job.Position);
  for (; room > 0; room--) {
    if (end - at < header) return Stop.Buffer;
    let length = word(at + Rec.Captured, big);
    let original = word(at + Rec.Original, big);
    if (lengths != Lengths.Usual && (lengths == Lengths.Swapped || length > original)) {
      length = original;
      original = word(at + Rec.Captured, big);
    }
    // Some writers exceed their own snap length, so a long packet passes if its lengths agree.
    if (length > <u32>(Bound.Record - header) || (length > usual && length > original)) {
      return stop(job, Stop.RecordLength, length);
    }
    if (end - at - header < <i32>length) return Stop.Buffer;

    const seconds = <u64>word(at + Rec.Seconds, big);
    const fraction = <u64>word(at + Rec.Fraction, big);
    let traits = load<i32>(link + Link.Traits);
    if (fraction * tick >= NANOSECONDS) traits |= Trait.OddTime;
    if (header != Rec.Size && anySet(at + Rec.Size, at + header)) traits |= Trait.Extras;
    if (traits != 0 && !hasRoomForNote(job, 0)) return stop(job, Stop.Notes, Note.Options);

    const packet = deliver(job, pool, burst, at + header, length, original);
    if (packet == 0) return stop(job, Stop.Pool, length);
    stamp(packet, seconds * NANOSECONDS + fraction * tick);
    store<u16>(packet + Meta.LinkType, load<u16>(link + Link.Type));
    if (traits != 0) {
      const note = annotate(job, packet, traits, (seconds << 32) | fraction, 0, 0);
      memory.copy(note + Note.Extras, at + Rec.Size, header - Rec.Size);
    }
    at += header + length;
    store<i32>(job + Job.Position, at);
    if (load<bool>(link + Link.Swaps)) return Stop.Swap;
  }
  return Stop.Done;
}

/** Stop.Done or Stop.Swap if it added the packet in the block at `at`. @inline */
function readPacket(
  job: i32,
  pool: i32,
  burst: i32,
  at: i32,
  type: u32,
  size: i32,
  big: bool,
): Stop {
  const simple = type == BlockType.Simple;
  const data = at + (simple ? <i32>Simple.Data : <i32>Enhanced.Data);
  const end = at + size - Block.Trailer;
  if (data > end) return stop(job, Stop.BlockLength, size);

  let id: u32 = 0;
  if (type == BlockType.Enhanced) id = word(at + Enhanced.Interface, big);
  else if (!simple) id = half(at + Enhanced.Interface, big);
  const first = load<u32>(job + Reading.FirstLink);
  if (id >= load<u32>(job + Reading.LinkCount) - first) return stop(job, Stop.UnknownInterface, id);
  const link = load<i32>(job + Reading.Links) + (first + id) * Link.Size;

  const original = word(at + (simple ? <i32>Simple.Original : <i32>Enhanced.Original), big);
  let length = original;
  const snapLength = load<u32>(link + Link.SnapLength);
  if (!simple) length = word(at + Enhanced.Captured, big);
  else if (snapLength != 0) length = min(original, snapLength);
  if (length > <u32>(end - data)) return stop(job, Stop.PacketLength, length);

  const options = simple ? end : data + padded(length);
  let traits = load<i32>(link + Link.Traits);
  if (type != BlockType.Enhanced) traits |= simple ? Trait.Simple : Trait.Obsolete;
  if (options != end) {
    const damage = scanOptions(job, options, end, big, traits);
    if (damage != Stop.Done) return damage;
    traits = load<i32>(job + Reading.Traits);
  }
  let ticks: u64 = 0;
  if (!simple) {
    ticks = ((<u64>word(at + Enhanced.TimeHigh, big)) << 32) | word(at + Enhanced.TimeLow, big);
  }
  const time = simple ? 0 : nanosecondsOf(link, ticks);
  const clamped = time == i64.MAX_VALUE || time == i64.MIN_VALUE;
  if (clamped || <i64>ticks < 0) traits |= Trait.OddTime;
  const noted = (traits | (end - options) | load<i32>(job + Job.Place)) != 0;
  if (noted && !hasRoomForNote(job, end - options)) {
    return stop(job, Stop.Notes, Note.Options + end - options);
  }

  const packet = deliver(job, pool, burst, data, length, original);
  if (packet == 0) return stop(job, Stop.Pool, length);
  store<u16>(packet + Meta.Port, first + id);
  store<u16>(packet + Meta.LinkType, load<u16>(link + Link.Type));
  if (!simple) stamp(packet, time);
  if (noted) {
    const note = annotate(job, packet, traits, ticks, options, end - options);
    if (traits & Trait.Obsolete) store<u32>(note + Note.Extras, half(at + Enhanced.Drops, big));
    if (clamped) addTo(job + Job.ClampedTimes, 1);
  }
  return load<bool>(link + Link.Swaps) ? Stop.Swap : Stop.Done;
}

/** With no room, it stops before the first packet. */
export function readPcapng(job: i32, pool: i32, burst: i32, room: i32): i32 {
  const big = load<bool>(job + Job.BigEndian);
  const end = load<i32>(job + Job.End);
  for (let at = load<i32>(job + Job.Position); end - at >= Block.Smallest; room--) {
    const type = word(at + Block.Type, big);
    if (type != BlockType.Enhanced && type != BlockType.Simple && type != BlockType.Obsolete) {
      return Stop.Rare;
    }
    if (room == 0) return Stop.Done;
    const size = word(at + Block.Length, big);
    if (size < <u32>Block.Smallest || size > <u32>Bound.Record || (size & 3) != 0) {
      return stop(job, Stop.BlockLength, size);
    }
    if (end - at < <i32>size) break;
    const trailer = word(at + size - Block.Trailer, big);
    if (trailer != size) return stop(job, Stop.BlockTrailer, trailer);

    const result = readPacket(job, pool, burst, at, type, size, big);
    if (result != Stop.Done && result != Stop.Swap) return result;
    at += size;
    store<i32>(job + Job.Position, at);
    if (result == Stop.Swap) return result;
  }
  return Stop.Buffer;
}
