// Where a capture's bytes come from.
import type { Readable } from 'node:stream';
import { checkBytes, invalid, show } from '@pkt/mbuf/internal';
import { NO_BYTES } from '../format/bytes.js';
import { bytesSource, iteratorSource, type OpenSource } from './chunks.js';
import { failure } from './errors.js';
import { openPlace, streamSource } from './node/source.js';
import { placeOf } from './node/system.js';
import { blobSource, webSource } from './web.js';

/**
 * What a capture is read from: the bytes themselves, a Blob or File, a stream, or, outside a browser,
 * a path, `-` for standard input or a file descriptor. The reader takes it over, and closes it unless
 * it is a standard descriptor.
 * @public
 */
export type CaptureSource =
  | string
  | URL
  | number
  | Uint8Array
  | ArrayBufferLike
  | Blob
  | ReadableStream<Uint8Array>
  | AsyncIterable<Uint8Array>;

const MEMORY = { name: 'memory', label: 'the capture in memory' };
const STREAM = { name: 'stream', label: 'the stream' };

function openBytes(bytes: Uint8Array): OpenSource {
  return { ...MEMORY, source: bytesSource(bytes), size: bytes.length };
}

function openBlob(blob: Blob & { name?: string }): OpenSource {
  const { name, size } = blob;
  const names = name ? { name, label: show(name), path: name } : MEMORY;
  return { ...names, source: blobSource(blob), size };
}

/** Nothing is told by its class, which differs from one frame or test file to the next. */
export async function openSource(given: CaptureSource): Promise<OpenSource> {
  const place = placeOf(given, 0);
  if (place !== undefined) {
    return openPlace(place).catch((error: unknown) => {
      throw failure(`read ${place.label}`, error);
    });
  }
  if (ArrayBuffer.isView(given)) return openBytes(checkBytes("a capture's bytes", given));
  if (typeof given === 'object' && given !== null) {
    if ('readableEnded' in given) return { ...STREAM, source: streamSource(given as Readable) };
    if ('getReader' in given) return { ...STREAM, source: webSource(given) };
    if (Symbol.asyncIterator in given) {
      return { ...STREAM, source: iteratorSource(given[Symbol.asyncIterator]()) };
    }
    if ('arrayBuffer' in given && 'slice' in given) return openBlob(given);
    if (/ArrayBuffer]$/.test(Object.prototype.toString.call(given))) {
      const buffer = given as ArrayBuffer;
      // One that was transferred away can't be viewed.
      return openBytes(buffer.byteLength === 0 ? NO_BYTES : new Uint8Array(buffer));
    }
  }
  throw invalid('source', 'a path, a descriptor, a stream, a Blob or a Uint8Array', given);
}
