// A table of metrics as byte offsets: a header, an entry for each metric, then a row of cells for
// the global values and one for each port. Fields are 32-bit and little-endian unless noted.
//
// In a file this is a stored format: raise Format.Version with any change here or in guard.ts.

/** "PKTMETRC". */
export const MAGIC = 0x4352_5445_4d54_4b50n;

export const enum Format {
  Version = 1,
  MostMetrics = 4096,
  MostPorts = 1024,
}

export const enum Header {
  /** 64 bits. */
  Magic = 0,
  Version = 8,
  /** Capacity in the low half and ports in the high, so that one atomic step settles both. */
  Shape = 12,
  /** Held while entries change. */
  Guard = 16,
  /** Rises with each removal. */
  Generation = 20,
  /** From 2^29 up to 2^30, at random, so that a table's tickets mean nothing once its memory is reused. */
  Salt = 24,
  Size = 64,
}

/** A key is an entry's index, under the generation in which it was registered. */
export const enum Key {
  IndexBits = 12,
  IndexMask = 0xfff,
  GenerationMask = 0x3_ffff,
  Mask = 0x3fff_ffff,
}

export const enum Entry {
  /** The key + 1, or 0. A set exists while this is set in its first entry. */
  Key = 0,
  /** The index of the set's first entry. */
  First = 4,
  /** Entries in the set. */
  Count = 8,
  IsCounter = 12,
  /** UTF-8 with a length byte first, like Help. */
  Name = 16,
  Help = 80,
  Size = 256,
}

export const enum Cell {
  /** 64 bits, like Pending. */
  Value = 0,
  /** What the set's update in progress will store in Value. */
  Pending = 8,
  /** This and Span are used in a set's first cell only. */
  Guard = 16,
  /** The cells of that update: where they start in the set, and in the high half where they end. */
  Span = 20,
  /**
   * The key plus the salt while Value may be written without the guard, or else 0. One comparison
   * thus shows that the table is open, the key is registered and no set's update is under way.
   */
  Ticket = 24,
  Size = 32,
}

/** The low bits of a guard. The others count its changes. */
export const enum Phase {
  /** Nothing has been written here yet. */
  Unused = 0,
  /** The pending values are complete, and count in place of the values. */
  Applying = 1,
  Idle = 2,
  /** Someone holds the guard, and the pending values mean nothing. */
  Held = 3,
  Mask = 3,
}
