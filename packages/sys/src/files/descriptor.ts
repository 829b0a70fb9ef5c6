import { closeSync, constants, openSync } from 'node:fs';
import { PktError } from '@pkt/mbuf';
import { checkBytes, checkInteger, invalid, Lifetime, show, Weight } from '@pkt/mbuf/internal';
import { lastErrorCode, withSystemErrors } from '../calls/errors.js';
import type { IoVector } from './io-vector.js';
import { ioctl } from '../calls/ioctl.js';
import { koffi, libc } from '../calls/libc.js';
import { Watcher } from '../waiting/watcher.js';

function closerOf(fd: number, watcher: Watcher): () => void {
  return () => {
    try {
      watcher.close();
      closeSync(fd);
    } catch {
      // Its owner is no longer there to be told.
    }
  };
}

/**
 * An open file, device or socket that never blocks and that child processes don't inherit. It
 * belongs to the thread that opened it, and is closed when that thread ends or it is unreachable.
 * @public
 */
export class Descriptor {
  /** What it is called in messages, such as its path. */
  readonly name: string;
  /** @internal */
  readonly watcher: Watcher;
  readonly #lifetime: Lifetime;
  #fd: number;

  /** @internal */
  protected constructor(fd: number, name: string) {
    this.#fd = fd;
    this.name = name;
    this.watcher = new Watcher(fd);
    this.#lifetime = new Lifetime(Weight.Descriptor, closerOf(fd, this.watcher));
  }

  /** @param fd - From `adopt`. @internal */
  static adopted(fd: number, name: string): Descriptor {
    return new Descriptor(fd, name);
  }

  /**
   * Opens a file or device.
   * @param flags - From `fs.constants`. Default `O_RDWR`.
   * @param mode - The permissions of a file that this creates. Default `0o600`.
   */
  static open(path: string, flags: number = constants.O_RDWR, mode: number = 0o600): Descriptor {
    if (typeof path !== 'string') throw invalid('path', 'a string', path);
    checkInteger('flags', flags, 0, 2 ** 31 - 1);
    // An unsupported platform is refused before anything is created.
    koffi();
    const open = (): number => openSync(path, flags | constants.O_NONBLOCK, mode);
    return new Descriptor(withSystemErrors(`open ${show(path)}`, open), path);
  }

  /**
   * Its number, for calls of `node:fs`. Don't close it by that. A number may outlive this object, so
   * once it has been read, the descriptor stays open even if it is unreachable.
   * @throws `EBADF` once it is closed.
   */
  get fd(): number {
    this.keepOpen();
    return this.number;
  }

  /** For a call that doesn't keep it. @internal */
  get number(): number {
    if (this.#fd < 0) throw new PktError('EBADF', `${show(this.name)} is closed`);
    return this.#fd;
  }

  /** Keeps it open even if it is unreachable. @internal */
  keepOpen(): void {
    this.#lifetime.cancel();
  }

  /** Whether it has been closed. */
  get closed(): boolean {
    return this.#fd < 0;
  }

  /**
   * Makes a request of a device, and returns the result.
   * @param argument - An integer, or a structure, which must be as large as the request takes.
   * @throws `EOVERFLOW` if the answer didn't fit in it.
   */
  ioctl(request: number, argument: number | Uint8Array = 0): number {
    checkInteger('request', request, 0, 0xffff_ffff);
    if (typeof argument === 'number') checkInteger('argument', argument, 0, 0xffff_ffff);
    else checkBytes('argument', argument);
    const action = `make the request 0x${request.toString(16)} of ${show(this.name)}`;
    return ioctl(this.number, request, argument, action);
  }

  /**
   * Reads into the pieces of a vector. It is for data paths: it allocates and throws nothing.
   * @returns How many bytes were read, or the name of the error, such as `EAGAIN`.
   */
  read(vector: IoVector): number | string {
    const count = libc.readv(this.number, addressOf(vector), vector.length);
    if (count >= 0) return count;
    return lastErrorCode() === 'EINTR' ? this.read(vector) : lastErrorCode();
  }

  /**
   * Writes the pieces of a vector. It is for data paths: it allocates and throws nothing.
   * @returns How many bytes were written, or the name of the error, such as `EAGAIN`.
   */
  write(vector: IoVector): number | string {
    const count = libc.writev(this.number, addressOf(vector), vector.length);
    if (count >= 0) return count;
    return lastErrorCode() === 'EINTR' ? this.write(vector) : lastErrorCode();
  }

  /** Closes it, which ends any wait on it. Closing again does nothing. */
  close(): void {
    if (this.#fd < 0) return;
    const fd = this.#fd;
    this.#fd = -1;
    this.#lifetime.cancel();
    try {
      this.watcher.close();
    } finally {
      withSystemErrors(`close ${show(this.name)}`, () => closeSync(fd));
    }
  }

  /** Closes it at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }
}

function addressOf(vector: IoVector): bigint {
  if (typeof vector?.address === 'bigint') return vector.address;
  throw invalid('vector', 'an IoVector', vector);
}

/** The number of an argument that must be an open Descriptor. */
export function fdOf(descriptor: Descriptor): number {
  if (typeof descriptor?.ioctl === 'function') return descriptor.number;
  throw invalid('descriptor', 'a Descriptor', descriptor);
}
