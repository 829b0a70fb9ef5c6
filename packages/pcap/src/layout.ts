// The two file formats, and the state that TypeScript shares with the kernel. Both compile this.

export const enum Bound {
  /** Bytes in a pcap record or a pcapng block. */
  Record = 0x100_0000,
  /** What tcpdump and Wireshark take by default, and the most that they read for most links. */
  SnapLength = 262144,
  Interfaces = 65536,
  /** Options in a block, or names in a name block. */
  Options = 65536,
  /** Options of all interfaces together. */
  InterfaceOptions = 262144,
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
  Names = 4,
  Statistics = 5,
  Enhanced = 6,
  Secrets = 10,
  Custom = 0xbad,
  /** A custom block that a program which edits the file must leave out. */
  FragileCustom = 0x4000_0bad,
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
  /** In an obsolete block only, 16 bits. */
  Drops = 10,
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

export const enum Statistics {
  Interface = 8,
  Time = 12,
  Options = 20,
}

export const enum Secrets {
  Format = 8,
  Length = 12,
  Data = 16,
}

export const enum Custom {
  Enterprise = 8,
  Data = 12,
}

export const enum Option {
  Code = 0,
  Length = 2,
  Value = 4,
}

/** Option codes. Those from 2 to 18 mean something else in each kind of block. */
export const enum Code {
  End = 0,
  Comment = 1,
  Name = 2,
  Description = 3,
  Resolution = 9,
  FcsLength = 13,
  TimeOffset = 14,
  PacketFlags = 2,
  PacketHash = 3,
  PacketVerdict = 7,
  CustomText = 2988,
  CustomBytes = 2989,
  /** As BlockType.FragileCustom. */
  FragileText = 19372,
  FragileBytes = 19373,
}

/** The value of Code.PacketFlags. */
export const enum PacketFlags {
  /** 1 is inbound and 2 outbound. */
  Direction = 0x3,
  Fcs = 0x1e0,
  FcsShift = 5,
  /** From the direction here to the core's Flag.Inbound and Flag.Outbound. */
  CoreShift = 11,
  /** The option, and the end of options after it. */
  EncodedSize = 12,
}

/** What a capture says of a packet that the packet's own metadata can't hold. */
export const enum Note {
  /** The note's address XOR Magic, which tells a note from other bytes. */
  Check = 0,
  Traits = 4,
  /** The number of its reader, and how many blocks other than packets came before it. */
  Source = 8,
  Place = 12,
  /** The packet's length when it was read. */
  Length = 16,
  /** 64 bits: its time as the file has it. In pcap, the seconds are the high half. */
  Ticks = 20,
  /** An obsolete block's count of drops, or what a dialect of pcap adds to a record's header. */
  Extras = 28,
  OptionsSize = 40,
  Options = 44,
  Magic = 0x6e07_e5a1,
}

/** Bits of Note.Traits. Direction and Fcs are placed as in PacketFlags. */
export const enum Trait {
  Direction = 0x3,
  /** The options are big-endian. */
  Big = 0x4,
  Comments = 0x8,
  /** There are options other than comments. */
  Others = 0x10,
  /** The bytes of FCS that the packet ends with. */
  Fcs = 0x1e0,
  Hash = 0x200,
  Fragile = 0x400,
  Simple = 0x800,
  Obsolete = 0x1000,
  /** Ticks can't be worked out from the packet's timestamp. */
  OddTime = 0x2000,
  Extras = 0x4000,
  /** What the options decide. */
  OfOptions = 0x61f,
  /** What the writing kernel leaves to TypeScript. */
  Rare = 0x7c00,
}

/** Why a kernel returned. The record at fault is still the next one. */
export const enum Stop {
  /** Reading filled the burst, or writing emptied it. */
  Done,
  /** Reading needs more bytes, or writing needs room for Detail more. */
  Buffer,
  /** The pool can't hold a packet of Detail bytes. */
  Pool,
  /** The parser, not the kernel, waits for writers to take the blocks that it has kept. */
  Backlog,
  /** Reading met a block that is no packet, or writing a packet that is out of the ordinary. */
  Rare,
  /** Reading needs room for a note of Detail bytes. */
  Notes,
  /** The packet that was just read may have a link header in the file's byte order. */
  Swap,
  /** The packet to write is free. */
  Stale,
  /** This and the rest are damage. Detail is the number at fault. */
  RecordLength,
  BlockLength,
  BlockTrailer,
  PacketLength,
  OptionLength,
  OptionCount,
  UnknownInterface,
}

/** What reading and writing have in common. */
export const enum Job {
  /** The address of the next byte to read or write. */
  Position = 0,
  End = 4,
  Detail = 8,
  /** The offset in a packet of its note's address. */
  NoteField = 12,
  BigEndian = 16,
  /** Rec.Size, or more in a dialect of pcap. */
  RecordSize = 20,
  /** As in Note. In reading, Place is 0 until a block has followed a packet. */
  Source = 24,
  Place = 28,
  /** This and the rest are counts since TypeScript last took them. */
  Packets = 32,
  Bytes = 36,
  ClampedTimes = 40,
  DroppedComments = 44,
  DroppedOptions = 48,
}

export const enum Reading {
  /** The address of a Link for each interface of the file. */
  Links = 64,
  LinkCount = 68,
  /** The first that belongs to the current section. */
  FirstLink = 72,
  /** Of a pcap file: nanoseconds in a unit of Rec.Fraction, its usual longest packet, and Lengths. */
  Tick = 76,
  Longest = 80,
  Lengths = 84,
  /** The offset in a packet of the mark that it has comments. */
  CommentField = 88,
  /** The page for notes, and the part of it that is free. */
  Page = 92,
  Notes = 96,
  NotesEnd = 100,
  /** A note in that page with nothing but the current place, or 0. */
  BareNote = 104,
  /** What the options of the packet at hand decide. */
  Traits = 108,
  Size = 128,
}

/** The order of Rec.Captured and Rec.Original, which changed in the course of pcap 2.3. */
export const enum Lengths {
  Usual,
  Swapped,
  Either,
}

/** An interface, as reading needs it. */
export const enum Link {
  /** 16 bits, as is Swaps: whether its link headers may need their bytes swapped. */
  Type = 0,
  Swaps = 2,
  SnapLength = 4,
  /** pcapng's if_tsresol. */
  Resolution = 8,
  /** What all its packets have. */
  Traits = 12,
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
  /** Routes, which a packet's port, modulo Routes, indexes. */
  Cache = 64,
  Routes = 256,
  Size = 8256,
}

/** An interface, as writing needs it. */
export const enum Route {
  /** Meta.Port and Meta.LinkType, as one word. */
  Key = 0,
  /** The interface's number in its section plus 1, or 0. */
  Id = 4,
  /** Nanoseconds in a unit of its timestamps: 1 or 1000. */
  Tick = 8,
  /** The longest packet that its header allows. */
  Longest = 12,
  /** 64 bits: the time, in nanoseconds, from which it counts. */
  Offset = 16,
  /** The FCS that its header declares, as in Trait.Fcs. */
  Fcs = 24,
  Size = 32,
}
