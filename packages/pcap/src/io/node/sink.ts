// Node's sinks: files, pipes, streams and zlib.
import type { BigIntStats } from 'node:fs';
import type { Writable } from 'node:stream';
import { ignore, type Patch, type Sink } from '../chunks.js';
import { codeOf } from '../errors.js';
import { Haste } from './haste.js';
import { call, closeDescriptor, fs, identityOf, isMainThread } from './system.js';
import { isPipe, pipeOf, type Place, STAT } from './system.js';

const IF_PRESENT = { ...STAT, throwIfNoEntry: false } as const;
const FIFO_RETRY_MS = 20;
const GZIP_CHUNK = 256 * 1024;
const MOST_LINKS = 40;
/** Names for a descriptor that is already open, whose file isn't ours to replace. */
const DESCRIPTOR_PATH = /^\/(dev\/(stdout|stderr|fd\/\d+)|proc\/[^/]+\/fd\/\d+)$/;

function descriptorSink(fd: number, live: boolean, regular: boolean): Sink {
  const haste = regular ? new Haste() : undefined;
  let last = Promise.resolve();
  let closing: Promise<void> | undefined;
  const writeAll = async (bytes: Uint8Array): Promise<void> => {
    for (let at = 0; at < bytes.length;) {
      at += await call<number>((done) => fs.write(fd, bytes, at, bytes.length - at, null, done));
    }
  };
  const writeAllNow = (bytes: Uint8Array): boolean => {
    for (let at = 0; at < bytes.length;) at += fs.writeSync(fd, bytes, at, bytes.length - at, null);
    return true;
  };
  const close = (): Promise<void> =>
    (closing ??= last.catch(ignore).then(() => closeDescriptor(fd)));
  return {
    live,
    // The number of a closed descriptor may be another file's by now.
    write: (bytes) =>
      closing ? Promise.reject(new Error('it is closed')) : (last = writeAll(bytes)),
    writeNow: haste && ((bytes) => !closing && haste.attempt(() => writeAllNow(bytes)) === true),
    finish: close,
    abort: () => close().catch(ignore),
  };
}

/** @param retains - Whether the stream may still use a chunk after it has called back. */
export function streamSink(stream: Writable, retains: boolean): Sink {
  const standard = 'fd' in stream && (stream.fd === 1 || stream.fd === 2);
  let interrupt: (error: Error) => void = ignore;
  const onClose = (): void => interrupt(stream.errored ?? new Error('the stream was closed'));
  stream.on('error', ignore).on('close', onClose);
  const perform = (start: (done: (error?: Error | null) => void) => void): Promise<void> =>
    call((done) => {
      interrupt = done;
      if (stream.destroyed) onClose();
      else start(done);
    });
  return {
    live: true,
    write: (bytes) => perform((done) => stream.write(retains ? Buffer.from(bytes) : bytes, done)),
    async finish() {
      if (standard) stream.off('error', ignore).off('close', onClose);
      else await perform((done) => stream.end(done));
    },
    abort() {
      if (!standard) stream.destroy();
      onClose();
      return Promise.resolve();
    },
  };
}

export function gzipSink(sink: Sink): Sink {
  const zlib = process.getBuiltinModule('node:zlib');
  const flush = sink.live ? zlib.constants.Z_SYNC_FLUSH : zlib.constants.Z_NO_FLUSH;
  const gzip = zlib.createGzip({ chunkSize: GZIP_CHUNK, flush });
  const compressed: Buffer[] = [];
  gzip.on('data', (chunk: Buffer) => compressed.push(chunk));
  const input = streamSink(gzip, false);
  const drain = async (): Promise<void> => {
    while (compressed.length > 0) await sink.write(Buffer.concat(compressed.splice(0)));
  };
  let ending: Promise<void> | undefined;
  const end = (): Promise<void> =>
    (ending ??= call((done) => gzip.on('close', done).on('error', done).end()).then(drain));
  return {
    live: sink.live,
    framed: true,
    write: (bytes) => input.write(bytes).then(drain),
    amend: sink.amend && ((patches) => end().then(() => sink.amend?.(patches, true))),
    finish: () => end().then(() => sink.finish()),
    abort: () => input.abort().then(() => sink.abort()),
  };
}

function inPlaceSink(fd: number): Sink {
  const stats = fs.fstatSync(fd, STAT);
  if (!stats.isFile() && (fd === 1 || fd === 2)) {
    // A worker's chunks go by way of the main thread.
    return streamSink(fd === 1 ? process.stdout : process.stderr, !isMainThread());
  }
  return isPipe(stats) ? streamSink(pipeOf(fd), false) : descriptorSink(fd, true, stats.isFile());
}

/** A blocking open would wait for the FIFO's reader where it can't be aborted. */
async function openFifo(path: string, signal: AbortSignal | undefined): Promise<number> {
  for (;;) {
    signal?.throwIfAborted();
    try {
      return fs.openSync(path, fs.constants.O_WRONLY | fs.constants.O_NONBLOCK);
    } catch (error) {
      if (codeOf(error) !== 'ENXIO') throw error;
    }
    await new Promise((resolve) => setTimeout(resolve, FIFO_RETRY_MS));
  }
}

