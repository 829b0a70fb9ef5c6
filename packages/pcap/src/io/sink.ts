// Where a capture's bytes go.
import type { Writable } from 'node:stream';
import { invalid, node } from '@pkt/mbuf/internal';
import type { Sink } from './chunks.js';
import { MemoryCapture, memorySink } from './memory.js';
import { gzipSink, streamSink } from './node/sink.js';
import { compressingSink, webSink } from './web.js';

/**
 * What a capture is written to: a {@link MemoryCapture}, a stream, or, outside a browser, a path, `-`
 * for standard output or a file descriptor. The writer takes it over, and closes it unless it is a
 * standard descriptor.
 * @public
 */
export type CaptureDestination =
  | string
  | URL
  | number
  | MemoryCapture
  | WritableStream<Uint8Array<ArrayBuffer>>
  | NodeJS.WritableStream;

/** What to call a destination that is no path or descriptor. */
export function namesOf(given: CaptureDestination): { name: string; label: string } {
  return given instanceof MemoryCapture
    ? { name: 'memory', label: 'the capture in memory' }
    : { name: 'stream', label: 'the stream' };
}

/** The sink for such a destination. */
export function objectSink(given: CaptureDestination): Sink {
  if (given instanceof MemoryCapture) return memorySink(given);
  const stream = given as Writable & WritableStream<Uint8Array>;
  if (typeof stream?.getWriter === 'function') return webSink(stream);
  if (typeof stream?.write === 'function') return streamSink(stream, true);
  throw invalid('destination', 'a path, a descriptor, a stream or a MemoryCapture', given);
}

export function gzipped(sink: Sink): Sink {
  return node === undefined ? compressingSink(sink) : gzipSink(sink);
}
