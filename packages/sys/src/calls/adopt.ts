// Node closes the descriptors that `node:fs` opened when their Worker ends, and no others.
import { closeSync, constants, openSync } from 'node:fs';
import { checked, uninterrupted, unlessBlocked, withSystemErrors } from './errors.js';
import { isLinux, libc, LINUX_CLOEXEC } from './libc.js';

const F_SETFD = 2;
const F_SETFL = 4;
const FD_CLOEXEC = 1;

function openPlaceholder(): number {
  try {
    return openSync('/dev/null', 'r');
  } catch {
    // A chroot may have no /dev.
    return openSync('/', 'r');
  }
}

/** Makes the number `to` stand for what `from` does. What it stood for is closed. */
export function replaceDescriptor(from: number, to: number, action: string): void {
  const duplicate = (): number =>
    isLinux ? libc.dup3(from, to, LINUX_CLOEXEC) : libc.dup2(from, to);
  checked(uninterrupted(duplicate), action);
  if (isLinux) return;
  checked(libc.fcntl(to, F_SETFD, 'void *', FD_CLOEXEC), action);
  checked(libc.fcntl(to, F_SETFL, 'void *', constants.O_NONBLOCK), action);
}

/**
 * Gives the descriptor that `make` returns a number that `node:fs` opened.
 * @returns That number, or undefined if `make` would have had to wait.
 */
export function adopt(action: string, make: () => number): number | undefined {
  const fd = withSystemErrors(action, openPlaceholder);
  let made: number | undefined;
  let adopted = false;
  try {
    made = unlessBlocked(uninterrupted(make), action);
    if (made === undefined) return undefined;
    replaceDescriptor(made, fd, action);
    adopted = true;
    return fd;
  } finally {
    if (made !== undefined) libc.close(made);
    if (!adopted) closeSync(fd);
  }
}
