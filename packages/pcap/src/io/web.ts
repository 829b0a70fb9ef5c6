// Sources and sinks on Blobs and web streams, which browsers and Node both have.
import { PktError } from '@pkt/mbuf';
import { copyOut, views } from '@pkt/mbuf/internal';
import { chunkSource, ignore, iteratorSource, type Sink, type Source } from './chunks.js';

/** Chromium asks another process for each slice of a file, which takes longer than copying a megabyte. */
const BLOB_CHUNK = 4 * 1024 * 1024;

/** A copy that others may keep. Browsers refuse a view of shared memory nearly everywhere. */
export function copyOf(bytes: Uint8Array): Uint8Array<ArrayBuffer> {
  if (bytes.buffer !== views.u8.buffer) return new Uint8Array(bytes);
  const copy = new Uint8Array(bytes.length);
  copyOut(copy, 0, bytes.byteOffset, bytes.length);
  return copy;
}

/** By slices, since a Blob's own stream may read ahead without bound, and hides why it failed. */
export function blobSource(blob: Blob): Source {
  async function* slices(): AsyncGenerator<Uint8Array> {
    for (let at = 0; at < blob.size; at += BLOB_CHUNK) {
      yield new Uint8Array(await blob.slice(at, at + BLOB_CHUNK).arrayBuffer());
    }
  }
  return iteratorSource(slices());
}

function checkUnlocked(stream: { readonly locked: boolean }): void {
  if (stream.locked) throw new PktError('EBUSY', 'the stream is locked: something else uses it');
}

export function webSource(stream: ReadableStream<Uint8Array>): Source {
  checkUnlocked(stream);
  const reader = stream.getReader();
  const next = async (): Promise<Uint8Array | undefined> => {
    const { done, value } = await reader.read();
    // A chunk that is undefined is a wrong chunk, not the end.
    return done ? undefined : (value ?? null);
  };
  return chunkSource(next, () => {
    // This ends a read at once, but itself waits for the stream's owner, who may never answer.
    reader.cancel().catch(ignore);
    reader.releaseLock();
  });
}

export function webSink(stream: WritableStream<Uint8Array>): Sink {
  checkUnlocked(stream);
  const writer = stream.getWriter();
  let interrupt: (error: Error) => void = ignore;
  const perform = (step: Promise<void>): Promise<void> =>
    new Promise((resolve, reject) => {
      interrupt = reject;
      // A reader that cancels needn't say why.
      step.then(resolve, (reason?: Error) =>
        reject(reason ?? new PktError('EPIPE', 'cannot write the stream: its reader has gone')),
      );
    });
  return {
    live: true,
    write: (bytes) => perform(writer.write(copyOf(bytes))),
    finish: () => perform(writer.close()),
    abort() {
      const reason = new PktError('ECANCELED', 'the capture was given up before its end');
      // This waits for the write that is under way, which may be for ever.
      writer.abort(reason).catch(ignore);
      interrupt(reason);
      return Promise.resolve();
    },
  };
}

/** gzip without zlib. A CompressionStream can't be flushed, so a stream's last bytes come at its end. */
export function compressingSink(sink: Sink): Sink {
  const { readable, writable } = new CompressionStream('gzip');
  const input = webSink(writable);
  const drained = readable.pipeTo(
    new WritableStream({ write: (bytes: Uint8Array) => sink.write(bytes) }),
  );
  drained.catch(ignore);
  // If the sink failed, its error says more than that of the stream which it broke.
  const explain = (error: unknown): Promise<void> =>
    drained.then(() => Promise.reject(error as Error));
  let ending: Promise<void> | undefined;
  const end = (): Promise<void> => (ending ??= input.finish().then(() => drained, explain));
  return {
    live: sink.live,
    framed: true,
    write: (bytes) => input.write(bytes).catch(explain),
    amend: sink.amend && ((patches) => end().then(() => sink.amend?.(patches, true))),
    finish: () => end().then(() => sink.finish()),
    abort: () => input.abort().then(() => sink.abort()),
  };
}
