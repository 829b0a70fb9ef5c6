// What a distributor shares with its workers, as byte offsets.
//
// Each worker has a lane: a ring of packets to it, and a ring of replies from it. Each ring has one
// writer, and a step takes effect in one store, so a worker may be terminated anywhere. Positions
// count up and wrap at 2^32. What each side writes has cache lines to itself.

export const KIND = 'distributor';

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
  /** The size of a lane's ring of packets, less one. */
  Mask = 8,
  LaneBytes = 12,
  Stopped = 16,
  /** The signal on which the distributor sleeps. */
  Signal = 64,
  Lanes = 128,
}

export const enum Lane {
  /** The worker's threadId + 1, or an Owner. */
  Owner = 0,
  /** The signals on which the worker sleeps, and on which it dozes first. See waiter.ts. */
  Signal = 4,
  Doze = 8,
  /** Written by the distributor. */
  Given = 64,
  RepliesRead = 68,
  /** Written by the worker. */
  Taken = 128,
  RepliesWritten = 132,
  /** The metadata of a packet that is free for ever. See lent-burst.ts. */
  Tombstone = 192,
  Replies = 320,
  /** Replies + 4 * Limit.ReplyWords. */
  Packets = 16704,
}

export const enum Owner {
  Nobody = 0,
  /** For the moment in which it takes back a backlog, and while it closes. */
  Distributor = -1,
}

/** A reply, in words. It finishes the oldest packets that the worker took. */
export const enum Reply {
  Finished = 0,
  Length = 1,
  Handles = 2,
}
