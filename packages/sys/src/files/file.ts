// Locks on files, and space for them.
import { fstatSync, statfsSync, writeSync } from 'node:fs';
import { PktError } from '@pkt/mbuf';
import { checkChoice, checkInteger, show } from '@pkt/mbuf/internal';
import { type Descriptor, fdOf } from './descriptor.js';
import {
  checked,
  errorCodeOf,
  lastErrorCode,
  systemError,
  uninterrupted,
  unlessBlocked,
  withSystemErrors,
} from '../calls/errors.js';
import { isLinux, libc } from '../calls/libc.js';

const enum Flock {
  Shared = 1,
  Exclusive = 2,
  NoWait = 4,
  Unlock = 8,
}

/** Locks of an open file description: commands, lock types, and offsets in `struct flock`. */
const RANGE = isLinux
  ? { get: 36, set: 37, write: 1, unlock: 2, typeAt: 0, startAt: 8, lengthAt: 16 }
  : { get: 92, set: 90, write: 3, unlock: 2, typeAt: 20, startAt: 0, lengthAt: 8 };
const RANGE_BYTES = 32;
const MIB = 2 ** 20;
const STAT_BLOCK_BYTES = 512;

/** A program that locks a file for life needn't hold on to its descriptor. */
function keptIf(locked: boolean, file: Descriptor): boolean {
  if (locked) file.keepOpen();
  return locked;
}

/**
 * Locks a whole file with `flock`, until it is unlocked or closed, or its thread or process ends.
 * @returns False if another descriptor, in any process, has a lock that is in the way.
 * @public
 */
export function tryLockFile(file: Descriptor, mode: 'shared' | 'exclusive' = 'exclusive'): boolean {
  const shared = checkChoice('mode', mode, ['shared', 'exclusive']) === 'shared';
  const [fd, action] = [fdOf(file), `lock ${show(file.name)}`];
  const operation = (shared ? Flock.Shared : Flock.Exclusive) | Flock.NoWait;
  const result = uninterrupted(() => libc.flock(fd, operation));
  return keptIf(unlessBlocked(result, action) !== undefined, file);
}

/**
 * Undoes {@link tryLockFile}.
 * @public
 */
export function unlockFile(file: Descriptor): void {
  const [fd, action] = [fdOf(file), `unlock ${show(file.name)}`];
  const result = uninterrupted(() => libc.flock(fd, Flock.Unlock));
  checked(result, action);
}

/** The lock type that the system answers with, or undefined if another lock is in the way. */
function controlRange(
  file: Descriptor,
  command: number,
  type: number,
  start: number,
  length: number,
): number | undefined {
  const [fd, action] = [fdOf(file), `lock a range of ${show(file.name)}`];
  checkInteger('start', start, 0, 2 ** 52);
  checkInteger('length', length, 1, 2 ** 52);
  const lock = new DataView(new ArrayBuffer(RANGE_BYTES));
  lock.setInt16(RANGE.typeAt, type, true);
  lock.setBigInt64(RANGE.startAt, BigInt(start), true);
  lock.setBigInt64(RANGE.lengthAt, BigInt(length), true);
  const result = uninterrupted(() => libc.fcntl(fd, command, 'void *', lock));
  // POSIX allows either error for a lock that is taken, and SMB mounts give this one.
  if (result < 0 && command === RANGE.set && lastErrorCode() === 'EACCES') return undefined;
  return unlessBlocked(result, action) === undefined
    ? undefined
    : lock.getInt16(RANGE.typeAt, true);
}

/**
 * Locks bytes of a file, which may lie past its end, exclusively. The lock belongs to the descriptor,
 * not the process, so threads exclude each other too, and it ends as a whole file's does.
 * @returns False if another descriptor has locked any of them.
 * @public
 */
export function tryLockRange(file: Descriptor, start: number, length: number): boolean {
  return keptIf(controlRange(file, RANGE.set, RANGE.write, start, length) !== undefined, file);
}

/**
 * Undoes {@link tryLockRange}.
 * @public
 */
export function unlockRange(file: Descriptor, start: number, length: number): void {
  controlRange(file, RANGE.set, RANGE.unlock, start, length);
}

/**
 * Whether another descriptor has locked any of these bytes.
 * @public
 */
export function isRangeLocked(file: Descriptor, start: number, length: number): boolean {
  return controlRange(file, RANGE.get, RANGE.write, start, length) !== RANGE.unlock;
}

/** Infinity where the system doesn't tell, as for a tmpfs with no limit. */
function freeBytes(fd: number): number {
  try {
    const { blocks, bfree, bsize } = statfsSync(`/dev/fd/${fd}`);
    return blocks === 0 ? Infinity : bfree * bsize;
  } catch {
    return Infinity;
  }
}

/** False if the file system can't allocate without writing. */
function allocate(fd: number, length: number, action: string): boolean {
  for (let done = 0, step = length; done < length;) {
    const errno = libc.posix_fallocate(fd, done, Math.min(step, length - done));
    if (errno === 0) {
      done += step;
    } else if (errorCodeOf(errno) === 'EINTR') {
      // tmpfs undoes an interrupted call, so under a profiler's signals a long one would never end.
      step = Math.ceil(step / 2);
    } else {
      if (['ENOTSUP', 'EINVAL', 'ENOSYS'].includes(errorCodeOf(errno))) return false;
      throw systemError(action, errno);
    }
  }
  return true;
}

/**
 * Gives a file's first `length` bytes their space on disk, lengthening it with zeros if need be, so
 * that writing to a mapping of them can't fail.
 * @throws `ENOSPC` if the disk is full.
 * @public
 */
export function reserveFile(file: Descriptor, length: number): void {
  const fd = fdOf(file);
  checkInteger('length', length, 1, 2 ** 52);
  const action = `reserve ${length} bytes for ${show(file.name)}`;
  // A call that runs out of space keeps what it got, and would leave the disk full.
  const [taken, free] = [fstatSync(fd).blocks * STAT_BLOCK_BYTES, freeBytes(fd)];
  if (length - taken > free) {
    throw new PktError('ENOSPC', `cannot ${action}: its disk has ${free} bytes free`);
  }
  if (isLinux && allocate(fd, length, action)) return;
  const zeros = new Uint8Array(Math.min(length, MIB));
  withSystemErrors(action, () => {
    for (let size = fstatSync(fd).size; size < length;) {
      size += writeSync(fd, zeros, 0, Math.min(zeros.length, length - size), size);
    }
  });
}
