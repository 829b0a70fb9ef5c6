// The parts of both formats that describe a file and its interfaces. We write little-endian.
import { Block, BlockType, Bound, Code, Description } from './layout.js';
import { FileHeader, Option, Section } from './layout.js';

/**
 * A capture file's format.
 * @public
 */
export type CaptureFormat = 'pcap' | 'pcapng';

/**
 * The unit in which timestamps are written.
 * @public
 */
export type CapturePrecision = 'microseconds' | 'nanoseconds';

/**
 * An option of a pcapng block.
 * @public
 */
export interface CaptureOption {
  /** Its number in the pcapng specification, such as 12 for `if_os`. */
  readonly code: number;
  /** Its bytes. A number is little-endian, whatever the file's byte order. */
  readonly value: Uint8Array;
}

/**
 * An interface on which packets were captured. A pcap file has one.
 * @public
 */
export interface CaptureInterface {
  /** How its packets begin: 1 is Ethernet and 101 is raw IP. */
  readonly linkType: number;
  /** The most bytes of a packet that were kept, or 0 for no limit. */
  readonly snapLength: number;
  /** The unit that keeps its timestamps. Default `nanoseconds`. */
  readonly precision?: CapturePrecision;
  /** Such as `eth0`. */
  readonly name?: string;
  /** What the capturing program said of it. */
  readonly description?: string;
  /** Its other standard options, such as addresses and the filter, but none that concern time. */
  readonly options?: readonly CaptureOption[];
}

/** An interface with the meaning of its timestamps: if_tsresol, and if_tsoffset in seconds. */
export interface TimedInterface {
  readonly described: CaptureInterface;
  readonly resolution: number;
  readonly offset: bigint;
}

export const MAGIC = { microseconds: 0xa1b2_c3d4, nanoseconds: 0xa1b2_3c4d } as const;
export const TICK = { microseconds: 1000, nanoseconds: 1 } as const;
export const LINKTYPE_ETHERNET = 1;

const RESOLUTION = { microseconds: 6, nanoseconds: 9 } as const;
/** if_speed, if_tzone, if_tsoffset, if_txspeed and if_rxspeed. */
const NUMERIC_CODES = [8, 10, 14, 16, 17];
/** Past if_iana_tzname, we can't know what a change of byte order would do to an option. */
const LAST_STANDARD_CODE = 18;
const OWN_CODES = [Code.Name, Code.Description, Code.Resolution, Code.TimeOffset];
/** In FileHeader.Link, the top four bits count an FCS's 16-bit words if this one is set. */
const HAS_FCS = 0x0400_0000;
const FCS_SHIFT = 28;

export function word(bytes: Buffer, at: number, big: boolean): number {
  return big ? bytes.readUInt32BE(at) : bytes.readUInt32LE(at);
}

export function half(bytes: Buffer, at: number, big: boolean): number {
  return big ? bytes.readUInt16BE(at) : bytes.readUInt16LE(at);
}

/** A zero byte ends a string, and some writers leave rubbish after it. */
export function decodeText(value: Buffer): string {
  return value.toString().split('\0', 1)[0];
}

function sizeOfOption(length: number): number {
  return Option.Value + ((length + 3) & ~3);
}

/** Options whose values are views of `bytes`, or undefined if one runs past the end. */
export function decodeOptions(
  bytes: Buffer,
  big: boolean,
): { code: number; value: Buffer }[] | undefined {
  const options = [];
  for (let at = 0; at + Option.Value <= bytes.length;) {
    const [code, length] = [half(bytes, at, big), half(bytes, at + Option.Length, big)];
    if (code === Code.End) break;
    if (at + sizeOfOption(length) > bytes.length) return undefined;
    options.push({ code, value: bytes.subarray(at + Option.Value, at + Option.Value + length) });
    at += sizeOfOption(length);
  }
  return options;
}

export function encodeOptions(options: readonly CaptureOption[]): Buffer {
  const size = options.reduce((sum, { value }) => sum + sizeOfOption(value.length), 0);
  const bytes = Buffer.allocUnsafe(size + sizeOfOption(0)).fill(0);
  let at = 0;
  for (const { code, value } of options) {
    bytes.writeUInt16LE(code, at + Option.Code);
    bytes.writeUInt16LE(value.length, at + Option.Length);
    bytes.set(value, at + Option.Value);
    at += sizeOfOption(value.length);
  }
  return bytes;
}

