// The two file formats, and the state that TypeScript shares with the kernel. Both compile this.

export const enum Bound {
  /** Bytes in a pcap record or a pcapng block. */
  Record = 0x100_0000,
  /** What tcpdump and Wireshark take by default, and the most that they read for most links. */
  SnapLength = 262144,
  Interfaces = 65536,
}

/** The header of a pcap file. */
export const enum FileHeader {
  Magic = 0,
  Major = 4,
  Minor = 6,
  SnapLength = 16,
  /** The link type in the low 16 bits, and the length of an FCS in the high ones. */
  Link = 20,
  Size = 24,
}

/** The header of a packet in a pcap file. */
export const enum Rec {
  Seconds = 0,
  Fraction = 4,
  Captured = 8,
  Original = 12,
  Size = 16,
}

export const enum BlockType {
  Interface = 1,
  /** What came before Enhanced, from which it differs in having a 16-bit interface. */
  Obsolete = 2,
  Simple = 3,
  Enhanced = 6,
  Section = 0x0a0d_0d0a,
}

/** Every pcapng block. It ends with its length again. */
export const enum Block {
  Type = 0,
  Length = 4,
  Body = 8,
  Trailer = 4,
  Smallest = 12,
}

export const enum Section {
  ByteOrder = 8,
  Major = 12,
  Minor = 14,
  Length = 16,
  Options = 24,
  Magic = 0x1a2b_3c4d,
}

export const enum Description {
  LinkType = 8,
  SnapLength = 12,
  Options = 16,
}

export const enum Enhanced {
  Interface = 8,
  TimeHigh = 12,
  TimeLow = 16,
  Captured = 20,
  Original = 24,
  Data = 28,
}

export const enum Simple {
  Original = 8,
  Data = 12,
}

export const enum Option {
  Code = 0,
  Length = 2,
  Value = 4,
}

export const enum Code {
  End = 0,
  Comment = 1,
  Name = 2,
  Description = 3,
  Resolution = 9,
  FcsLength = 13,
  TimeOffset = 14,
}

/** Why a kernel returned. The record at fault is still the next one. */
export const enum Stop {
  /** Reading filled the burst, or writing emptied it. */
  Done,
  /** Reading needs more bytes, or writing needs room for Detail more. */
  Buffer,
  /** The pool can't hold a packet of Detail bytes. */
  Pool,
  /** A section or an interface is next. In writing, the next packet's interface isn't cached. */
  Header,
  /** The packet that was just read, or the next one to write, has comments. */
  Comments,
  /** The packet to write is free. */
  Stale,
  /** This and the rest are damage. Detail is the number at fault. */
  RecordLength,
  BlockLength,
  BlockTrailer,
  PacketLength,
  OptionLength,
  UnknownInterface,
}

/** What reading and writing have in common. */
export const enum Job {
  /** The address of the next byte to read or write. */
  Position = 0,
  End = 4,
  Detail = 8,
  /** The offset of the comment field in a packet. */
  CommentField = 12,
  /** Nanoseconds in a unit of Rec.Fraction. */
  Tick = 16,
  /** The addresses between which the options of a packet with comments lie. */
  Options = 20,
  OptionsEnd = 24,
  /** This and the rest are counts since TypeScript last took them. */
  Packets = 28,
  Bytes = 32,
  ClampedTimes = 36,
  SkippedBlocks = 40,
  Oversized = 44,
  DroppedComments = 48,
}

export const enum Reading {
  BigEndian = 64,
  /** The address of a Link for each interface of the file. */
  Links = 68,
  LinkCount = 72,
  /** The first that belongs to the current section. */
  FirstLink = 76,
  Size = 80,
}

/** An interface, as reading needs it. */
export const enum Link {
  Type = 0,
  SnapLength = 4,
  /** pcapng's if_tsresol. */
  Resolution = 8,
  /** 64 bits: nanoseconds in a tick or, if it is shorter than one, ticks in a nanosecond. */
  Factor = 16,
  /** 64 bits: nanoseconds to add. */
  Offset = 24,
  /** Doubles, to tell whether a time fits 64 bits. */
  RoughTick = 32,
  RoughOffset = 40,
  Size = 48,
  BinaryResolution = 0x80,
}

export const enum Writing {
  /** Of a pcap file, or -1 before the first packet. */
  LinkType = 64,
  /** For pcapng: entries that a packet's port, modulo Entries, indexes. */
  Cache = 128,
  Entries = 256,
  /** Meta.Port and Meta.LinkType, as one word. */
  EntryKey = 0,
  /** The interface's number in the file plus 1, or 0. */
  EntryId = 4,
  /** Nanoseconds in a unit of its timestamps: 1 or 1000. */
  EntryTick = 8,
  EntrySize = 16,
  Size = 4224,
}
