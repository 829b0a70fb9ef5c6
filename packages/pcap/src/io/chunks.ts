// Sources of bytes that need nothing of Node.
import { checkBytes, copyIn, views } from '@pkt/mbuf/internal';

export interface Source {
  /** Waits for some bytes, and returns how many: 0 at the end. One call at a time. */
  read(into: Uint8Array): Promise<number>;
  /** Makes a read that might wait for ever end soon. */
  close(): Promise<void>;
}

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
