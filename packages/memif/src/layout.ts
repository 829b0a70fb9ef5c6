// Byte offsets of memif 2's rings, and of what we keep beside them. The kernel compiles this too.

/** In shared memory. The client writes Head and the server Tail, whichever way packets go. */
export const enum Ring {
  Cookie = 0,
  /** 16 bits, as are Head and Tail, which count up and wrap. */
  Flags = 4,
  Head = 6,
  Tail = 64,
  Slots = 128,
  /** In Flags: the receiver is polling, and wants no interrupt. */
  Masked = 1,
  Magic = 0x3e3_1f20,
}

/** A descriptor in a ring. */
export const enum Slot {
  /** 16 bits, as is Region. */
  Flags = 0,
  Region = 2,
  Length = 4,
  Offset = 8,
  Size = 16,
  /** In Flags: the packet goes on in the next slot. */
  Continued = 1,
}

export const enum Most {
  Queues = 64,
  Regions = 64,
  RegionBytes = 0x2000_0000,
  Log2RingSize = 14,
  PacketBytes = 0x4_0000,
}

/** From here on, all is in private memory. A link is what the queues of an interface share. */
export const enum Shared {
  /** The first queue has closed, or its thread has ended. */
  Ended = 0,
  /** As in the core's wait.ts. It is woken when a queue's Generation changes. */
  Signal = 4,
  QueueCount = 8,
  RegionCount = 12,
  /** A queue has found an impossible index. */
  Broken = 16,
  /** Whether the last attempt to connect was turned down. */
  Refused = 20,
  LinkType = 24,
  Key = 64,
  Peer = 320,
  Reason = 576,
  TextSize = 256,
  Regions = 832,
  /** Regions + Most.Regions * Region.Size. */
  Queues = 1856,
}

export const enum Region {
  Start = 0,
  Bytes = 4,
  /** The heap block in which it lies. */
  Block = 8,
  Size = 16,
}

/** A queue's part of a link. All but Holder is used under Lock. */
export const enum Pair {
  Lock = 0,
  /** The threadId + 1 of the thread that has it open, or 0. */
  Holder = 4,
  Up = 8,
  Generation = 12,
  /** Whether any tally is above 0. */
  Tallied = 16,
  /** What the last call of the kernel moved, and what stopped it. */
  Bytes = 24,
  Starved = 32,
  Stale = 36,
  /** The longest packet that the pool can hold. */
  Longest = 40,
  Receiving = 64,
  Sending = 128,
  Tallies = 192,
  /** A packet's metadata, which those that are received inherit. */
  Template = 256,
  Size = 384,
}

/** One direction of a queue. */
export const enum Side {
  /** The ring's address, or 0 if there is none. */
  Ring = 0,
  Size = 4,
  /** The index of the next slot to use. */
  Cursor = 8,
  /** The addresses of the index that we write, and of the peer's. */
  Ours = 12,
  Theirs = 16,
  /** A client, whose buffers they are, is a lap ahead: Size for it, and 0 for a server. */
  Lead = 20,
  /** A client's buffers: their size, and the offset of the first in region 0. */
  BufferSize = 24,
  Buffers = 28,
  /** The first queue's number for the eventfd. */
  Interrupt = 32,
  /** Slots that have been sent, up to Size. */
  Used = 36,
}

export const enum Tally {
  RxBadDescriptor,
  RxTooLong,
  RxUnread,
  TxBadDescriptor,
  TxTooLong,
  TxUnsegmented,
  TxTruncated,
  TxWrongLink,
  TxEmpty,
  TxNoQueue,
  TxUnconfirmed,
  BadIndexes,
  Connections,
  Refusals,
}

export const enum LinkType {
  Ethernet = 1,
  RawIp = 101,
  Ipv4 = 228,
  Ipv6 = 229,
  /** That of a packet of no stated kind. */
  Unknown = 147,
}
