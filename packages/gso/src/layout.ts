// What a Gso keeps in the heap, for TypeScript and for its kernel.

/** Fields are 32-bit unless noted. */
export const enum Context {
  /** A packet's metadata: what every segment inherits, with Headers as its data. */
  Template = 0,
  Pool = 128,
  Measure = 132,
  Size = 136,
  Checksums = 140,
  Ids = 144,
  Verify = 148,
  Datagrams = 152,
  IgnoreDontFragment = 156,
  /** The uncut rest of a packet that was left in the input, and its Meta.Generation. */
  Rest = 160,
  RestGeneration = 164,
  AccurateEcn = 168,
  /** 64-bit counters: segments made, bytes of padding left off, then packets by Result. */
  Segments = 176,
  Trimmed = 184,
  Results = 192,
  Headers = 320,
  MostHeaderBytes = 1024,
  Bytes = 1344,
}

/** What Context.Size bounds. */
export const enum Measure {
  Mtu,
  Mss,
  Frame,
  /** Nothing: each packet has its own segmentSize. */
  None,
}

export const enum Checksums {
  Complete,
  Partial,
  Stale,
}

export const enum Ids {
  Rising,
  Fixed,
  AsFlagged,
}

export const enum Result {
  Segmented,
  Fits,
  Unsupported,
  Malformed,
  Truncated,
  BadChecksum,
  DontFragment,
  SizeTooSmall,
  PoolEmpty,
  OutputFull,
  Unparsed,
}
