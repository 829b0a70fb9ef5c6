// The header of a pcap file, and the dialects whose records have longer headers.
import { Code, FileHeader, Lengths, Rec } from '../layout.js';
import { half, putHalf, putWord, word } from './bytes.js';
import { type CaptureInterface, fcsOf } from './interfaces.js';
import { LinkType, longestOn } from './links.js';
import type { CapturePrecision } from './time.js';

const MAGIC = { microseconds: 0xa1b2_c3d4, nanoseconds: 0xa1b2_3c4d, modified: 0xa1b2_cd34 };
/** The sizes of a record's header that go with a magic number. The first is the usual one. */
const RECORD_SIZES: Partial<Record<number, readonly number[]>> = {
  // Nokia and Red Hat 6.1 changed the records and kept the number.
  [MAGIC.microseconds]: [Rec.Size, 20, 24],
  [MAGIC.nanoseconds]: [Rec.Size],
  // SuSE 6.3 did so to the modified format.
  [MAGIC.modified]: [24, 28],
};
/** DG/UX's tcpdump wrote this for a major version. */
export const DGUX_VERSION = 543;
/** In FileHeader.Link, the top four bits count an FCS's 16-bit words if this one is set. */
const HAS_FCS = 0x0400_0000;
const FCS_SHIFT = 28;
const ETHERNET_HEADER = 14;
const RECORDS_TO_TRY = 32;
const YEAR_SECONDS = 365 * 86400;

/** How a pcap file is laid out. */
export interface Dialect {
  readonly header: Uint8Array;
  readonly big: boolean;
  readonly recordSize: number;
}

/** Whether a pcap file that begins so is big-endian. Undefined if it is none. */
export function byteOrderOf(bytes: Uint8Array): boolean | undefined {
  return [false, true].find((big) => word(bytes, FileHeader.Magic, big) in RECORD_SIZES);
}

export function lengthsOf({ header, big }: Dialect): Lengths {
  const minor = half(header, FileHeader.Minor, big);
  if (minor < 3 || half(header, FileHeader.Major, big) === DGUX_VERSION) return Lengths.Swapped;
  return minor === 3 ? Lengths.Either : Lengths.Usual;
}

/** How many whole records look right, whether one then looks wrong, and whether the bytes end there. */
function tryRecords(
  bytes: Uint8Array,
  big: boolean,
  size: number,
): { count: number; wrong: boolean; exact: boolean } {
  const longest = longestOn(word(bytes, FileHeader.Link, big) & 0xffff);
  const start = word(bytes, FileHeader.Size + Rec.Seconds, big);
  const lengths = lengthsOf({ header: bytes, big, recordSize: size });
  let [at, count] = [Number(FileHeader.Size), 0];
  while (count < RECORDS_TO_TRY && at + size <= bytes.length) {
    let captured = word(bytes, at + Rec.Captured, big);
    let original = word(bytes, at + Rec.Original, big);
    if (lengths === Lengths.Swapped || (lengths === Lengths.Either && captured > original)) {
      [captured, original] = [original, captured];
    }
    const timely = Math.abs(word(bytes, at + Rec.Seconds, big) - start) < YEAR_SECONDS;
    const sized = captured <= original && original > 0 && original <= longest;
    if (!timely || !sized || word(bytes, at + Rec.Fraction, big) >= 1e6) {
      return { count, wrong: true, exact: false };
    }
    at += size + captured;
    if (at <= bytes.length) count++;
  }
  return { count, wrong: false, exact: at === bytes.length };
}

/** Tells the dialect from the records that have arrived. In doubt it is the usual one. */
export function dialectOf(bytes: Uint8Array, big: boolean): Dialect {
  const [usual, ...others] = RECORD_SIZES[word(bytes, FileHeader.Magic, big)] ?? [];
  const fits = (size: number): boolean => {
    const { count, wrong, exact } = tryRecords(bytes, big, size);
    return !wrong && count >= (exact ? 2 : 4);
  };
  const { count, wrong } = tryRecords(bytes, big, usual);
  const recordSize = (wrong && count < 3 && others.find(fits)) || usual;
  return { header: Uint8Array.from(bytes.subarray(0, FileHeader.Size)), big, recordSize };
}

export function describeDialect({ header, big }: Dialect): CaptureInterface {
  const link = word(header, FileHeader.Link, big);
  const fcs = { code: Code.FcsLength, value: Uint8Array.of((link >>> FCS_SHIFT) * 16) };
  const nano = word(header, FileHeader.Magic, big) === MAGIC.nanoseconds;
  return {
    linkType: link & 0xffff,
    snapLength: word(header, FileHeader.SnapLength, big),
    precision: nano ? 'nanoseconds' : 'microseconds',
    options: link & HAS_FCS ? [fcs] : [],
  };
}

/** The bytes by which a packet may exceed the snap length: the modified format made up its headers. */
export function slackOf(dialect: Dialect): number {
  const modified = word(dialect.header, FileHeader.Magic, dialect.big) === MAGIC.modified;
  return modified && describeDialect(dialect).linkType === LinkType.Ethernet ? ETHERNET_HEADER : 0;
}

/** The layout for an interface's packets: that of `model`, if its link type and its unit will do. */
export function dialectFor(
  link: CaptureInterface,
  precision: CapturePrecision,
  big: boolean,
  model: Dialect | undefined,
): Dialect {
  const known = model && describeDialect(model);
  const kept =
    known?.linkType === link.linkType && known.precision === precision ? model : undefined;
  const header = kept?.header.slice() ?? new Uint8Array(FileHeader.Size);
  if (kept === undefined) {
    const fcsWords = fcsOf(link) >> 1;
    const fcs = fcsWords > 0 ? HAS_FCS | (fcsWords << FCS_SHIFT) : 0;
    putWord(header, FileHeader.Magic, MAGIC[precision], big);
    putWord(header, FileHeader.Link, link.linkType | fcs, big);
  }
  putHalf(header, FileHeader.Major, 2, big);
  putHalf(header, FileHeader.Minor, 4, big);
  putWord(header, FileHeader.SnapLength, link.snapLength, big);
  return { header, big, recordSize: kept?.recordSize ?? Rec.Size };
}
