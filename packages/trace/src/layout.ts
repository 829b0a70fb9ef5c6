// What tracing keeps in the heap, as byte offsets. Fields are 32-bit unless noted.

export const enum Limit {
  Points = 4096,
  /** In a saved trace, which may declare a point more than once. */
  EventClasses = 8192,
  Fields = 16,
  /** Of a string or a blob, which takes one byte more for its end or its length. */
  ValueBytes = 255,
  /** Fields * (ValueBytes + 1) + Trailer.Size. */
  RecordBytes = 4112,
  Patterns = 256,
  PatternLength = 1024,
  MinBufferSize = 8192,
  MaxBufferSize = 0x1000_0000,
  /** Buffers of threads that have ended, before a new thread takes the oldest. */
  EndedThreads = 32,
  Buffers = 1024,
  /** In nanoseconds: 31 years, which no uptime reaches and any Unix time exceeds. */
  Time = 1e18,
}

/** The one block that all threads find by name. */
export const enum Control {
  /** Covers this block, the JSON that it points to, and Ring. */
  Version = 0,
  Lock = 4,
  SaveLock = 8,
  /** The address of the Settings, as JSON. */
  Settings = 12,
  PointCount = 16,
  BufferCount = 20,
  /** 1 in discard mode. */
  Discarding = 24,
  /** 1 once the main thread is set to save at exit, so that workers needn't. */
  MainSaves = 28,
  /** 64 bits: events of threads that could get no buffer. */
  Unbuffered = 32,
  /** A byte for each point. */
  Enabled = 64,
  /** For each point, the address of its Definition, as JSON. */
  Points = Enabled + Limit.Points,
  /** The address of each Ring. */
  Buffers = Points + 4 * Limit.Points,
  Size = Buffers + 4 * Limit.Buffers,
}

/** A second such block, of bytes. */
export const enum Levels {
  Process = 0,
  /** The level of each point. */
  Points = 64,
  /** 1 for each point that is enabled, but whose level keeps it from recording. */
  Muted = Points + Limit.Points,
  /** For a lib.* point, the number of the core's probe plus one. */
  Probes = Muted + Limit.Points,
  Size = Probes + Limit.Points,
}

export const enum Format {
  /** "PKTR". */
  RingMagic = 0x5254_4b50,
  CtfMagic = 0xc1fc_1fc1,
  Version = 1,
}

/**
 * A thread's buffer, which under a supervisor is also a file. The thread writes records in laps,
 * each from the start of Records. A lap is one record longer than Capacity, so that a record that
 * is half written never covers any of the newest Capacity bytes.
 */
export const enum Ring {
  Magic = 0,
  Version = 4,
  Capacity = 8,
  ThreadId = 12,
  /** How many laps are complete. Its low bit picks the current one of Heads. */
  Laps = 16,
  /** Two offsets into Records: the ends of the last even and the last odd lap. */
  Heads = 20,
  /** A double, as are the next two. It may count a record that Heads doesn't include yet. */
  Written = 32,
  Discarded = 40,
  /** The events of earlier threads that had this buffer. */
  Evicted = 48,
  /** Text with a length byte first. */
  Name = 64,
  Records = 128,
  /** Bytes beyond Capacity: the header, a lap's margin, and the record that crosses it. */
  Overhead = Records + 2 * Limit.RecordBytes,
}

/** Follows a record's fields, so that a reader walks from the newest and a writer keeps no tail. */
export const enum Trailer {
  /** A double. */
  Time = 0,
  /** 16 bits, as is Bytes. */
  Id = 8,
  /** Of the whole record. */
  Bytes = 10,
  /** The low bits of Ring.Written, this record included. */
  Sequence = 12,
  Size = 16,
}

/** The start of a CTF stream, as the metadata declares it. */
export const enum Packet {
  Magic = 0,
  Uuid = 4,
  /** 64 bits, as are the fields down to Lost. */
  ContentBits = 20,
  PacketBits = 28,
  Begin = 36,
  End = 44,
  Lost = 52,
  ThreadId = 60,
  /** Ends in a zero. */
  Name = 64,
  Size = 128,
}

/** The start of a CTF event. Its fields follow, as they stood in the ring. */
export const enum Event {
  /** 16 bits. */
  Id = 0,
  /** 64 bits. */
  Time = 2,
  Size = 10,
}
