// A packet's note, and the packet's other facts that writing needs, by handle.
import { checkInteger, copyIn, copyOut, Flag, forEachPiece, Meta, views } from '@pkt/mbuf/internal';
import { longOf, NO_BYTES, word } from '../format/bytes.js';
import { type CaptureOption, decodeOptions, encodeOptions } from '../format/options.js';
import { findOption, isFragile } from '../format/options.js';
import { BlockType, Bound, Code, Note, PacketFlags, Trait } from '../layout.js';
import { noteFields, withNewNote } from './log.js';

const { i32, u32, u8 } = views;

/** The address of a packet's note, or 0. It is good for as long as the packet has it. */
export function noteOf(packet: number): number {
  const note = i32[(packet + noteFields().note.offset) >> 2];
  return note > 0 && i32[(note + Note.Check) >> 2] === (note ^ Note.Magic) ? note : 0;
}

/** A word of a note. Where there is no note, all are 0. */
export function noteWord(note: number, field: Note): number {
  return note === 0 ? 0 : u32[(note + field) >> 2];
}

export function ticksIn(note: number): bigint {
  return longOf(u8.subarray(note + Note.Ticks));
}

/** A view of a note's options as its file had them. */
export function encodedOptionsIn(note: number): Uint8Array {
  const size = noteWord(note, Note.OptionsSize);
  return size === 0 ? NO_BYTES : u8.subarray(note + Note.Options, note + Note.Options + size);
}

/** A note's options, with its comments. */
export function optionsIn(note: number): CaptureOption[] {
  const big = (noteWord(note, Note.Traits) & Trait.Big) !== 0;
  return decodeOptions(encodedOptionsIn(note), big, BlockType.Enhanced) ?? [];
}

/** The value of the flags among some options, if there are any. */
export function flagsAmong(options: readonly CaptureOption[]): number | undefined {
  const value = findOption(options, Code.PacketFlags);
  return value?.length === 4 ? word(value, 0, false) : undefined;
}

function traitOf(code: Code): number {
  if (code === Code.Comment) return Trait.Comments;
  return (
    Trait.Others |
    (code === Code.PacketHash ? Trait.Hash : 0) |
    (isFragile(code) ? Trait.Fragile : 0)
  );
}

/** Gives a packet a new note with these options, and all else as before. */
export function storeOptions(packet: number, options: readonly CaptureOption[]): void {
  checkInteger("the number of a packet's options", options.length, 0, Bound.Options);
  const bytes = encodeOptions(options, false, BlockType.Enhanced);
  checkInteger("the size of a packet's options", bytes.length, 0, Bound.Record);
  const old = noteOf(packet);
  let traits = noteWord(old, Note.Traits) & ~Trait.OfOptions;
  for (const { code } of options) traits |= traitOf(code);
  const flags = flagsAmong(options) ?? 0;
  if (flags & PacketFlags.Fcs) traits = (traits & ~Trait.Fcs) | (flags & PacketFlags.Fcs);
  if (~flags & PacketFlags.Direction) traits |= flags & PacketFlags.Direction;
  const fields = noteFields();
  withNewNote(Note.Options + bytes.length, (note) => {
    if (old !== 0) u8.copyWithin(note, old, old + Note.Options);
    // Only a hash or an FCS that the note had before can have been outdated by a change.
    if ((noteWord(old, Note.Traits) & (Trait.Fcs | Trait.Hash)) === 0) {
      i32[(note + Note.Length) >> 2] = i32[(packet + Meta.Length) >> 2];
    }
    i32[(note + Note.Check) >> 2] = note ^ Note.Magic;
    i32[(note + Note.Traits) >> 2] = traits;
    i32[(note + Note.OptionsSize) >> 2] = bytes.length;
    copyIn(note + Note.Options, bytes);
    i32[(packet + fields.note.offset) >> 2] = note;
    u8[packet + fields.comments.offset] = Number((traits & Trait.Comments) !== 0);
  });
}

/** As in PacketFlags. Both ways at once are none. */
export function directionOf(packet: number): number {
  const direction = (i32[(packet + Meta.Flags) >> 2] & Flag.DirectionMask) >> PacketFlags.CoreShift;
  return direction % PacketFlags.Direction;
}

/** Whether a packet is as long as when it was read, and stands for no others. */
export function isIntact(packet: number, note: number): boolean {
  const sameLength = note !== 0 && noteWord(note, Note.Length) === i32[(packet + Meta.Length) >> 2];
  return sameLength && views.u16[(packet + Meta.SegmentSize) >> 1] === 0;
}

/** A copy of a packet's bytes. */
export function bytesOf(packet: number): Uint8Array {
  const bytes = new Uint8Array(i32[(packet + Meta.Length) >> 2]);
  forEachPiece(packet, 0, bytes.length, (address, count, done) =>
    copyOut(bytes, done, address, count),
  );
  return bytes;
}
