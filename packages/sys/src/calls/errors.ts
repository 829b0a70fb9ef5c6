// errno as names, and as PktError.
import { PktError } from '@pkt/mbuf';
import { isLinux, koffi } from './libc.js';

/** What a TUN descriptor gives once its device is gone. Neither table has it. */
const LINUX_EBADFD = 77;

let known: Map<number, [name: string, text: string]> | undefined;

/** libuv's table has the texts, but lacks some of the names. */
function describe(errno: number): [name: string, text: string] {
  if (known === undefined) {
    known = process.getBuiltinModule('node:util').getSystemErrorMap();
    for (const [name, value] of Object.entries(koffi().os.errno)) {
      if (!known.has(-value)) known.set(-value, [name, name]);
    }
    if (isLinux) known.set(-LINUX_EBADFD, ['EBADFD', 'the descriptor is in a bad state']);
  }
  return known.get(-errno) ?? [`E${errno}`, `error ${errno}`];
}

/** The name of the last call's errno. Read it before anything else that could make a system call. */
export function lastErrorCode(): string {
  return errorCodeOf(koffi().errno());
}

export function errorCodeOf(errno: number): string {
  return describe(errno)[0];
}

/** @param action - What was tried, to follow "cannot". */
export function systemError(action: string, errno: number = koffi().errno()): PktError {
  const [code, text] = describe(errno);
  return new PktError(code, `cannot ${action}: ${text}`);
}

/** Repeats a call that returns -1 on failure, for as long as signals interrupt it. */
export function uninterrupted(call: () => number): number {
  for (;;) {
    const result = call();
    if (result >= 0 || lastErrorCode() !== 'EINTR') return result;
  }
}

/** The result of a call that returns -1 on failure. */
export function checked(result: number, action: string): number {
  if (result < 0) throw systemError(action);
  return result;
}

/** Like `checked`, but undefined if the call would have had to wait. */
export function unlessBlocked(result: number, action: string): number | undefined {
  if (result >= 0) return result;
  const errno = koffi().errno();
  if (errorCodeOf(errno) === 'EAGAIN') return undefined;
  throw systemError(action, errno);
}

/** Runs a call of `node:fs`, so that it fails as ours do. */
export function withSystemErrors<T>(action: string, call: () => T): T {
  try {
    return call();
  } catch (cause) {
    const { errno, message } = cause as NodeJS.ErrnoException;
    if (errno !== undefined) throw systemError(action, -errno);
    throw new PktError('EINVAL', `cannot ${action}: ${message}`, { cause });
  }
}
