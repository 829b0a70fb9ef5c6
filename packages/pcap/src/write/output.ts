// What the two formats' writers have in common. Each describes interfaces, writes the packets that
// the kernel leaves to it, and then tells the kernel how to write more like them.
import { Meta, views } from '@pkt/mbuf/internal';
import type { CaptureBlock, SectionBlock } from '../format/block-types.js';
import type { RawBlock } from '../format/blocks.js';
import { type CaptureInterface, timed, type TimedInterface } from '../format/interfaces.js';
import { ETHERNET_FCS, LinkType, longestOn, SWAPS, withFcs } from '../format/links.js';
import { type CapturePrecision, type Clock, RESOLUTION, SECOND } from '../format/time.js';
import { Job, Note, PacketFlags, Route, Trait, Writing } from '../layout.js';
import { bytesOf, isIntact, noteWord } from '../notes/note.js';
import type { Origin } from '../read/origin.js';
import type { SnapLengths } from './snap-lengths.js';
import type { Spool } from './spool.js';

const { i32, u16, i64 } = views;

/** A writer's extra counters. */
export const LOSSES = [
  ...['droppedComments', 'clampedTimestamps', 'roundedTimestamps', 'droppedOptions'],
  ...['droppedFileComments', 'droppedSections', 'droppedInterfaces', 'droppedSecrets'],
  ...['droppedNames', 'droppedStatistics', 'droppedBlocks', 'strippedSecrets', 'overlongPackets'],
] as const;

export interface Context {
  readonly label: string;
  readonly spool: Spool;
  readonly snapLengths: SnapLengths;
  /** Undefined for each interface's own. */
  readonly precision: CapturePrecision | undefined;
  readonly section: Omit<SectionBlock, 'kind'> | undefined;
  /** Those that the user described, by port. The list may grow. */
  readonly interfaces: readonly CaptureInterface[];
  /** The capture that is being copied, and whether its packets come as they were. */
  origin: Origin | undefined;
  unchanged: boolean;
  count(loss: (typeof LOSSES)[number], amount?: number): void;
}

export interface Output {
  /** Writes what can be written before any packet is known. */
  start(): void;
  /** The bytes of the packet that it wrote, or -1 if it is too long. The packet stays the caller's. */
  writePacket(packet: number): number;
  /** Takes a block of the origin. */
  copyBlock(block: RawBlock): void;
  /** Checks a user's block. */
  encodeBlock(block: CaptureBlock): RawBlock;
  writeBlock(block: RawBlock): void;
  /** From now on, ports name the interfaces of another origin. */
  forgetPorts(): void;
  /** Writes the headers that no packet has asked for. */
  finish(): void;
}

export const portOf = (packet: number): number => u16[(packet + Meta.Port) >> 1];
export const linkTypeOf = (packet: number): number => u16[(packet + Meta.LinkType) >> 1];
export const timeOf = (packet: number): bigint => i64[(packet + Meta.Timestamp) >> 3];

/** The interface of a port, or a nameless one if there is none, or none of that link type. */
export function interfaceOf(context: Context, port: number, linkType?: number): TimedInterface {
  const described = context.interfaces.at(port);
  const known = context.origin?.timed.at(port) ?? (described && timed(described));
  if (known !== undefined && known.described.linkType === (linkType ?? known.described.linkType))
    return known;
  return timed({ linkType: linkType ?? LinkType.Ethernet, snapLength: 0 });
}

export function fcsIn(traits: number): number {
  return (traits & Trait.Fcs) >> PacketFlags.FcsShift;
}

/**
 * A packet's bytes as a file must have them, and its length on the wire. An Ethernet frame that was
 * merged, cut or made has no FCS, and gets one if the file says that it has.
 */
export function frameOf(
  packet: number,
  note: number,
  fcs: number,
  big: boolean,
): { bytes: Uint8Array; wireLength: number } {
  let bytes = bytesOf(packet);
  const uncaptured = i32[(packet + Meta.Uncaptured) >> 2];
  const hasFcs = fcsIn(noteWord(note, Note.Traits)) > 0 && isIntact(packet, note);
  const ethernet = linkTypeOf(packet) === Number(LinkType.Ethernet);
  if (ethernet && fcs === ETHERNET_FCS && !hasFcs && uncaptured === 0) bytes = withFcs(bytes);
  if (big) SWAPS[linkTypeOf(packet)]?.(bytes, false);
  return { bytes, wireLength: Math.max(0, bytes.length + uncaptured) };
}

/** Lets the kernel write the packets that have this one's port and link type, if it is able to. */
export function setRoute(
  job: number,
  packet: number,
  { id, clock, snapLength, fcs }: { id: number; clock: Clock; snapLength: number; fcs: number },
): void {
  const offset = clock.offset * SECOND;
  const usual = Object.values<number>(RESOLUTION).includes(clock.resolution);
  if (!usual || BigInt.asIntN(64, offset) !== offset) return;
  if (i32[(job + Job.BigEndian) >> 2] !== 0 && linkTypeOf(packet) in SWAPS) return;
  const route = job + Writing.Cache + (portOf(packet) % Writing.Routes) * Route.Size;
  const longest = Math.min(snapLength || Infinity, longestOn(linkTypeOf(packet)));
  i32[(route + Route.Key) >> 2] = i32[(packet + Meta.Port) >> 2];
  i32[(route + Route.Id) >> 2] = id + 1;
  i32[(route + Route.Tick) >> 2] = 10 ** (RESOLUTION.nanoseconds - clock.resolution);
  i32[(route + Route.Longest) >> 2] = longest;
  i64[(route + Route.Offset) >> 3] = offset;
  i32[(route + Route.Fcs) >> 2] = fcs << PacketFlags.FcsShift;
}

export function clearRoutes(job: number): void {
  i32.fill(0, (job + Writing.Cache) >> 2, (job + Writing.Size) >> 2);
}
