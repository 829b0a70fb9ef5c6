// What a capture says of a packet besides its bytes and its time.
import type { DynamicField, Mbuf } from '@pkt/mbuf';
import { Flag, invalid, liveHandle, Meta, views } from '@pkt/mbuf/internal';
import { type CaptureOption, checkOptionList, commentOptions } from '../format/options.js';
import { commentsAmong } from '../format/options.js';
import { Code, Note, PacketFlags, Trait } from '../layout.js';
import { noteFields } from './log.js';
import { directionOf, flagsAmong, isIntact, noteOf, noteWord, optionsIn } from './note.js';
import { storeOptions } from './note.js';

const isComment = ({ code }: { code: Code }): boolean => code === Code.Comment;

/** The options of a packet that has the trait, and none of any other. */
function optionsIf(packet: Mbuf, trait: Trait): CaptureOption[] {
  const note = noteOf(liveHandle(packet));
  return noteWord(note, Note.Traits) & trait ? optionsIn(note) : [];
}

/**
 * The dynamic field that isn't 0 in a packet with comments. Give it to GRO as `keepApart`, and no
 * comment is lost in a merge. Only {@link setComments} should change it.
 * @public
 */
export function commentField(): DynamicField {
  return noteFields().comments;
}

/**
 * A packet's pcapng comments, in any thread. Clones, copies and GSO segments have them too.
 * @public
 */
export function getComments(packet: Mbuf): string[] {
  return commentsAmong(optionsIf(packet, Trait.Comments));
}

/**
 * Replaces a packet's comments, in any thread. Each may have up to 65,535 bytes of UTF-8.
 * @public
 */
export function setComments(packet: Mbuf, comments: readonly string[]): void {
  storeOptions(liveHandle(packet), [...commentOptions(comments), ...getOptions(packet)]);
}

/**
 * A packet's pcapng options other than comments, such as 2 for `epb_flags`, in any thread.
 * @public
 */
export function getOptions(packet: Mbuf): CaptureOption[] {
  return optionsIf(packet, Trait.Others).filter((option) => !isComment(option));
}

/**
 * Replaces a packet's pcapng options other than comments, in any thread. A direction in `epb_flags`
 * sets its `inbound` or `outbound` flag, and those flags decide what is written.
 * @public
 */
export function setOptions(packet: Mbuf, options: readonly CaptureOption[]): void {
  const handle = liveHandle(packet);
  if (checkOptionList(options).some(isComment)) {
    throw invalid("an option's code", 'other than that of comments, which setComments sets', 1);
  }
  storeOptions(handle, [...optionsIf(packet, Trait.Comments).filter(isComment), ...options]);
  const direction = (flagsAmong(options) ?? 0) & PacketFlags.Direction || directionOf(handle);
  const flags = (handle + Meta.Flags) >> 2;
  views.i32[flags] =
    (views.i32[flags] & ~Flag.DirectionMask) | (direction << PacketFlags.CoreShift);
}

/**
 * The bytes of frame check sequence that end a packet on the wire, as its capture declares them. It
 * is 0 if none is declared, and once the packet's length has changed.
 * @public
 */
export function getFcsLength(packet: Mbuf): number {
  const handle = liveHandle(packet);
  const note = noteOf(handle);
  const declared = (noteWord(note, Note.Traits) & Trait.Fcs) >> PacketFlags.FcsShift;
  return isIntact(handle, note) ? declared : 0;
}
