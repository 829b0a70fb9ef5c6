// Has this thread's event loop call a function whenever a descriptor is readable.
//
// Node has no call to watch a descriptor, and koffi's own aborts the process when its Worker is
// terminated. So a socket of Node's stands in: ours is put in place of its descriptor, libuv finds
// that readable and fails to receive from it, and the "error" event is the wake-up. Node owns the
// handle, and so closes it safely however the thread ends.
import { setTimeout } from 'node:timers';
import { replaceDescriptor } from '../calls/adopt.js';
import { checked } from '../calls/errors.js';
import { libc, LINUX_CLOEXEC } from '../calls/libc.js';

const AF_UNIX = 1;
const AF_INET = 2;
const SOCK_STREAM = 1;
const SOCK_DGRAM = 2;
const RETRY_MS = 5;
const ACTION = 'watch descriptors';

/** It starts without keeping the event loop alive. */
export interface Alarm {
  ref(): void;
  unref(): void;
}

/** A dgram socket survives its errors, so one serves for good. It is never given an address. */
function datagramAlarm(socket: number, watched: number, ring: () => void): Alarm {
  const standIn = process.getBuiltinModule('node:dgram').createSocket('udp4');
  // Node takes it at once, and starts watching it later.
  standIn.bind({ fd: socket, exclusive: true }).unref();
  replaceDescriptor(watched, socket, ACTION);
  return standIn.on('error', ring);
}

/** A stream ends with its first error, so each wake-up costs a new one. */
class StreamAlarm implements Alarm {
  readonly #watched: number;
  readonly #ring: () => void;
  #standIn: Alarm;
  #referenced = false;

  constructor(watched: number, ring: () => void) {
    this.#watched = watched;
    this.#ring = ring;
    this.#standIn = this.#arm();
  }

  ref(): void {
    this.#referenced = true;
    this.#standIn.ref();
  }

  unref(): void {
    this.#referenced = false;
    this.#standIn.unref();
  }

  #arm(): Alarm {
    const fd = checked(libc.socket(AF_UNIX, SOCK_STREAM | LINUX_CLOEXEC, 0), ACTION);
    const { Socket } = process.getBuiltinModule('node:net');
    const standIn = new Socket({ fd, readable: true, writable: false });
    if (!this.#referenced) standIn.unref();
    replaceDescriptor(this.#watched, fd, ACTION);
    return standIn.on('error', () => this.#wake());
  }

  #wake(): void {
    try {
      this.#standIn = this.#arm();
    } catch {
      // Another thread took the last descriptor, so look by the clock until there is one.
      this.#standIn = setTimeout(() => this.#wake(), RETRY_MS);
      if (!this.#referenced) this.#standIn.unref();
    }
    this.#ring();
  }
}

/** @param watched - A descriptor that can be polled but not read, and stays open. */
export function createAlarm(watched: number, ring: () => void): Alarm {
  const socket = libc.socket(AF_INET, SOCK_DGRAM | LINUX_CLOEXEC, 0);
  // A sandbox may allow Unix sockets alone, as systemd's RestrictAddressFamilies does.
  return socket < 0 ? new StreamAlarm(watched, ring) : datagramAlarm(socket, watched, ring);
}
