// The file: a header, the mask of used slots, two summaries of it, and the elements. All numbers
// are little-endian and 32 bits wide. Raise Format.Version with any change here or in lock.ts.

export const MAGIC = 'PKTFBARR';

export const enum Format {
  Version = 1,
  /** Elements start on a multiple of this, so that 64-bit atomics work in each. */
  ElementAlignment = 8,
  SectionAlignment = 64,
  MostBytes = 4294967296,
}

/** Indices of the header's words. The magic number is in the first two. */
export const enum Header {
  Version = 2,
  Capacity = 3,
  ElementSize = 4,
  /** FNV-1a of the bytes before it, which never change. */
  Checksum = 5,
  /** The ticket of the attachment that holds the lock, or 0. */
  Lock = 16,
  /** Counts the tickets that were handed out. */
  Tickets = 17,
  Used = 18,
  /** A range that is being changed, and is freed if the lock's holder dies. */
  PendingStart = 19,
  PendingCount = 20,
  Words = 32,
}

export interface Geometry {
  readonly capacity: number;
  readonly elementSize: number;
  readonly stride: number;
  /** The mask follows the header: bit `i & 31` of its word `i >> 5` is set if slot `i` is used. */
  readonly maskWords: number;
  /**
   * Where each level of a summary starts within it, and last its size, in words. A level has a bit
   * for each word of the level below, set if that word has a match. The top level is one word.
   */
  readonly levels: readonly number[];
  /** The word at which the summary of used slots starts. That of free slots follows it. */
  readonly summaries: number;
  /** In bytes, like `fileSize`. */
  readonly elements: number;
  readonly fileSize: number;
}

function roundUp(value: number, unit: number): number {
  return Math.ceil(value / unit) * unit;
}

export function geometryOf(capacity: number, elementSize: number): Geometry {
  const stride = roundUp(elementSize, Format.ElementAlignment);
  const maskWords = Math.ceil(capacity / 32);
  const levels = [0];
  let summaryWords = 0;
  for (let words = maskWords; words > 1;) {
    words = Math.ceil(words / 32);
    levels.push((summaryWords += words));
  }
  const summaries = Header.Words + maskWords;
  const elements = roundUp((summaries + 2 * summaryWords) * 4, Format.SectionAlignment);
  const fileSize = elements + capacity * stride;
  return { capacity, elementSize, stride, maskWords, levels, summaries, elements, fileSize };
}
