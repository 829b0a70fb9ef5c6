// What Node's sources and sinks share. Browsers load this folder too, and never call into it: without
// a file system, `placeOf` gives no Place.
import type { BigIntStats } from 'node:fs';
import type { OnReadOpts, Socket } from 'node:net';
import { PktError } from '@pkt/mbuf';
import { invalid, node, show } from '@pkt/mbuf/internal';

// An import would also load fs's streams and promises, which costs a short command milliseconds.
export const fs = node?.getBuiltinModule('node:fs') as typeof import('node:fs');

const STANDARD_NAMES = ['standard input', 'standard output', 'standard error'];

export function isMainThread(): boolean {
  return process.getBuiltinModule('node:worker_threads').isMainThread;
}

/** Runs one of Node's calls that take a callback. */
export function call<T = void>(
  start: (done: (error?: Error | null, result?: T) => void) => void,
): Promise<T> {
  return new Promise((resolve, reject) => {
    start((error, result) => (error ? reject(error) : resolve(result as T)));
  });
}

/** A path or a descriptor, and what to call it. */
export interface Place {
  readonly target: string | number;
  readonly name: string;
  /** The name as an error shows it. */
  readonly label: string;
}

/** Undefined for what is no path, URL or descriptor. `standard` is the descriptor that "-" means. */
export function placeOf(given: unknown, standard: number): Place | undefined {
  const isUrl = typeof given === 'object' && given !== null && 'href' in given;
  let target = given === '-' ? standard : given;
  if (node === undefined && (isUrl || typeof given === 'string' || typeof given === 'number')) {
    const instead =
      standard === 0
        ? 'a File, a Blob, bytes or a ReadableStream, such as the body of a fetch'
        : 'a MemoryCapture or a WritableStream';
    const problem = `cannot open ${show(isUrl ? given.href : given)}: there is no file system here`;
    throw new PktError('ENOTSUP', `${problem}; give ${instead}`);
  }
  if (isUrl) {
    const url = String(given.href);
    if (!url.startsWith('file:')) throw invalid("a capture's URL", 'a file: URL', url);
    target = process.getBuiltinModule('node:url').fileURLToPath(url);
  }
  if (typeof target === 'string') {
    if (target === '' || target.includes('\0')) throw invalid('a path', "a file's name", target);
    return { target, name: target, label: show(target) };
  }
  if (typeof target !== 'number' || target >>> 0 !== target) return undefined;
  const name = STANDARD_NAMES[target] ?? `descriptor ${target}`;
  return { target, name, label: name };
}

/**
 * For every stat of what may be a pipe or a socket. After a plain one, Node's module loader stops
 * resolving links, and a later import misses its dependencies under pnpm.
 */
export const STAT = { bigint: true } as const;

/** The same for all names of one regular file, and undefined for anything else. */
export function identityOf(stats: BigIntStats | undefined): string | undefined {
  return stats?.isFile() && stats.ino !== 0n ? `${stats.dev}:${stats.ino}` : undefined;
}

/**
 * Whether a descriptor needs `pipeOf`. A call that waited for a pipe or a socket on libuv's threads
 * couldn't be aborted, and would keep the process from exiting.
 */
export function isPipe(stats: BigIntStats): boolean {
  return stats.isFIFO() || stats.isSocket();
}

/** A stream that owns the descriptor. It reads if it has `onread`, and writes if not. */
export function pipeOf(fd: number, onread?: OnReadOpts): Socket {
  const options = { fd, readable: onread !== undefined, writable: onread === undefined, onread };
  return new (process.getBuiltinModule('node:net').Socket)(options);
}

/** The standard descriptors stay open. */
export async function closeDescriptor(fd: number): Promise<void> {
  if (fd >= STANDARD_NAMES.length) await call((done) => fs.close(fd, done));
}
