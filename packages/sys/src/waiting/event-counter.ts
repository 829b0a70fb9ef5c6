import { constants, existsSync, fstatSync, readlinkSync } from 'node:fs';
import { PktError } from '@pkt/mbuf';
import { checkInteger } from '@pkt/mbuf/internal';
import { adopt } from '../calls/adopt.js';
import { Descriptor } from '../files/descriptor.js';
import { libc, LINUX_CLOEXEC, needLinux } from '../calls/libc.js';

const F_SETFL = 4;
const F_DUPFD_CLOEXEC = 1030;
const NAME = 'an eventfd';

const count = new Uint8Array(new ArrayBuffer(8));

function isEventfd(fd: number): boolean {
  const link = `/proc/self/fd/${fd}`;
  if (existsSync(link)) return readlinkSync(link) === 'anon_inode:[eventfd]';
  // Without /proc, all that shows is that it is no file, pipe, socket or device.
  return (fstatSync(fd).mode & constants.S_IFMT) === 0;
}

/**
 * A Linux eventfd, by which one thread or process wakes another. It can be read, as {@link poll}
 * sees it, from a `signal` until the next `clear`.
 * @public
 */
export class EventCounter extends Descriptor {
  /** Makes one that hasn't been signalled. */
  static create(): EventCounter {
    needLinux(NAME);
    const make = (): number => libc.eventfd(0, LINUX_CLOEXEC | constants.O_NONBLOCK);
    return new EventCounter(adopt(`make ${NAME}`, make)!, NAME);
  }

  /**
   * A hold of this thread's own on an eventfd, such as one that was passed or is another thread's.
   * @throws `EINVAL` if the number stands for something else.
   */
  static duplicate(fd: number): EventCounter {
    needLinux(NAME);
    checkInteger('fd', fd, 0, 2 ** 31 - 1);
    const make = (): number => libc.fcntl(fd, F_DUPFD_CLOEXEC, 'void *', 0);
    const copy = new EventCounter(adopt(`duplicate ${NAME}`, make)!, NAME);
    if (!isEventfd(copy.number)) {
      copy.close();
      throw new PktError('EINVAL', 'the descriptor is not an eventfd');
    }
    libc.fcntl(copy.number, F_SETFL, 'void *', constants.O_NONBLOCK);
    return copy;
  }

  /** Wakes whoever waits for it. */
  signal(): void {
    // It fails only when the count is full, and so signalled already.
    libc.eventfd_write(this.number, 1);
  }

  /** Forgets the signals so far, and returns whether there were any. */
  clear(): boolean {
    return libc.eventfd_read(this.number, count) === 0;
  }
}
