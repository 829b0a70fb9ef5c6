// Turns packets from the front of a burst into records at Job.Position, and frees them.
import { addTo } from '@pkt/mbuf/kernel/chain';
import { copyBytes } from '@pkt/mbuf/kernel/copy';
import { handleAt, itemAt, lengthOf, removeFirst } from '@pkt/mbuf/kernel/list';
import { free } from '@pkt/mbuf/kernel/pool';
import { Meta, State } from '@pkt/mbuf/kernel/layout';
import { Block, BlockType, Bound, Enhanced, Job, Rec, Stop, Writing } from '../src/layout';
import { NANOSECONDS, padded } from './common';

/** The last nanosecond of the last second that pcap's 32 bits can hold. */
const LATEST_IN_PCAP: i64 = 0x1_0000_0000 * 1_000_000_000 - 1;

/** @inline */
function copyPacket(to: i32, packet: i32): void {
  for (let segment = packet; segment != 0; segment = load<i32>(segment + Meta.Next)) {
    const length = load<i32>(segment + Meta.DataLength);
    copyBytes(to, load<i32>(segment + Meta.Data), length);
    to += length;
  }
}

/** @inline */
function pcapTimeOf(job: i32, packet: i32): u64 {
  const time = load<i64>(packet + Meta.Timestamp);
  if (<u64>time <= <u64>LATEST_IN_PCAP) return time;
  addTo(job + Job.ClampedTimes, 1);
  return time < 0 ? 0 : LATEST_IN_PCAP;
}

/** @inline */
function wireLengthOf(packet: i32): i32 {
  return max(0, load<i32>(packet + Meta.Length) + load<i32>(packet + Meta.Uncaptured));
}

/** @inline */
function hasComments(job: i32, packet: i32): bool {
  return load<i64>(packet + load<i32>(job + Job.CommentField)) != 0;
}

/** @inline */
function entryOf(job: i32, packet: i32): i32 {
  const index = load<u16>(packet + Meta.Port) & (Writing.Entries - 1);
  return job + Writing.Cache + index * Writing.EntrySize;
}

/** @inline */
function putRecord(job: i32, at: i32, packet: i32): void {
  const time = pcapTimeOf(job, packet);
  const seconds = time / NANOSECONDS;
  const fraction = <u32>(time - seconds * NANOSECONDS);
  store<u32>(at + Rec.Seconds, <u32>seconds);
  store<u32>(at + Rec.Fraction, load<i32>(job + Job.Tick) == 1 ? fraction : fraction / 1000);
  store<i32>(at + Rec.Captured, load<i32>(packet + Meta.Length));
  store<i32>(at + Rec.Original, wireLengthOf(packet));
  copyPacket(at + Rec.Size, packet);
  if (hasComments(job, packet)) addTo(job + Job.DroppedComments, 1);
}

/** @inline */
function putBlock(job: i32, at: i32, packet: i32, size: i32, options: i32): void {
  const entry = entryOf(job, packet);
  let time = load<i64>(packet + Meta.Timestamp);
  if (load<i32>(entry + Writing.EntryTick) != 1) time /= 1000;
  const end = at + size - Block.Trailer;
  // The padding goes first, and is overwritten by as much as isn't padding.
  store<i32>(end - options - 4, 0);
  store<i32>(at + Block.Type, BlockType.Enhanced);
  store<i32>(at + Block.Length, size);
  store<i32>(at + Enhanced.Interface, load<i32>(entry + Writing.EntryId) - 1);
  store<u64>(at + Enhanced.TimeHigh, rotl<u64>(time, 32));
  store<i32>(at + Enhanced.Captured, load<i32>(packet + Meta.Length));
  store<i32>(at + Enhanced.Original, wireLengthOf(packet));
  copyPacket(at + Enhanced.Data, packet);
  if (options > 0) memory.copy(end - options, load<i32>(job + Job.Options), options);
  store<i32>(end, size);
}

/** @inline */
function knowsInterface(job: i32, packet: i32, pcapng: bool): bool {
  const key = load<u32>(packet + Meta.Port);
  if (!pcapng) return key >> 16 == load<u32>(job + Writing.LinkType);
  const entry = entryOf(job, packet);
  return load<u32>(entry + Writing.EntryKey) == key && load<i32>(entry + Writing.EntryId) != 0;
}

/** @inline */
function writePacket(job: i32, packet: i32, pcapng: bool): Stop {
  if (load<i32>(packet + Meta.State) != State.Live) return Stop.Stale;
  if (!knowsInterface(job, packet, pcapng)) return Stop.Header;
  const length = load<i32>(packet + Meta.Length);
  let size = Rec.Size + length;
  let options = 0;
  if (pcapng) {
    if (hasComments(job, packet)) {
      if (load<i32>(job + Job.Options) == 0) return Stop.Comments;
      options = load<i32>(job + Job.OptionsEnd) - load<i32>(job + Job.Options);
    }
    size = Enhanced.Data + padded(length) + options + Block.Trailer;
  }
  const at = load<i32>(job + Job.Position);
  if (size > Bound.Record) {
    addTo(job + Job.Oversized, 1);
  } else if (size > load<i32>(job + Job.End) - at) {
    store<i32>(job + Job.Detail, size);
    return Stop.Buffer;
  } else {
    if (pcapng) putBlock(job, at, packet, size, options);
    else putRecord(job, at, packet);
    store<i32>(job + Job.Position, at + size);
    addTo(job + Job.Packets, 1);
    addTo(job + Job.Bytes, length);
  }
  return Stop.Done;
}

/** Job.Options, unless it is 0, holds the comments of the first packet. @inline */
function writeBurst(job: i32, burst: i32, pcapng: bool): Stop {
  let result = Stop.Done;
  let index = 0;
  for (const count = lengthOf(burst); index < count; index++) {
    const packet = handleAt(burst, index);
    result = writePacket(job, packet, pcapng);
    if (pcapng) store<i32>(job + Job.Options, 0);
    if (result != Stop.Done) break;
    // If the thread is terminated, whoever reclaims the burst must not free this one again.
    store<i32>(itemAt(burst, index), 0);
    free(packet);
  }
  removeFirst(burst, index);
  return result;
}

export function writePcap(job: i32, burst: i32): i32 {
  return writeBurst(job, burst, false);
}

export function writePcapng(job: i32, burst: i32): i32 {
  return writeBurst(job, burst, true);
}