/** Where a write to `path` would land, which needn't exist. Undefined if that is a descriptor. */
function followLinks(path: string): string | undefined {
  const { basename, dirname, isAbsolute, join, sep } = process.getBuiltinModule('node:path');
  for (let links = 0; links < MOST_LINKS; links++) {
    path = join(fs.realpathSync.native(dirname(path)), basename(path));
    if (DESCRIPTOR_PATH.test(path)) return undefined;
    if (!fs.lstatSync(path, IF_PRESENT)?.isSymbolicLink()) break;
    const target = fs.readlinkSync(path);
    path = isAbsolute(target) ? target : dirname(path) + sep + target;
  }
  return path;
}

/** The temporary files of this thread, which mustn't outlive it. */
const unfinished = new Set<string>();

function forget(temporary: string): void {
  unfinished.delete(temporary);
  if (unfinished.size === 0) process.off('exit', removeUnfinished);
}

function removeUnfinished(): void {
  for (const temporary of unfinished) fs.rmSync(temporary, { force: true });
}

/** Gzips a file's content again, with patches, into a sink that it leaves unfinished. */
async function regzip(path: string, patches: readonly Patch[], sink: Sink): Promise<void> {
  const { createGunzip, createGzip } = process.getBuiltinModule('node:zlib');
  const changes = patches.flatMap(({ offset, bytes }) =>
    Array.from(bytes, (byte, index) => [offset + index, byte]),
  );
  await process.getBuiltinModule('node:stream/promises').pipeline(
    fs.createReadStream(path),
    createGunzip({ chunkSize: GZIP_CHUNK }),
    async function* (chunks: AsyncIterable<Buffer>) {
      let [start, next] = [0, 0];
      for await (const chunk of chunks) {
        for (; next < changes.length && changes[next][0] < start + chunk.length; next++) {
          chunk[changes[next][0] - start] = changes[next][1];
        }
        start += chunk.length;
        yield chunk;
      }
    },
    createGzip({ chunkSize: GZIP_CHUNK }),
    async (chunks: AsyncIterable<Buffer>) => {
      for await (const chunk of chunks) await sink.write(chunk);
    },
  );
}

/** Writes a temporary file beside `path`, which takes its place when it is whole. */
function replacingSink(path: string, existing: BigIntStats | undefined): Sink {
  const { dirname, join } = process.getBuiltinModule('node:path');
  if (existing !== undefined) fs.accessSync(path, fs.constants.W_OK);
  const temporary = join(dirname(path), `.pkt-${Math.random().toString(36).slice(2)}.tmp`);
  const fd = fs.openSync(temporary, 'wx', existing === undefined ? 0o666 : 0o600);
  if (unfinished.size === 0) process.on('exit', removeUnfinished);
  unfinished.add(temporary);
  const file = descriptorSink(fd, false, true);
  /** Takes this one's place if all must be written again. */
  let successor: Sink | undefined;
  let discarded = false;
  const discard = async (): Promise<void> => {
    discarded = true;
    await file.abort();
    await call((done) => fs.unlink(temporary, done)).catch(ignore);
    forget(temporary);
  };
  return {
    ...file,
    async amend(patches, gzipped) {
      if (discarded) return;
      if (gzipped) return regzip(temporary, patches, (successor = replacingSink(path, existing)));
      for (const { offset, bytes } of patches) fs.writeSync(fd, bytes, 0, bytes.length, offset);
    },
    async finish() {
      if (successor !== undefined) return successor.finish().then(discard);
      if (existing !== undefined) {
        const [uid, gid, mode] = [existing.uid, existing.gid, existing.mode].map(Number);
        // Only root may give a file away, and some file systems have neither owners nor modes.
        await call((done) => fs.fchown(fd, uid, gid, done)).catch(ignore);
        await call((done) => fs.fchmod(fd, mode & 0o777, done)).catch(ignore);
      }
      await file.finish();
      await call((done) => fs.rename(temporary, path, done));
      forget(temporary);
    },
    abort: () => Promise.all([successor?.abort(), discard()]).then(ignore),
  };
}

/** The same for all names of one regular file, and undefined for anything else. */
export function identityAt({ target }: Place): string | undefined {
  return identityOf(statsAt(target));
}

function statsAt(target: string | number): BigIntStats | undefined {
  return typeof target === 'string' ? fs.statSync(target, IF_PRESENT) : fs.fstatSync(target, STAT);
}

export async function openSink({ target }: Place, signal: AbortSignal | undefined): Promise<Sink> {
  if (typeof target !== 'string') return inPlaceSink(target);
  const stats = statsAt(target);
  if (stats?.isFIFO()) return inPlaceSink(await openFifo(target, signal));
  const replaceable = (stats === undefined || stats.isFile()) && !target.endsWith('/');
  const path = replaceable ? followLinks(target) : undefined;
  return path === undefined ? inPlaceSink(fs.openSync(target, 'w')) : replacingSink(path, stats);
}
