// The summaries as they lie in the heap, in byte offsets. TypeScript and AssemblyScript both compile
// this file. Fields are 32-bit unless noted. What follows each header is also what save() stores,
// so a change to it, or to the hash, needs a new version in format.ts.

export const enum Max {
  KeyBytes = 1024,
  /** Keys that one call to the kernel takes. */
  BatchKeys = 256,
  BatchBytes = 16384,
  /** The highest set id in a hash table. */
  Set = 0x7fff,
}

/** Each thread's working memory. */
export const enum Scratch {
  /** 64 bits for each key of the batch. */
  Hashes = 0,
  /** A double for each key: its bytes, for a sketch. */
  Weights = 2048,
  /** In their place for a Bloom vector: a bit for each set that may still hold the key. */
  Matches = 2048,
  /** In their place for a hash table: a Missed for each key that its primary bucket lacks. */
  Missed = 2048,
  /** 16 bits for each key: the set that it was found in. */
  Sets = 4096,
  /** A double each for packets and bytes. */
  Counts = 4608,
  /** For stores that are made only for their effect on loads. */
  Unread = 4624,
  /** The keys of the batch, end to end. All have one length. */
  Keys = 4672,
  /** Keys + Max.BatchBytes, and a margin because keys are read and written in whole words. */
  Size = 21120,
}

export const enum Missed {
  /** 16 bits each, so that the signature lies as in an entry. */
  Index = 0,
  Signature = 2,
  /** The offset of the key's other bucket. */
  Bucket = 4,
  Size = 8,
}

export const enum Kind {
  Table = 1,
  Bloom = 2,
  Sketch = 3,
}

/** How every summary starts. Its first cache line never changes, so that readers keep it. */
export const enum Header {
  Kind = 0,
  /** 0 for keys of any length. */
  KeyLength = 4,
  /** The seed as the user gave it, in a double. */
  Seed = 8,
  /** 64 bits made from the seed, with which the hash starts. */
  HashStart = 16,
  Body = 128,
}

/** The body is the buckets and then, in a cache, the Clock at which each entry was last used. */
export const enum Table {
  /** The buckets' size in bytes, less one bucket. */
  Mask = 24,
  IsCache = 28,
  Length = 64,
  /** Rises whenever an entry changes bucket, which tells a reader to look again. */
  Moves = 68,
  /** Rises with each add to a cache. */
  Clock = 72,
  EvictedSet = 76,
  /** Doubles. */
  Evictions = 80,
  Refusals = 88,
  /** 32 bits: the entries that the last add moved. */
  LastMoves = 96,
}

/** An entry is one word, so that it changes at once: the signature over the set id, or 0. */
export const enum Bucket {
  Entries = 16,
  Size = 64,
}

export const enum Added {
  New = 0,
  Replaced = 1,
  Evicted = 2,
  Full = 3,
}

/** The body interleaves the filters: each position has a bit for every set, side by side. */
export const enum Bloom {
  Sets = 24,
  /** Half the number of bits that a key sets. */
  Pairs = 28,
  /** Turns a hash into the number of a position's first bit. */
  Mask = 32,
  Capacity = 36,
  /** A double. */
  Rate = 40,
}

/** The body is Rows rows of cells. The ranking, the index and the candidates follow it. */
export const enum Counting {
  Columns = 24,
  /** The offset within a cell of the count that ranks keys. */
  RankBy = 28,
  /** How many candidates there are. */
  Candidates = 32,
  CandidateSize = 36,
  /** Addresses. */
  Ranking = 40,
  Index = 44,
  /** The index's size in bytes, less one word. */
  IndexMask = 48,
  TopK = 52,
  /** Doubles, down to Total. */
  ErrorRate = 56,
  SampleRate = 64,
  /** Sampling starts after this many packets. */
  SampleAfter = 72,
  /** A cell that counts all that was added, sampled or not. */
  Total = 80,
  /** 64 bits of state. */
  Random = 96,
  AlwaysBounded = 104,
  Rows = 5,
}

/** Two doubles, which are exact up to 2^53. */
export const enum Cell {
  Packets = 0,
  Bytes = 8,
  Size = 16,
}

/** A key that may be among a sketch's heaviest. */
export const enum Candidate {
  /** A cell, whose counts are negative while there is no key. */
  Counts = 0,
  /** 64 bits. */
  Hash = 16,
  /** The next candidate in the same chain of the index. */
  Next = 24,
  KeyLength = 28,
  Key = 32,
}

/** A node of the ranking, which is a binary heap with the lightest candidate first. */
export const enum Rank {
  /** A double: the candidate's count when the node was last looked at. */
  Count = 0,
  Candidate = 8,
  Size = 16,
}
