/**
 * The kinds of value that a field can hold. `f32` is C's float and `f64` its double; a `pointer` is
 * a `u64` that is shown in hexadecimal.
 * @public
 */
export type FieldType =
  | 'u8'
  | 'u16'
  | 'u32'
  | 'u64'
  | 'i8'
  | 'i16'
  | 'i32'
  | 'i64'
  | 'f32'
  | 'f64'
  | 'pointer'
  | 'string'
  | 'blob';

/**
 * The name and type of one value in an event.
 * @public
 */
export type Field = readonly [name: string, type: FieldType];

/**
 * What a full buffer does with a new event: drop the oldest to make room, or drop the new one.
 * @public
 */
export type TraceMode = 'overwrite' | 'discard';

/**
 * How much an event matters, from `emergency` down to `debug`, as in syslog.
 * @public
 */
export type TraceLevel =
  'emergency' | 'alert' | 'critical' | 'error' | 'warning' | 'notice' | 'info' | 'debug';

/** A tracepoint, as all threads know it. Its id is its place in the list of them. */
export interface Definition {
  readonly name: string;
  readonly fields: readonly Field[];
  readonly fastPath?: boolean;
}

/** What tells one run of a program from another. */
export interface Origin {
  readonly uuid: string;
  readonly pid: number;
  /** The Unix time, in nanoseconds, of time 0. */
  readonly epoch: bigint;
}

/** What a trace's metadata says. */
export interface Metadata extends Origin {
  readonly points: readonly Definition[];
  /** Lost events that no stream accounts for. */
  readonly lostElsewhere: number;
}

/** One thread's events, oldest first and encoded as CTF. */
export interface Stream {
  readonly threadId: number;
  readonly name: string;
  readonly lost: number;
  readonly begin: number;
  readonly end: number;
  readonly events: Buffer;
}

/** A whole trace in memory. */
export interface Image {
  readonly metadata: Metadata;
  readonly streams: readonly Stream[];
}
