// Node's sources: files, pipes, streams and zlib.
import type { Readable } from 'node:stream';
import { chunkSource, ignore, type OpenSource, type Source } from '../chunks.js';
import { Haste } from './haste.js';
import { call, closeDescriptor, fs, identityOf, isMainThread } from './system.js';
import { isPipe, pipeOf, type Place, STAT } from './system.js';

const PIPE_INPUT = 256 * 1024;
const GZIP_INPUT = 128 * 1024;
const GZIP_OUTPUT = 256 * 1024;

function fileSource(fd: number): Source {
  let last: Promise<unknown> = Promise.resolve();
  return {
    read: (into) => (last = call<number>((done) => fs.read(fd, into, 0, into.length, null, done))),
    close: () => last.then(ignore, ignore).then(() => closeDescriptor(fd)),
  };
}

function storedSource(fd: number): Source {
  const haste = new Haste();
  return {
    ...fileSource(fd),
    readNow: (into) => haste.attempt(() => fs.readSync(fd, into, 0, into.length, null)),
  };
}

/** Unlike a stream's own iterator, this hands out what was buffered before an error. */
export function streamSource(stream: Readable): Source {
  let wake = ignore;
  for (const event of ['readable', 'end', 'error', 'close']) stream.on(event, () => wake());
  const next = async (): Promise<Uint8Array | undefined> => {
    for (;;) {
      const chunk = stream.read() as Uint8Array | null;
      if (chunk !== null) return chunk;
      if (stream.errored) throw stream.errored;
      if (stream.readableEnded) return undefined;
      if (stream.destroyed) throw new Error('the stream was closed before its end');
      await new Promise<void>((resolve) => (wake = resolve));
    }
  };
  return chunkSource(next, () => {
    stream.destroy();
    wake();
  });
}

/** Reads into one buffer. A stream's fresh ones would pile up between collections. */
function pipeSource(fd: number): Source {
  const buffer = Buffer.allocUnsafeSlow(PIPE_INPUT);
  let arrived = 0;
  let wake = ignore;
  const callback = (count: number): boolean => {
    arrived = count;
    wake();
    return false;
  };
  const pipe = pipeOf(fd, { buffer, callback });
  for (const event of ['end', 'error', 'close']) pipe.on(event, () => wake());
  const next = async (): Promise<Uint8Array | undefined> => {
    while (arrived === 0) {
      if (pipe.errored) throw pipe.errored;
      if (pipe.readableEnded || pipe.destroyed) return undefined;
      pipe.resume();
      await new Promise<void>((resolve) => (wake = resolve));
    }
    const chunk = buffer.subarray(0, arrived);
    arrived = 0;
    return chunk;
  };
  return chunkSource(next, () => {
    pipe.destroy();
    wake();
  });
}

/** Decompresses `head` and then the rest of `raw`. */
export function gunzipSource(raw: Source, head: Uint8Array): Source {
  const gunzip = process.getBuiltinModule('node:zlib').createGunzip({ chunkSize: GZIP_OUTPUT });
  const pump = async (): Promise<void> => {
    const input = Buffer.allocUnsafe(GZIP_INPUT);
    for (let chunk = head; chunk.length > 0; chunk = input.subarray(0, await raw.read(input))) {
      // If zlib knew that a chunk of a cut file was the last, it would drop that chunk's output.
      await call((done) => gunzip.write(chunk, done));
      if (gunzip.destroyed) return;
    }
    gunzip.end();
  };
  const output = streamSource(gunzip);
  pump().catch((error: Error) => gunzip.destroy(error));
  return {
    read: (into) => output.read(into),
    close: () => output.close().then(() => raw.close()),
  };
}

export async function openPlace({ target, name, label }: Place): Promise<OpenSource> {
  // Without O_NONBLOCK, opening a FIFO would wait for a writer, where it can't be aborted.
  const flags = fs.constants.O_RDONLY | fs.constants.O_NONBLOCK;
  const fd =
    typeof target === 'number'
      ? target
      : await call<number>((done) => fs.open(target, flags, done));
  const stats = fs.fstatSync(fd, STAT);
  if (stats.isFile()) {
    const size = Number(stats.size) || undefined;
    const path = typeof target === 'string' ? target : undefined;
    // A file that states no size, as in /proc, may wait for its bytes.
    const source = size === undefined ? fileSource(fd) : storedSource(fd);
    return { name, label, path, source, size, identity: identityOf(stats) };
  }
  if (isPipe(stats)) return { name, label, source: pipeSource(fd) };
  const standard = fd === 0 && isMainThread() && !stats.isDirectory();
  return { name, label, source: standard ? streamSource(process.stdin) : fileSource(fd) };
}
