// Turns ordinary packets from the front of a burst into records at Job.Position, and frees them.
import { addTo } from '@pkt/mbuf/kernel/chain';
import { copyBytes } from '@pkt/mbuf/kernel/copy';
import { handleAt, itemAt, lengthOf, removeFirst } from '@pkt/mbuf/kernel/list';
import { free } from '@pkt/mbuf/kernel/pool';
import { Flag, Meta, State } from '@pkt/mbuf/kernel/layout';
import { Block, BlockType, Bound, Code, Enhanced, Job, Note, Option } from '../src/layout';
import { PacketFlags, Rec, Route, Stop, Trait, Writing } from '../src/layout';
import { NANOSECONDS, padded, putWord, stop } from './common';

/** The last nanosecond of the last second that pcap's 32 bits can hold. */
const LATEST_IN_PCAP: u64 = 0x1_0000_0000 * 1_000_000_000 - 1;

/** @inline */
function copyPacket(to: i32, packet: i32): void {
  for (let segment = packet; segment != 0; segment = load<i32>(segment + Meta.Next)) {
    const length = load<i32>(segment + Meta.DataLength);
    copyBytes(to, load<i32>(segment + Meta.Data), length);
    to += length;
  }
}

/** @inline */
function wireLengthOf(packet: i32): i32 {
  return max(0, load<i32>(packet + Meta.Length) + load<i32>(packet + Meta.Uncaptured));
}

/** As in PacketFlags. Both ways at once are none. @inline */
function directionOf(packet: i32): i32 {
  const flags = load<i32>(packet + Meta.Flags) & Flag.DirectionMask;
  return flags == Flag.DirectionMask ? 0 : flags >> PacketFlags.CoreShift;
}

/** Whether a packet's note is still true of it, and asks for nothing but a copy of its options. */
function isOrdinaryNote(job: i32, packet: i32, note: u32, fcs: i32, pcapng: bool): bool {
  if (note > <u32>((memory.size() << 16) - Note.Options)) return false;
  if (load<u32>(note + Note.Check) != (note ^ Note.Magic)) return false;
  const traits = load<i32>(note + Note.Traits);
  if (traits & Trait.Rare) return false;
  if (traits & (Trait.Fcs | Trait.Hash)) {
    if (load<i32>(note + Note.Length) != load<i32>(packet + Meta.Length)) return false;
    if (load<u16>(packet + Meta.SegmentSize) != 0) return false;
  }
  if (!pcapng) return (traits & Trait.Fcs) == fcs;
  if (fcs != 0 && (traits & Trait.Fcs) != fcs) return false;
  const ours = load<i32>(note + Note.Source) == load<i32>(job + Job.Source);
  if (ours && load<u32>(note + Note.Place) > load<u32>(job + Job.Place)) return false;
  const wanted = directionOf(packet) | (load<bool>(job + Job.BigEndian) ? Trait.Big : 0);
  const asWanted = (traits & (Trait.Direction | Trait.Big)) == wanted;
  return asWanted || load<i32>(note + Note.OptionsSize) == 0;
}

/** @inline */
function putRecord(job: i32, at: i32, packet: i32, route: i32, note: i32, big: bool): void {
  const time = load<u64>(packet + Meta.Timestamp);
  const seconds = time / NANOSECONDS;
  const fraction = <u32>(time - seconds * NANOSECONDS);
  const header = load<i32>(job + Job.RecordSize);
  putWord(at + Rec.Seconds, <u32>seconds, big);
  putWord(at + Rec.Fraction, load<i32>(route + Route.Tick) == 1 ? fraction : fraction / 1000, big);
  putWord(at + Rec.Captured, load<i32>(packet + Meta.Length), big);
  putWord(at + Rec.Original, wireLengthOf(packet), big);
  if (header != Rec.Size) memory.fill(at + Rec.Size, 0, header - Rec.Size);
  copyPacket(at + header, packet);
  const traits = note == 0 ? 0 : load<i32>(note + Note.Traits);
  if (traits & Trait.Comments) addTo(job + Job.DroppedComments, 1);
  if ((traits & Trait.Others) | directionOf(packet)) addTo(job + Job.DroppedOptions, 1);
}

