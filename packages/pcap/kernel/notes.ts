// Gives the packets that are being read their notes.
import { copyBytes } from '@pkt/mbuf/kernel/copy';
import { Meta } from '@pkt/mbuf/kernel/layout';
import { Bound, Code, Job, Note, Option, PacketFlags, Reading, Stop, Trait } from '../src/layout';
import { half, padded, stop, word } from './common';

/** Checks a packet's options, and leaves `traits` with theirs in Reading.Traits. */
export function scanOptions(job: i32, at: i32, end: i32, big: bool, traits: i32): Stop {
  if (big) traits |= Trait.Big;
  for (let count = 1; at < end && half(at + Option.Code, big) != Code.End; count++) {
    const code = <i32>half(at + Option.Code, big);
    const length = half(at + Option.Length, big);
    const value = at + Option.Value;
    at = value + padded(length);
    if (at > end) return stop(job, Stop.OptionLength, length);
    if (count > Bound.Options) return stop(job, Stop.OptionCount, count);
    traits |= code == Code.Comment ? Trait.Comments : Trait.Others;
    if (code == Code.PacketHash) traits |= Trait.Hash;
    if (code == Code.FragileText || code == Code.FragileBytes) traits |= Trait.Fragile;
    if (code == Code.PacketFlags && length == 4) {
      const flags = <i32>word(value, big);
      const direction = flags & PacketFlags.Direction;
      if (direction != PacketFlags.Direction) traits = (traits & ~Trait.Direction) | direction;
      if (flags & PacketFlags.Fcs) traits = (traits & ~Trait.Fcs) | (flags & PacketFlags.Fcs);
    }
  }
  store<i32>(job + Reading.Traits, traits);
  return Stop.Done;
}

/** @inline */
export function hasRoomForNote(job: i32, size: i32): bool {
  return load<i32>(job + Reading.NotesEnd) - load<i32>(job + Reading.Notes) >= Note.Options + size;
}

/** Gives a packet a note with the `size` bytes of options at `options`. The page must have room. */
export function annotate(
  job: i32,
  packet: i32,
  traits: i32,
  ticks: u64,
  options: i32,
  size: i32,
): i32 {
  const bare = (traits | size) == 0;
  let note = bare ? load<i32>(job + Reading.BareNote) : 0;
  if (note == 0) {
    note = load<i32>(job + Reading.Notes);
    store<i32>(job + Reading.Notes, note + Note.Options + size);
    store<i32>(note + Note.Check, note ^ Note.Magic);
    store<i32>(note + Note.Traits, traits);
    store<i32>(note + Note.Source, load<i32>(job + Job.Source));
    store<i32>(note + Note.Place, load<i32>(job + Job.Place));
    store<i32>(note + Note.Length, load<i32>(packet + Meta.Length));
    store<u64>(note + Note.Ticks, ticks);
    store<i32>(note + Note.OptionsSize, size);
    copyBytes(note + Note.Options, options, size);
    if (bare) store<i32>(job + Reading.BareNote, note);
  }
  store<i32>(packet + load<i32>(job + Job.NoteField), note);
  if (traits & Trait.Comments) store<u8>(packet + load<i32>(job + Reading.CommentField), 1);
  const direction = (traits & Trait.Direction) << PacketFlags.CoreShift;
  store<i32>(packet + Meta.Flags, load<i32>(packet + Meta.Flags) | direction);
  return note;
}
