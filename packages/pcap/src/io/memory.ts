// A capture that is written to a Blob. It is made of many small ones, which a browser may keep on disk.
import { PktError } from '@pkt/mbuf';
import type { Patch, Sink } from './chunks.js';
import { copyOf } from './web.js';

/** Has each MemoryCapture that a writer has taken, and its content once that writer is closed. */
const contents = new WeakMap<MemoryCapture, Blob | undefined>();

/**
 * A destination for {@link createCapture} that needs no file system. It takes one capture, which is
 * the same as a file's would be, and has it once the writer is closed.
 * @public
 */
export class MemoryCapture {
  /**
   * The capture, to read, download or send.
   * @throws `EINVAL` until its writer is closed, and after `abort`.
   */
  blob(): Blob {
    const blob = contents.get(this);
    if (blob !== undefined) return blob;
    throw new PktError('EINVAL', "the MemoryCapture holds nothing; await its writer's close()");
  }

  /** A copy of the capture in one array. It rejects where `blob` throws. */
  async bytes(): Promise<Uint8Array<ArrayBuffer>> {
    return new Uint8Array(await this.blob().arrayBuffer());
  }
}

function patched(blob: Blob, patches: readonly Patch[]): Blob {
  let at = 0;
  const parts = patches.flatMap(({ offset, bytes }) => {
    const before = blob.slice(at, offset);
    at = offset + bytes.length;
    return [before, copyOf(bytes)];
  });
  return new Blob([...parts, blob.slice(at)]);
}

function through(blob: Blob, transform: CompressionStream | DecompressionStream): Promise<Blob> {
  return new Response(blob.stream().pipeThrough(transform)).blob();
}

/** A browser stores a Blob in the background, and tells that it had no room only to who reads it. */
async function stored(blob: Blob): Promise<Blob> {
  try {
    await blob.slice(-1).arrayBuffer();
    return blob;
  } catch (cause) {
    throw new PktError('ENOSPC', 'there is no room for more of the capture in memory', { cause });
  }
}

export function memorySink(target: MemoryCapture): Sink {
  if (contents.has(target)) {
    throw new PktError('EBUSY', 'a MemoryCapture takes one capture; make a new one');
  }
  contents.set(target, undefined);
  let parts: Blob[] = [];
  let aborted = false;
  return {
    live: false,
    write: async (bytes) => void parts.push(await stored(new Blob([copyOf(bytes)]))),
    async amend(patches, gzipped) {
      const whole = new Blob(parts);
      const plain = gzipped ? await through(whole, new DecompressionStream('gzip')) : whole;
      const right = patched(plain, patches);
      parts = [await stored(gzipped ? await through(right, new CompressionStream('gzip')) : right)];
    },
    finish() {
      if (!aborted) contents.set(target, new Blob(parts.splice(0)));
      return Promise.resolve();
    },
    abort() {
      [parts, aborted] = [[], true];
      return Promise.resolve();
    },
  };
}
