// What a reassembler keeps in the heap, for TypeScript and the kernel alike. Only its own thread
// reads it. Fields are 32-bit unless noted.

export const enum Bound {
  /** What an IP length field holds. */
  IpLength = 65535,
  /** Linux refuses a UDP frame that stands for more. */
  Datagrams = 64,
  Fragments = 1024,
  /** What GSO can repeat, less the UDP header that a first fragment has too. */
  Headers = 1016,
  /** The bytes of headers, spread over several segments, from which a flow can still be told. */
  SplitHeaders = 2048,
}

/** The positions of the names in options.ts. A tunnel's fragments follow its TCP. */
export const enum Kind {
  TcpIpv4,
  TcpIpv6,
  FragmentsIpv4,
  FragmentsIpv6,
  VxlanTcp,
  VxlanFragments,
  GeneveTcp,
  GeneveFragments,
  GreTcp,
  GreFragments,
  IpInIpTcp,
  IpInIpFragments,
  GtpTcp,
  GtpFragments,
  Datagrams,
  Count,
}

/** The positions of the names in options.ts. */
export const enum Output {
  Complete,
  Partial,
  Stale,
}

/** Why a packet wasn't merged: the positions of the names in stats.ts, from 1. */
export const enum Reason {
  None,
  Unsupported,
  Malformed,
  Truncated,
  SplitHeaders,
  KeptApart,
  AlreadyMerged,
  NoPayload,
  TcpFlags,
  Signature,
  Checksum,
  Interface,
  LinkHeader,
  Vlan,
  Tunnel,
  Ecn,
  Tos,
  Ttl,
  FlowLabel,
  DontFragment,
  IpOptions,
  Acknowledgement,
  Window,
  TcpOptions,
  IpId,
  Gap,
  Overlap,
  Pushed,
  SegmentSize,
  TooLarge,
  Incomplete,
  Timeout,
  Full,
  NoBuffer,
}

export const enum Table {
  /** A bit for each Kind that is merged. */
  Kinds = 0,
  Verify = 4,
  Output = 8,
  Ordered = 12,
  MaxSize = 16,
  MaxRuns = 20,
  MaxItems = 24,
  MaxFlows = 28,
  MaxSegments = 32,
  /** A packet is kept apart if the 64 bits at this place in its metadata have any of ApartMask. */
  ApartOffset = 36,
  ApartMask = 40,
  /** Unsigned 64-bit nanoseconds. */
  Timeout = 48,
  /** Signed 64-bit nanoseconds: the last time that it was told. */
  Clock = 56,
  /** Unsigned 64-bit nanoseconds that have gone by. A step backwards adds to them too. */
  Elapsed = 64,
  /** Two arguments of a call, as doubles: to pass them would allocate. Now may be NaN. */
  Now = 72,
  Age = 80,
  /** A bit for each Kind whose Waiting queue has ever been used. */
  KindsSeen = 88,
  /** The Flow that was last found or made. It may be a free record by now. */
  Latest = 92,
  BucketMask = 96,
  /** Items and flows are cut from here when there is no free one, so untouched pages stay so. */
  Unused = 100,
  FreeItems = 104,
  FreeFlows = 108,
  /** How many it holds. */
  Items = 112,
  Flows = 116,
  Segments = 120,
  Serial = 124,
  /** 64-bit counters. */
  Packets = 128,
  Merged = 136,
  Absorbed = 144,
  /** A 64-bit counter for each Reason. */
  Refused = 152,
  /** Set during a call that may leave packets held, when the queues can't be trusted. */
  Busy = 432,
  /** A 64-bit counter of the bytes of padding that merging removed. */
  Trimmed = 440,
  /** The Link at the head of the items that leave next. In an ordered table, that is all. */
  Exit = 448,
  /** Otherwise, a Link for each Kind heads the open items. All queues have the oldest first. */
  Waiting = 456,
  /** A Seed table of random bits, so that no sender can choose flows that share a bucket. */
  Seeds = 576,
  /** Room to gather Bound.SplitHeaders. */
  Scratch = 960,
  /** Each is 0, or a Flow that may be a free record by now. */
  Hints = 3008,
  /** The hash buckets, each the first Flow of a chain. Items and flows follow them. */
  Buckets = 7104,
}

export const enum Hint {
  /** In the index of one. */
  Bits = 10,
}

/** Eight bytes for each eight of a flow's key. */
export const enum Seed {
  Id = 0,
  Tunnel = 8,
  Addresses = 16,
  OuterAddresses = 48,
  Link = 80,
  LinkMask = 0xff,
  Size = 336,
}

/** A place in a circular queue. */
export const enum Link {
  Next = 0,
  Previous = 4,
  Size = 8,
}

/** A held packet: a run of segments or datagrams, a fragment, or one that waits its turn. */
export const enum Item {
  /** 0 once it can take no more. */
  Flow = 8,
  Packet = 12,
  /** The flow's next item, by arrival. */
  Later = 16,
  /** The packet's last segment, once Count is above 1. */
  Last = 20,
  /** The address of the headers, and the offsets from it of the innermost ones and the payload. */
  Headers = 24,
  Network = 28,
  Transport = 32,
  Payload = 36,
  Marks = 40,
  /** The packets that it stands for. */
  Count = 44,
  /** The sequence number or fragment offset of the payload, and its bytes. */
  Start = 48,
  Length = 52,
  /** The payload bytes of its first packet, and the most that all may have. */
  SegmentSize = 56,
  MaxLength = 60,
  /** The inner IPv4 id and, in the high half, the outer one. */
  FirstIds = 64,
  LastIds = 68,
  /** What each rises by, once Count is above 1. */
  IdSteps = 72,
  /** The one's complement sum of the payload, or Sum.Unknown. */
  Sum = 76,
  /** The table's Elapsed when its first packet arrived. */
  Time = 80,
  /** Rises with each arrival. */
  Serial = 88,
  /** The fragment that lies before this one in the datagram. */
  Below = 92,
  Size = 96,
}

/** What may stand in for the sum of a payload. */
export const enum Sum {
  Unknown = -1,
  Corrupt = -2,
}

/** Bits of Item.Marks. The low byte holds the TCP flags that end a run. */
export const enum Mark {
  Pushed = 0xff,
  /** The run's last packet is shorter than the others. */
  Short = 0x100,
  LastFragment = 0x200,
}

/** The open items of a flow, or the fragments of one datagram. */
export const enum Flow {
  /** The next in its bucket. */
  Next = 0,
  Hash = 4,
  /** The bits of a packet's type and flags that tell flows apart, or 0 in a free record. */
  Shape = 8,
  /** The ports, or the id of the fragments. */
  Id = 12,
  /** The port and link type of its packets. */
  Interface = 16,
  /** The offset of the outermost IP header. */
  LinkLength = 20,
  TunnelId = 24,
  Oldest = 28,
  Newest = 32,
  Count = 36,
  /** The fragment with the highest offset, and the bytes of all. */
  Top = 40,
  Bytes = 44,
  Size = 48,
}
