// Every structure that the core keeps in the heap, as byte offsets and bit values.
//
// TypeScript and AssemblyScript both compile this file, and both inline const enums. A dependant
// thus carries the numbers that it was built with, and refuses a core with another Layout.Version.
// "pnpm api:check" says when a change here, or to the rules in kernel/, needs a new version.
//
// Addresses are byte offsets into the heap. Fields are 32-bit unless noted.

export const enum Layout {
  Version = 2,
}

export const enum Limit {
  Threads = 256,
  Segments = 65535,
  /** Bytes in a packet. */
  Length = 0x1000_0000,
  BurstCapacity = 65536,
  NameBytes = 63,
  NameBuckets = 2048,
  Tallies = 64,
}

/** The start of the heap. Its first KiB stays unused, so 0 is never an address. */
export const enum Heap {
  Version = 1024,
  Lock = 1028,
  Serial = 1032,
  /** Memory from here on has never been used, and so is zero. */
  Untouched = 1036,
  /** The whole second of the system's monotonic clock at which ours started. */
  ClockStart = 1040,
  /** The id of the thread that made the heap. */
  Maker = 1044,
  /** The allocation at which the last search for room stopped. */
  Rover = 1048,
  /** Blocks walked since a search last began at the start, less what allocations have paid for. */
  Debt = 1052,
  /** The address of the checked mode's records, or 0 when that is off. */
  Checks = 1056,
  /** The address of the tracer's path, as long text. */
  Tracer = 1060,
  /** A byte for each Probe, on a cache line that is seldom written. */
  Probes = 1152,
  TunnelPorts = 1472,
  /** For the last threads to be swept, by id: the id and how many packets were freed. */
  Tallies = 1536,
  Threads = 2048,
  /** Threads + Limit.Threads * Thread.Size. The first block of each bucket of names. */
  Names = 34816,
  /** Names + Limit.NameBuckets * 4. */
  FirstBlock = 43008,
}

/** The UDP ports that mean a tunnel. A list has 8 in network order, with 0 for none. */
export const enum TunnelPorts {
  Vxlan = 0,
  Geneve = 16,
  GtpU = 32,
  /** While it is 0, each tunnel has its standard port. */
  Chosen = 48,
  Most = 8,
}

/** One record for each thread that uses the heap. */
export const enum Thread {
  /** Node's threadId + 1, 0 for an unused record, or -1 while it changes hands. */
  Id = 0,
  /** The operating system's id, or 0 where there is no way to tell. */
  SystemId = 4,
  /** The rest of the chain that the thread is freeing. */
  Freeing = 8,
  /** The burst whose last FillCount packets have left FillPool but aren't reset yet. */
  Filling = 12,
  FillCount = 16,
  FillPool = 20,
  /** A slot, and references to its buffer that the thread holds for no segment. */
  Held = 24,
  HeldCount = 28,
  /** A burst with room for one packet. */
  Single = 64,
  Size = 128,
}

/** The header before each allocation. Blocks tile the heap. */
export const enum Block {
  /** Header included. */
  Bytes = 0,
  Serial = 4,
  /** The threadId + 1 of the thread that it goes with, or 0 if it stays until it is freed. */
  Thread = 8,
  KindHash = 12,
  /** The next in its bucket of names. */
  NextNamed = 16,
  /** How to let go of what it holds: one of the values below, or the address of a stored kernel. */
  Disposal = 20,
  Fate = 24,
  /** In milliseconds of the clock. */
  RestUntil = 28,
  /** Text with a length byte first, like Name. */
  Kind = 32,
  /** The address of a description of its counters, or 0. See watch/counters.ts. */
  Counters = 60,
  Name = 64,
  Size = 128,
  IsPlain = 0,
  IsBurst = 1,
  IsPool = 2,
  IsRing = 3,
}

/** Values of Block.Serial. That of an open block is Base plus a count, and so its own. */
export const enum Serial {
  Free = 0,
  Closed = 1,
  /** High, so that data in reused memory seldom passes for a closed object's serial. */
  Base = 0x1d3a_0000,
  CountMask = 0x1fff_ffff,
}

/** The libraries' tracepoints, which watch/probes.ts describes. */
export const enum Probe {
  PoolCreate,
  PoolFree,
  PoolGet,
  PoolPut,
  PoolRefill,
  PoolSpill,
  RingCreate,
  RingFree,
  RingEnqueue,
  RingDequeue,
  PortStart,
  PortClose,
  PortReceive,
  PortTransmit,
  ThreadLaunch,
  ThreadExit,
  /** Then two for each library: create and free. */
  FirstLibrary,
}

export const enum Fate {
  Open = 0,
  /** A pool that nobody holds. It closes when its last packet is back. */
  Abandoned = 1,
  /** Closed, and not reused yet, as another thread may be in a call on it. */
  Resting = 2,
}

