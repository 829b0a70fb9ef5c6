// Turns the records between Job.Position and Job.End into packets. Each length is checked before use.
import { addTo, extend, scatter } from '@pkt/mbuf/kernel/chain';
import { copyBytes } from '@pkt/mbuf/kernel/copy';
import { push } from '@pkt/mbuf/kernel/list';
import { allocate, free } from '@pkt/mbuf/kernel/pool';
import { Flag, Meta, Pool } from '@pkt/mbuf/kernel/layout';
import { Block, BlockType, Bound, Code, Enhanced, Job, Link } from '../src/layout';
import { Option, Reading, Rec, Simple, Stop } from '../src/layout';
import { NANOSECONDS, padded } from './common';
import { nanosecondsOf } from './time';

/** @inline */
function word(address: i32, big: bool): u32 {
  const value = load<u32>(address);
  return big ? bswap<u32>(value) : value;
}

/** @inline */
function half(address: i32, big: bool): u32 {
  const value = load<u16>(address);
  return big ? bswap<u16>(value) : value;
}

function stop(job: i32, reason: Stop, detail: u32): Stop {
  store<u32>(job + Job.Detail, detail);
  return reason;
}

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

export function readPcap(job: i32, pool: i32, burst: i32, room: i32): i32 {
  const big = load<bool>(job + Reading.BigEndian);
  const link = load<i32>(job + Reading.Links);
  const usual = max<u32>(load<u32>(link + Link.SnapLength), Bound.SnapLength);
  const tick = <u64>load<u32>(job + Job.Tick);
  const end = load<i32>(job + Job.End);
  let at = load<i32>(job + Job.Position);
  for (; room > 0; room--) {
    if (end - at < Rec.Size) return Stop.Buffer;
    const length = word(at + Rec.Captured, big);
    const original = word(at + Rec.Original, big);
    // Some writers exceed their own snap length, so a long packet passes if its lengths agree.
    if (length > <u32>(Bound.Record - Rec.Size) || (length > usual && length > original)) {
      return stop(job, Stop.RecordLength, length);
    }
    if (end - at - Rec.Size < <i32>length) return Stop.Buffer;
    const packet = deliver(job, pool, burst, at + Rec.Size, length, original);
    if (packet == 0) return stop(job, Stop.Pool, length);
    const seconds = <u64>word(at + Rec.Seconds, big);
    stamp(packet, seconds * NANOSECONDS + <u64>word(at + Rec.Fraction, big) * tick);
    store<u16>(packet + Meta.LinkType, load<i32>(link + Link.Type));
    at += Rec.Size + length;
    store<i32>(job + Job.Position, at);
  }
  return Stop.Done;
}

/** Stop.Comments if a packet's options have any, Stop.Done if not, or the damage. */
function scanOptions(job: i32, at: i32, end: i32, big: bool): Stop {
  let found = Stop.Done;
  store<i32>(job + Job.Options, at);
  store<i32>(job + Job.OptionsEnd, end);
  while (at < end && half(at + Option.Code, big) != Code.End) {
    const length = half(at + Option.Length, big);
    if (half(at + Option.Code, big) == Code.Comment) found = Stop.Comments;
    at += Option.Value + padded(length);
    if (at > end) return stop(job, Stop.OptionLength, length);
  }
  return found;
}

/** Stop.Done or Stop.Comments if it added the packet in the block at `at`. @inline */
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

  const options = data + padded(length);
  const result = simple || options == end ? Stop.Done : scanOptions(job, options, end, big);
  if (result == Stop.OptionLength) return result;
  const packet = deliver(job, pool, burst, data, length, original);
  if (packet == 0) return stop(job, Stop.Pool, length);
  store<u16>(packet + Meta.Port, first + id);
  store<u16>(packet + Meta.LinkType, load<i32>(link + Link.Type));
  if (!simple) {
    const high = <u64>word(at + Enhanced.TimeHigh, big);
    stamp(packet, nanosecondsOf(job, link, (high << 32) | word(at + Enhanced.TimeLow, big)));
  }
  return result;
}

/** With no room, it stops before the first packet. */
export function readPcapng(job: i32, pool: i32, burst: i32, room: i32): i32 {
  const big = load<bool>(job + Reading.BigEndian);
  const end = load<i32>(job + Job.End);
  let at = load<i32>(job + Job.Position);
  while (end - at >= Block.Smallest) {
    const type = word(at + Block.Type, big);
    // A section has a byte order of its own, on which even its length depends.
    if (type == BlockType.Section || type == BlockType.Interface) return Stop.Header;
    const isPacket =
      type == BlockType.Enhanced || type == BlockType.Simple || type == BlockType.Obsolete;
    if (isPacket && room == 0) return Stop.Done;
    const size = word(at + Block.Length, big);
    if (size < <u32>Block.Smallest || size > <u32>Bound.Record || (size & 3) != 0) {
      return stop(job, Stop.BlockLength, size);
    }
    if (end - at < <i32>size) break;
    const trailer = word(at + size - Block.Trailer, big);
    if (trailer != size) return stop(job, Stop.BlockTrailer, trailer);

    let result = Stop.Done;
    if (isPacket) {
      result = readPacket(job, pool, burst, at, type, size, big);
      if (result != Stop.Done && result != Stop.Comments) return result;
      room--;
    } else {
      addTo(job + Job.SkippedBlocks, 1);
    }
    at += size;
    store<i32>(job + Job.Position, at);
    if (result == Stop.Comments) return result;
  }
  return Stop.Buffer;
}
