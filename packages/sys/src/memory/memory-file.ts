import { ftruncateSync } from 'node:fs';
import { PktError } from '@pkt/mbuf';
import { checkInteger, invalid, show } from '@pkt/mbuf/internal';
import { adopt } from '../calls/adopt.js';
import { Descriptor, fdOf } from '../files/descriptor.js';
import { checked, withSystemErrors } from '../calls/errors.js';
import { libc, needLinux } from '../calls/libc.js';

const MFD_CLOEXEC = 0x1;
const MFD_ALLOW_SEALING = 0x2;
const F_ADD_SEALS = 1033;
const F_GET_SEALS = 1034;
const TMPFS_MAGIC = 0x0102_1994;
/** A `struct statfs`, whose first word is the kind of file system, with room to spare. */
const STATUS_WORDS = 64;

const enum Seal {
  Seals = 0x1,
  Shrink = 0x2,
  Grow = 0x4,
}

/**
 * Makes a file of zeros in memory, whose size nobody can change, to map and to pass to another
 * process. Linux only.
 * @param name - What `/proc` shows.
 * @param length - From 1 byte to 4 GiB.
 * @public
 */
export function createMemoryFile(name: string, length: number): Descriptor {
  needLinux('a memory file');
  if (typeof name !== 'string') throw invalid('name', 'a string', name);
  checkInteger('length', length, 1, 2 ** 32);
  const action = `make the memory file ${show(name)}`;
  const fd = adopt(action, () => libc.memfd_create(name, MFD_CLOEXEC | MFD_ALLOW_SEALING))!;
  const file = Descriptor.adopted(fd, name);
  try {
    withSystemErrors(action, () => ftruncateSync(fd, length));
    checked(libc.fcntl(fd, F_ADD_SEALS, 'void *', Seal.Shrink | Seal.Grow | Seal.Seals), action);
    return file;
  } catch (error) {
    file.close();
    throw error;
  }
}

/** Throws unless the pages that a file has now will always be there to touch. */
export function forbidShrinking(file: Descriptor): void {
  needLinux('a memory file');
  const fd = fdOf(file);
  const status = new Uint32Array(STATUS_WORDS);
  checked(libc.fstatfs(fd, status), `examine ${show(file.name)}`);
  // A hole can be punched in sealed huge pages too, and there may be none left to fill it.
  if (status[0] === TMPFS_MAGIC) {
    const seals = libc.fcntl(fd, F_GET_SEALS, 'void *', 0);
    if (seals >= 0 && seals & Seal.Shrink) return;
    if (libc.fcntl(fd, F_ADD_SEALS, 'void *', Seal.Shrink) === 0) return;
  }
  throw new PktError('EPERM', 'the memory is not a sealable memfd of small pages');
}
