// What a reassembler keeps in the heap, for TypeScript and the kernel alike. Only its own thread
// reads it. Fields are 32-bit unless noted.

export const enum Bound {
  /** What an IP length field holds. */
  IpLength = 65535,
  /** Linux refuses a UDP frame that stands for more. */
  Datagrams = 64,
  Fragments = 1024,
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
  /** No reason: the packets have other addresses, ports or protocols. */
  Unrelated,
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
  /** Signed 64-bit nanoseconds: the time of the packet in hand. */
  Clock = 56,
  /** 64 random bits, so that no sender can choose flows that share a bucket. */
  Seed = 64,
  /** Two arguments of a call, as doubles: to pass them would allocate. Now may be NaN. */
  Now = 72,
  Age = 80,
  /** The address of the hash buckets, each the first Flow of a chain. */
  Buckets = 88,
  /** The address of as many Flows, by addresses and ports alone. They only serve the counters. */
  Twins = 92,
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
  /** The Link at the head of the items that leave next. In an ordered table, that is all. */
  Exit = 448,
  /** Otherwise, a Link for each Kind heads the open items. All queues have the oldest first. */
  Waiting = 456,
  /** Room to gather the headers of a packet that has them in several segments. */
  Scratch = 576,
  ScratchSize = 512,
  Size = 1152,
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
  /** The flow's next item, by arrival. */
  Later = 12,
  Packet = 16,
  /** The packet's last segment, once Count is above 1. */
  Last = 20,
  /** The address of the headers, and the offsets from it of the innermost ones and the payload. */
  Headers = 24,
  Network = 28,
  Transport = 32,
  Payload = 36,
  Kind = 40,
  Marks = 44,
  /** The sequence number or fragment offset of the payload, and its bytes. */
  Start = 48,
  Length = 52,
  /** The packets that it stands for, and the payload bytes of the first. */
  Count = 56,
  SegmentSize = 60,
  /** The inner IPv4 id and, in the high half, the outer one. */
  FirstIds = 64,
  LastIds = 68,
  IdSteps = 72,
  /** The one's complement sum of the payload, if Mark.Summed. */
  Sum = 76,
  /** Rises with each arrival. */
  Serial = 80,
  /** The fragment that lies before this one in the datagram. */
  Below = 84,
  /** 64 bits: when its first packet arrived, and how far from that the others did at most. */
  Time = 88,
  Spread = 96,
  Size = 104,
}

/** Bits of Item.Marks. The low byte holds the TCP flags that end a run. */
export const enum Mark {
  Ending = 0xff,
  Summed = 0x100,
  LastFragment = 0x200,
  /** Bytes follow the innermost IP packet. */
  Padded = 0x400,
}

/** The open items of a flow, or the fragments of one datagram. */
export const enum Flow {
  /** The next in its bucket. */
  Next = 0,
  Hash = 4,
  /** 0 in a free record. */
  Oldest = 8,
  Newest = 12,
  Count = 16,
  /** The fragment with the highest offset, and the bytes of all. */
  Top = 20,
  Bytes = 24,
  Size = 32,
}