/** A packet's handle is the address of this structure. The slot's own buffer follows it. */
export const enum Meta {
  /** Before a pool's slot lie four words that kernels never touch. See heap/loans.ts. */
  Holder = -16,
  HolderGeneration = -12,
  /** In the checked mode, the addresses of two stacks as text. */
  AllocatedAt = -8,
  FreedAt = -4,
  Prefix = 16,
  /** The address of the segment's first byte. */
  Data = 0,
  DataLength = 4,
  /** Of the whole chain. This and Segments hold in the first segment only. */
  Length = 8,
  Next = 12,
  Segments = 16,
  State = 20,
  /** The slot itself until it is freed, and each segment attached to its buffer. */
  Refs = 24,
  /** The slot whose buffer holds Data: this one, unless it is attached to another. */
  Owner = 28,
  /** 0 for a buffer that is a heap block of its own. */
  Pool = 32,
  /** Rises with each allocation, which tells a packet from the next one in its slot. */
  Generation = 36,
  /** The end of the slot's own buffer. */
  End = 40,
  /** Length on the wire less Length. */
  Uncaptured = 44,
  /** From here to Size is what a copy or a GSO segment inherits. */
  Type = 48,
  Flags = 52,
  Hash = 56,
  /** 16 bits, as are the fields down to OuterL3Length. */
  Port = 60,
  /** A pcap LINKTYPE_ number. */
  LinkType = 62,
  /** In a tunnel: all from the end of the outer IP header to the inner one. */
  L2Length = 64,
  /** With options and extension headers. */
  L3Length = 66,
  /** 0 in any fragment. */
  L4Length = 68,
  /** Payload bytes in each packet that this one stands for, or 0. */
  SegmentSize = 70,
  OuterL2Length = 72,
  OuterL3Length = 74,
  /** Bytes after the outermost IP packet: padding, an FCS. */
  TrailerLength = 76,
  /** Signed 64-bit nanoseconds. */
  Timestamp = 80,
  Dynamic = 88,
  Size = 128,
}

/** Unlikely values, so that a stray number seldom passes for a handle. */
export const enum State {
  Free = 0,
  /** The first segment of a packet that someone owns. */
  Live = 0x2c1b_7e01,
  /** A later segment of a chain. */
  Chained = 0x2c1b_7e02,
  /** Freed, but other segments still use its buffer. */
  Retired = 0x2c1b_7e03,
}

/** Bits of Meta.Type. Unless they say Outer, they describe the innermost packet that was parsed. */
export const enum Type {
  /** The IP protocol number after any extension headers, in fragments too. */
  ProtocolMask = 0xff,
  NetworkMask = 0x300,
  Ipv4 = 0x100,
  Ipv6 = 0x200,
  Arp = 0x300,
  Fragment = 0x400,
  /** IPv4 options or IPv6 extension headers. */
  Options = 0x800,
  TunnelMask = 0x40_3000,
  Vxlan = 0x1000,
  Geneve = 0x2000,
  Gre = 0x3000,
  /** The inner IP header follows the outer one directly. */
  IpInIp = 0x40_0000,
  GtpU = 0x40_1000,
  /** In GRE. */
  Erspan = 0x40_3000,
  OuterNetworkMask = 0xc000,
  OuterIpv4 = 0x4000,
  OuterIpv6 = 0x8000,
  OuterOptions = 0x1_0000,
  /** At any layer, like Mpls. */
  Vlan = 0x2_0000,
  Mpls = 0x4_0000,
  Malformed = 0x8_0000,
  Truncated = 0x10_0000,
  Classified = 0x20_0000,
  /** A PPPoE session header, whose length covers the outermost IP packet. */
  Pppoe = 0x80_0000,
  /** A header before the IP packet describes this one frame, so it is neither merged nor cut. */
  Framed = 0x100_0000,
  /** A port or a first digit suggested the innermost headers, and the rest doesn't bear it out. */
  Guessed = 0x200_0000,
  /** It was classified, and then its bytes were lent for writing. Only `packetType` heeds it. */
  Outdated = 0x2000_0000,
  /** The user set the type or a length, which changes to the bytes leave standing. */
  ByHand = 0x4000_0000,
}

/** Bits of Meta.Flags. PacketFlag in flags.ts says what each means. */
export const enum Flag {
  ChecksumGood = 0x1,
  ChecksumBad = 0x2,
  ChecksumPartial = 0x4,
  ChecksumStale = 0x8,
  ChecksumUnverified = 0x400,
  /** It was good, and then its bytes were lent for writing. Only `hasFlag` heeds it. */
  ChecksumWasGood = 0x8000,
  /** With ChecksumGood: should the packet turn out to be a tunnel, nothing inside was checked. */
  OneLayer = 0x4000_0000,
  ChecksumMask = 0x4000_840f,
  SegmentTcp = 0x10,
  SegmentUdp = 0x20,
  FixedId = 0x40,
  OuterFixedId = 0x80,
  Hashed = 0x100,
  Timestamped = 0x200,
  Inbound = 0x800,
  Outbound = 0x1000,
  DirectionMask = 0x1800,
  /** It was made of fragments. This, Opaque and OneLayer have no PacketFlag. */
  Reassembled = 0x2000,
  /** Reassembled, SegmentUdp and ChecksumPartial are about a datagram on the port of a tunnel. */
  Opaque = 0x4000,
  FirstDynamicBit = 16,
  DynamicBits = 14,
}

export const enum Pool {
  Count = 0,
  /** The address of slot 0. */
  First = 4,
  Stride = 8,
  Headroom = 12,
  DataRoom = 16,
  CacheSize = 20,
  /** The address of the first thread's cache. */
  Caches = 24,
  CacheStride = 28,
  /** The cache size that was asked for. In the checked mode CacheSize is 0. */
  NominalCacheSize = 32,
  Lock = 64,
  /** Handles on the stack. */
  Top = 68,
  Failures = 72,
  Stack = 128,
}

/** A list of handles: a Burst, or a thread's cache of a pool, which has no Capacity. */
export const enum List {
  Length = 0,
  Capacity = 4,
  Items = 16,
}

/** Each side has a cache line to itself. Head and Tail count up and wrap at 2^32. */
export const enum Queue {
  Capacity = 0,
  Mask = 4,
  MultiProducer = 8,
  MultiConsumer = 12,
  /** Signals, as in wait.ts. */
  HasPackets = 16,
  HasRoom = 20,
  Closed = 24,
  Tail = 64,
  ProducerLock = 68,
  Head = 128,
  ConsumerLock = 132,
  Items = 192,
}
