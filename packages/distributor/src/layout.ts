// The memory of a distributor, as byte offsets. TypeScript and the kernel both compile this file.
//
// Each worker has a lane: a ring of packets to it, and a ring of replies from it. Each ring has one
// writer, and a step takes effect in one store, so a worker may be terminated anywhere. Positions
// count up and wrap at 2^32. What each side writes has a pair of cache lines to itself, since
// processors fetch lines in pairs.

export const enum Limit {
  Workers = 64,
  BurstSize = 256,
  Capacity = 65536,
  /** Packets that a worker may hand back at once: the capacity of its burst. */
  Reply = 1024,
  /** The size of the ring of replies. */
  ReplyWords = 4096,
}

export const enum Header {
  Workers = 0,
  BurstSize = 4,
  /** The size of a lane's ring of packets and of the ring of drops, less one. */
  Mask = 8,
  LaneBytes = 12,
  Stopped = 16,
  /** The offset of the id in a packet, or 0. */
  IdField = 20,
  BucketShift = 24,
  ReturnsMask = 28,
  /** Addresses. */
  Lanes = 32,
  Buckets = 36,
  Returns = 40,
  Drops = 44,
  /** 1 if a tag alone chooses the worker. */
  Pinned = 48,
  /** 1 while there are more threads than cores. */
  Crowded = 52,
  /** The signals on which the distributor sleeps, and on which it dozes first. See waiter.ts. */
  Signal = 64,
  Doze = 68,
  /** From here on, only the distributor's thread reads and writes. */
  InFlight = 256,
  /** How many lanes had a worker at the last update. */
  Joined = 260,
  /** The first in the list of flow records that were used, and the first that never was. */
  SpareFlow = 264,
  FreshFlow = 268,
  ReturnsHead = 272,
  ReturnsTail = 276,
  DropsHead = 280,
  DropsTail = 284,
  /** 64-bit floats. */
  Added = 288,
  Dropped = 296,
  /** 1 while packets are in two places at once, so that `dispose` must leave them. */
  Busy = 304,
  /** A Rank for each worker. */
  Ranks = 320,
  /** A byte for each packet of a burst: whether something came back for it. */
  Answered = 576,
  /** More 64-bit floats. */
  Accepted = 832,
  Collected = 840,
  Discarded = 848,
  Lost = 856,
  Failures = 864,
  Size = 896,
}

/** A worker's number, under its load, under Absent. The lowest rank gets the next new flow. */
export const enum Rank {
  WorkerMask = 63,
  LoadShift = 6,
  Absent = 0x4000_0000,
}

export const enum Lane {
  /** The worker's threadId + 1, or an Owner. */
  Owner = 0,
  /** The signals on which the worker sleeps, and on which it dozes first. See waiter.ts. */
  Signal = 4,
  Doze = 8,
  /** Written by the distributor. */
  Given = 128,
  RepliesRead = 132,
  /** Written by the worker. */
  Taken = 256,
  RepliesWritten = 260,
  /** The distributor's own: Given before it is published, and the oldest packet in flight. */
  Queued = 384,
  Finished = 388,
  /** A 64-bit float. */
  Processed = 392,
  /** The metadata of a packet that is free for ever. See lent-burst.ts. */
  Tombstone = 512,
  Replies = 640,
  /** Replies + 4 * Limit.ReplyWords. An Entry for each place in this ring follows it. */
  Packets = 17024,
}

export const enum Owner {
  Nobody = 0,
  /** For the moment in which it takes back a backlog, and while it closes. */
  Distributor = -1,
}

/** What the distributor remembers of a packet in flight. */
export const enum Entry {
  Packet = 0,
  Generation = 4,
  Flow = 8,
  Id = 12,
  Size = 16,
}

/** A tag that has packets in flight. */
export const enum Flow {
  Tag = 0,
  /** The next record in the bucket, or among the spare ones. */
  Next = 4,
  Packets = 8,
  Worker = 12,
  Size = 16,
}

/** A reply, in words. It finishes the oldest packets that the worker took. */
export const enum Reply {
  Finished = 0,
  Length = 1,
  Handles = 2,
}

/** The id of a packet that didn't come back, until it is reported. */
export const enum Drop {
  Id = 0,
  Lost = 4,
  Size = 8,
}

/** Bits of what an update found. */
export const enum Found {
  /** A worker that hasn't replied, and so may have ended. */
  Silence = 1,
  /** Packets in a lane that has no worker. */
  Stranded = 2,
}
