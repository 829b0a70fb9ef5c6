import { checkInteger } from '@pkt/mbuf/internal';
import { checkDirectory } from '../configure.js';
import { EventCursor, merge, type TraceEvent } from './events.js';
import { readImage } from './read.js';
import { captureImage } from '../save.js';
import type { Image, Stream } from '../types.js';
import { writeImage } from './write.js';

/**
 * One thread's part of a trace.
 * @public
 */
export interface TraceThread {
  /** Node's `threadId`. */
  threadId: number;
  /** Its name in the trace. */
  name: string;
  /** How many of its events the trace holds. */
  length: number;
  /** How many more it emitted, which were overwritten or discarded. */
  lost: number;
}

/**
 * A trace in memory, which no longer changes. Iterating gives all threads' events in order of time.
 * @public
 */
export interface RecordedTrace extends Iterable<TraceEvent> {
  /** The process that it comes from. */
  readonly pid: number;
  /** The Unix time, in nanoseconds, of an event whose `time` is 0. */
  readonly epoch: bigint;
  /** The threads that had a buffer. */
  readonly threads: readonly TraceThread[];
  /** How many events it holds. */
  readonly length: number;
  /** All lost events: those of `threads`, and those of threads that had no buffer. */
  readonly lost: number;
  /** The newest `count` events of each thread, in order of time. */
  last(count: number): TraceEvent[];
  /** Writes it as CTF into `directory` itself, which should be new or empty. */
  save(directory: string): void;
}

/** Counting the events also checks them, so that nothing fails half way through a trace. */
export function recordedTrace(image: Image): RecordedTrace {
  const { streams, metadata } = image;
  const open = (stream: Stream): EventCursor => new EventCursor(stream, metadata.points);
  const threads = streams.map((stream) => {
    let length = 0;
    for (const cursor = open(stream); !cursor.done; cursor.advance()) length++;
    return { threadId: stream.threadId, name: stream.name, length, lost: stream.lost };
  });
  return {
    pid: metadata.pid,
    epoch: metadata.epoch,
    threads,
    length: threads.reduce((sum, thread) => sum + thread.length, 0),
    lost: threads.reduce((sum, thread) => sum + thread.lost, metadata.lostElsewhere),
    [Symbol.iterator]: () => merge(streams.map(open)),
    last(count) {
      checkInteger('count', count, 0, Number.MAX_SAFE_INTEGER);
      const cursors = streams.map(open);
      cursors.forEach((cursor, index) => {
        for (let left = threads[index].length; left > count; left--) cursor.advance();
      });
      return [...merge(cursors)];
    },
    save: (directory) => writeImage(image, checkDirectory(directory)),
  };
}

/**
 * Copies the events of all threads of this process, without stopping them.
 * @public
 */
export function snapshotTrace(): RecordedTrace {
  return recordedTrace(captureImage());
}

/**
 * Reads a saved trace.
 * @param directory - That of the trace, or one that holds just one trace.
 * @throws `ENOENT` if there is none, `EBADMSG` if it is damaged, `ENOTSUP` for another tracer's,
 * `EPROTO` for a newer format, `EFBIG` over 2 GiB.
 * @public
 */
export function readTrace(directory: string): RecordedTrace {
  return recordedTrace(readImage(checkDirectory(directory)));
}