export function decodeFileHeader(header: Buffer, big: boolean): CaptureInterface {
  const link = word(header, FileHeader.Link, big);
  const fcs = { code: Code.FcsLength, value: Uint8Array.of((link >>> FCS_SHIFT) * 16) };
  return {
    linkType: link & 0xffff,
    snapLength: word(header, FileHeader.SnapLength, big),
    precision:
      word(header, FileHeader.Magic, big) === MAGIC.microseconds ? 'microseconds' : 'nanoseconds',
    options: link & HAS_FCS ? [fcs] : [],
  };
}

/** Undefined if the block's options are damaged. */
export function decodeInterface(block: Buffer, big: boolean): TimedInterface | undefined {
  const copy = Buffer.from(block.subarray(Description.Options, -Block.Trailer));
  const all = decodeOptions(copy, big);
  if (all === undefined) return undefined;
  for (const { code, value } of all) if (big && NUMERIC_CODES.includes(code)) value.reverse();
  const find = (wanted: Code): Buffer | undefined => all.find(({ code }) => code === wanted)?.value;
  const [name, description] = [find(Code.Name), find(Code.Description)];
  const offset = find(Code.TimeOffset);
  const resolution = find(Code.Resolution)?.[0] ?? RESOLUTION.microseconds;
  return {
    described: {
      linkType: half(block, Description.LinkType, big),
      snapLength: word(block, Description.SnapLength, big),
      precision: resolution <= RESOLUTION.microseconds ? 'microseconds' : 'nanoseconds',
      name: name && decodeText(name),
      description: description && decodeText(description),
      options: all.filter(({ code }) => code <= LAST_STANDARD_CODE && !OWN_CODES.includes(code)),
    },
    resolution,
    offset: offset?.length === 8 ? offset.readBigInt64LE() : 0n,
  };
}

/** Readers cut a packet to the snap length, and merging makes packets longer than the input's. */
function raised(snapLength: number): number {
  return Math.max(snapLength, Bound.SnapLength);
}

/**
 * Merged and segmented Ethernet frames have no FCS, so a declared one would eat their last bytes.
 * An FCS that isn't declared does no harm there, since IP states its own length.
 */
function optionsToWrite({ linkType, options = [] }: CaptureInterface): CaptureOption[] {
  const leftOut = linkType === LINKTYPE_ETHERNET ? [...OWN_CODES, Code.FcsLength] : OWN_CODES;
  return options.filter(({ code }) => !leftOut.includes(code));
}

export function encodeFileHeader(link: CaptureInterface, precision: CapturePrecision): Buffer {
  const fcsBits = optionsToWrite(link).find(({ code }) => code === Code.FcsLength)?.value[0] ?? 0;
  const fcs = fcsBits >= 16 ? HAS_FCS | ((fcsBits >> 4) << FCS_SHIFT) : 0;
  const header = Buffer.alloc(FileHeader.Size);
  header.writeUInt32LE(MAGIC[precision], FileHeader.Magic);
  header.writeUInt16LE(2, FileHeader.Major);
  header.writeUInt16LE(4, FileHeader.Minor);
  header.writeUInt32LE(raised(link.snapLength), FileHeader.SnapLength);
  header.writeInt32LE(link.linkType | fcs, FileHeader.Link);
  return header;
}

function encodeBlock(type: BlockType, fixed: number, options: readonly CaptureOption[]): Buffer {
  const parts = [Buffer.alloc(fixed), encodeOptions(options), Buffer.alloc(Block.Trailer)];
  const block = Buffer.concat(parts);
  block.writeUInt32LE(type, Block.Type);
  block.writeUInt32LE(block.length, Block.Length);
  block.writeUInt32LE(block.length, block.length - Block.Trailer);
  return block;
}

export function encodeSection(): Buffer {
  const block = encodeBlock(BlockType.Section, Section.Options, []);
  block.writeUInt32LE(Section.Magic, Section.ByteOrder);
  block.writeUInt16LE(1, Section.Major);
  block.writeBigInt64LE(-1n, Section.Length);
  return block;
}

export function encodeInterface(link: CaptureInterface, precision: CapturePrecision): Buffer {
  const text = (code: Code, value: string | undefined): CaptureOption[] =>
    value === undefined ? [] : [{ code, value: Buffer.from(value).subarray(0, 0xffff) }];
  const block = encodeBlock(BlockType.Interface, Description.Options, [
    ...text(Code.Name, link.name),
    ...text(Code.Description, link.description),
    { code: Code.Resolution, value: Uint8Array.of(RESOLUTION[precision]) },
    ...optionsToWrite(link),
  ]);
  block.writeUInt16LE(link.linkType, Description.LinkType);

  block.writeUInt32LE(raised(link.snapLength), Description.SnapLength);
  return block;
}
