// What sources and sinks of bytes are, and the sources that need nothing of the platform.
import { checkBytes, copyIn, views } from '@pkt/mbuf/internal';

export interface Source {
  /** Waits for some bytes, and returns how many: 0 at the end. One call at a time. */
  read(into: Uint8Array): Promise<number>;
  /** The same without a wait. Undefined, with nothing read, if `read` should be called instead. */
  readNow?(into: Uint8Array): number | undefined;
  /** Makes a read that might wait for ever end soon. */
  close(): Promise<void>;
}

export interface OpenSource {
  readonly source: Source;
  readonly name: string;
  /** The name as an error shows it. */
  readonly label: string;
  readonly path?: string;
  readonly size?: number;
  readonly identity?: string;
}

/** Bytes that replace some that were written. */
export interface Patch {
  readonly offset: number;
  readonly bytes: Uint8Array;
}

/** One call at a time, but `abort` may come at any. */
export interface Sink {
  /** Whether someone may be waiting for the bytes, which then must not linger in a buffer. */
  readonly live: boolean;
  /** Whether what was written is whole only after `finish`. */
  readonly framed?: boolean;
  /** Once this has settled, the caller may overwrite `bytes`. */
  write(bytes: Uint8Array): Promise<void>;
  /** The same without a wait. False, with nothing written, if `write` should be called instead. */
  writeNow?(bytes: Uint8Array): boolean;
  finish(): Promise<void>;
  /** Before `finish`, in a file that nobody sees until then. Patches come in order. */
  amend?(patches: readonly Patch[], gzipped: boolean): Promise<void>;
  /** Gives up, and makes a write that might wait for ever end soon. */
  abort(): Promise<void>;
}

/** The bytes for one `readNow` or `writeNow`: few enough to stay in the core's own cache. */
export const HASTY_CHUNK: number = 256 * 1024;

export function ignore(): void {}

/** `next` gives undefined at the end. */
export function chunkSource(
  next: () => Promise<Uint8Array | undefined>,
  close: () => Promise<void> | void,
): Source {
  let rest: Uint8Array = new Uint8Array(0);
  return {
    async read(into) {
      while (rest.length === 0) {
        const chunk = await next();
        if (chunk === undefined) return 0;
        rest = checkBytes("each chunk of a capture's stream", chunk);
      }
      const count = Math.min(rest.length, into.length);
      if (into.buffer === views.u8.buffer) copyIn(into.byteOffset, rest.subarray(0, count));
      else into.set(rest.subarray(0, count));
      rest = rest.subarray(count);
      return count;
    },
    close: async () => close(),
  };
}

export function bytesSource(bytes: Uint8Array): Source {
  const chunks = [bytes];
  return chunkSource(() => Promise.resolve(chunks.pop()), ignore);
}

export function iteratorSource(iterator: AsyncIterator<Uint8Array, unknown>): Source {
  let end = ignore;
  const next = (): Promise<Uint8Array | undefined> =>
    new Promise((resolve, reject) => {
      end = () => resolve(undefined);
      Promise.resolve(iterator.next()).then(
        (step) => resolve(step.done ? undefined : step.value),
        reject,
      );
    });
  return chunkSource(next, () => {
    end();
    // A generator that is waiting would make this wait too.
    Promise.resolve(iterator.return?.()).catch(ignore);
  });
}
