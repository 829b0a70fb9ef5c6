// The memory of a window, as byte offsets. TypeScript and the kernel both compile this file.
//
// Sequence numbers in here are 32-bit and wrap. Next <= Floor <= End, by signed difference.

export const enum Field {
  /** The next number to leave. */
  Next = 0,
  /** The window's start. Nothing waits for a number before it. */
  Floor = 4,
  /** One past the highest number that came. */
  End = 8,
  Started = 12,
  Window = 16,
  /** The number of slots, less one. There are enough for two windows. */
  Mask = 20,
  Length = 24,
  /** 32 less the width of the caller's numbers. */
  Shift = 28,
  ResyncAfter = 32,
  /** How many numbers in a row were far from the window but near each other, and the last one. */
  Strays = 36,
  LastStray = 40,
  /** The number that the next stamped packet gets. */
  Stamp = 44,
  /** The offset of the dynamic field that links packets with one number, or 0 to refuse them. */
  Link = 48,
  /** While the highest number is on probation, how far End is past what came without it. Else 0. */
  Doubt = 52,
  /** A 64-bit float, as are the counters. */
  Timeout = 56,
  Stored = 64,
  Drained = 72,
  Late = 80,
  Duplicate = 88,
  TooEarly = 96,
  Dropped = 104,
  Gaps = 112,
  Missing = 120,
  Resyncs = 128,
  Discarded = 136,
  MaxMisorder = 144,
  LookBack = 148,
  /** How many numbers from Next on lie before all that came, and so may never have been sent. */
  Leading = 152,
  /** Of a buffer: the threadId + 1 of the thread that is in a call on it, or a Holder. */
  Lock = 156,
  /** With a timeout, the slots are followed by the time at which each was first missed. */
  Slots = 192,
}

export const enum Holder {
  Nobody = 0,
  /** For good. */
  Closed = -1,
}

/** With ResyncAfter, a number that leaps ahead alone proves nothing about those that it passed. */
export const enum Probation {
  /** Skipping more numbers than this is a leap. */
  Leap = 4,
  /** MaxMisorder, for the numbers that a leap passed. */
  Misorder = 16,
}

/** What a slot holds. Anything from Item up is an item, such as a packet's handle. */
export const enum Slot {
  Empty = 0,
  Dropped = 1,
  /** A bit on a handle: its link field holds another item with the same number. */
  More = 2,
  Item = 4,
}