/** All of a block but its options, which take the last `options` bytes. @inline */
function putBlock(at: i32, packet: i32, route: i32, size: i32, options: i32, big: bool): void {
  let time = load<u64>(packet + Meta.Timestamp) - load<u64>(route + Route.Offset);
  if (load<i32>(route + Route.Tick) != 1) time /= 1000;
  const end = at + size - Block.Trailer;
  // The padding goes first, and is overwritten by as much as isn't padding.
  store<i32>(end - options - 4, 0);
  putWord(at + Block.Type, BlockType.Enhanced, big);
  putWord(at + Block.Length, size, big);
  putWord(at + Enhanced.Interface, load<i32>(route + Route.Id) - 1, big);
  putWord(at + Enhanced.TimeHigh, <u32>(time >> 32), big);
  putWord(at + Enhanced.TimeLow, <u32>time, big);
  putWord(at + Enhanced.Captured, load<i32>(packet + Meta.Length), big);
  putWord(at + Enhanced.Original, wireLengthOf(packet), big);
  copyPacket(at + Enhanced.Data, packet);
  putWord(end, size, big);
}

/** @inline */
function putDirection(at: i32, direction: i32, big: bool): void {
  store<u16>(at + Option.Code, big ? Code.PacketFlags << 8 : Code.PacketFlags);
  store<u16>(at + Option.Length, big ? 4 << 8 : 4);
  putWord(at + Option.Value, direction, big);
  store<i32>(at + Option.Value + 4, Code.End);
}

/** @inline */
function holdsTime(route: i32, time: i64, pcapng: bool): bool {
  if (!pcapng) return <u64>time <= LATEST_IN_PCAP;
  const offset = load<i64>(route + Route.Offset);
  return time >= offset && time - offset >= 0;
}

/** @inline */
function writePacket(job: i32, packet: i32, pcapng: bool, big: bool): Stop {
  if (load<i32>(packet + Meta.State) != State.Live) return Stop.Stale;
  const key = load<i32>(packet + Meta.Port);
  const route = job + Writing.Cache + (key & (Writing.Routes - 1)) * Route.Size;
  if (load<i32>(route + Route.Key) != key || load<i32>(route + Route.Id) == 0) return Stop.Rare;
  const length = load<i32>(packet + Meta.Length);
  if (length > load<i32>(route + Route.Longest)) return Stop.Rare;
  if (!holdsTime(route, load<i64>(packet + Meta.Timestamp), pcapng)) return Stop.Rare;
  const note = load<i32>(packet + load<i32>(job + Job.NoteField));
  const fcs = load<i32>(route + Route.Fcs);
  if (note == 0 ? fcs != 0 : !isOrdinaryNote(job, packet, note, fcs, pcapng)) return Stop.Rare;

  const noted = pcapng && note != 0 ? load<i32>(note + Note.OptionsSize) : 0;
  const options =
    pcapng && noted == 0 && directionOf(packet) ? <i32>PacketFlags.EncodedSize : noted;
  const size = pcapng
    ? Enhanced.Data + padded(length) + options + Block.Trailer
    : load<i32>(job + Job.RecordSize) + length;
  if (size > Bound.Record) return Stop.Rare;
  const at = load<i32>(job + Job.Position);
  if (size > load<i32>(job + Job.End) - at) return stop(job, Stop.Buffer, size);
  if (pcapng) {
    putBlock(at, packet, route, size, options, big);
    const to = at + size - Block.Trailer - options;
    if (noted != 0) copyBytes(to, note + Note.Options, noted);
    else if (options != 0) putDirection(to, directionOf(packet), big);
  } else {
    putRecord(job, at, packet, route, note, big);
  }
  store<i32>(job + Job.Position, at + size);
  addTo(job + Job.Packets, 1);
  addTo(job + Job.Bytes, length);
  return Stop.Done;
}

/** @inline */
function release(burst: i32, index: i32): void {
  const packet = handleAt(burst, index);
  // If the thread is terminated, whoever reclaims the burst must not free this one again.
  store<i32>(itemAt(burst, index), 0);
  free(packet);
}

/** @inline */
function writeBurst(job: i32, burst: i32, pcapng: bool): Stop {
  const big = load<bool>(job + Job.BigEndian);
  let result = Stop.Done;
  let index = 0;
  for (const count = lengthOf(burst); index < count; index++) {
    result = writePacket(job, handleAt(burst, index), pcapng, big);
    if (result != Stop.Done) break;
    release(burst, index);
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

/** Frees the packet that TypeScript has written. */
export function dropFirst(burst: i32): void {
  release(burst, 0);
  removeFirst(burst, 1);
}
