// A table in the heap, as byte offsets. TypeScript and AssemblyScript both compile this file.
//
//   | header | groups | records | deadlines |
//
// A key's hash picks a group of 12 slots. Each slot has a tag, which is a byte of the hash, and the
// number of an entry, whose record holds the key and the value. So most lookups read one cache
// line if the key is absent, and a record too if it is there.
// A key whose group is full spills into the next. Nothing ever moves, so a reader can't miss a key.

export const enum Format {
  /** Raise it with any change here: two copies of the package may meet in one heap. */
  Version = 3,
}

export const enum Max {
  Capacity = 0x100_0000,
  KeyBytes = 256,
  ValueBytes = 1024,
  /** Keys that the kernel takes at once. */
  Batch = 64,
}

/** The first cache line never changes, so that writers don't take it from readers. */
export const enum Table {
  Version = 0,
  Capacity = 4,
  KeyLength = 8,
  /** KeyLength padded with zeros to a multiple of 8, and at least ShortKey. */
  KeySize = 12,
  ValueLength = 16,
  Groups = 20,
  /** The address of record 0. */
  Records = 28,
  RecordSize = 32,
  /** Where a record has its timer, or 0 if entries don't expire. */
  TimerOffset = 36,
  /** The address of the tree of deadlines, and how many leaves it has: a power of two. */
  Deadlines = 40,
  Leaves = 44,
  /** 64-bit float. */
  Timeout = 48,
  BothWays = 56,
  Layer = 60,
  /** 0, or the writer's threadId + 1. */
  Lock = 64,
  Length = 68,
  /** Entries from this number on have never been used. */
  Used = 72,
  /** The ends of the queue of free entries, which has Used - Length of them. */
  FirstFree = 76,
  LastFree = 80,
  /** Entries that lie outside their own group. */
  Spilled = 84,
  /** Counters, as 64-bit floats. */
  Deleted = 88,
  Expired = 96,
  Refused = 104,
  Flowless = 112,
  Added = 120,
  /** Max.KeyBytes random bytes. */
  Seed = 128,
  FirstGroup = 384,
}

/** Which FlowHeader gives a packet's key. With None, flowKey does. */
export const enum Layer {
  None,
  Inner,
  Outer,
}

/** A cache line. Byte n is the tag of the slot in word n, for n from 4 to 15. */
export const enum Group {
  /** This byte counts the keys that spilled past the group. It sticks at MostSpills. */
  Spills = 0,
  MostSpills = 255,
  SlotMask = 0xfff0,
  Size = 64,
  /** Keys a group in a full table. One group in a hundred then spills. */
  Load = 6,
}

/** A slot has an entry's number, and above it 8 more bits of the hash. */
export const enum Slot {
  EntryMask = 0xff_ffff,
}

/** After the key come the value, padded to a multiple of 8, and the timer. */
export const enum Record {
  State = 0,
  /** Live: where its tag is, from the first group. Free: the next free entry. */
  Link = 4,
  Key = 8,
  /** This many bytes of a key travel in registers. */
  ShortKey = 16,
}

/** Bits of Record.State. A reader that sees the same state before and after has read one version. */
export const enum Status {
  Live = 1,
  /** The value is half written. */
  Writing = 2,
  /** The flow's first packet went the other way than the stored key says. */
  Turned = 4,
  Flags = 7,
  /** Added with each change. */
  Step = 8,
}

/** 64-bit floats. */
export const enum Timer {
  Seen = 0,
  Timeout = 8,
  Size = 16,
  /** A leaf of the tree of deadlines stands for 2^LeafShift entries. */
  LeafShift = 4,
  LeafEntries = 16,
}

/** What the kernel returns in place of an entry or a count. */
export const enum Answer {
  None = -1,
  /** Another thread is writing, and nothing was done. */
  Busy = -2,
}

/** What staging found out about a key. */
export const enum Mark {
  Plain = 0,
  /** As Status.Turned. */
  Turned = 4,
  /** A packet with no IP header. */
  Flowless = 8,
}

/** A thread's working memory. Each list has Max.Batch items. */
export const enum Scratch {
  Unread = 0,
  Marks = 64,
  Entries = 128,
  /** The keys that may be in the table. */
  Likely = 384,
  /** The entry that each of those may have. */
  Candidates = 640,
  LowHashes = 896,
  HighHashes = 1152,
  /** Each key's group; then each likely key's slot; then its record. It has 16 bytes to spare. */
  Places = 1408,
  Keys = 1728,
  /** Packed keys or values on their way in, and copies of records on their way out. */
  Data = 18112,
  Size = 83648,
}
