// Descriptors on this thread's event loop. All are in one epoll set, which the loop watches.
import { closeSync } from 'node:fs';
import { PktError } from '@pkt/mbuf';
import { adopt } from '../calls/adopt.js';
import { type Alarm, createAlarm } from './alarm.js';
import { lastErrorCode, systemError } from '../calls/errors.js';
import { isLinux, libc, LINUX_CLOEXEC } from '../calls/libc.js';

/** The same bits in poll and epoll. */
export const enum Event {
  Read = 0x1,
  Write = 0x4,
  Error = 0x8,
  HangUp = 0x10,
}

const enum Control {
  Add = 1,
  Delete = 2,
  Modify = 3,
}

const MOST_EVENTS = 64;
/** A `struct epoll_event` is packed on x64 alone. Its events come first, and our word after. */
const EVENT_WORDS = process.arch === 'x64' ? 3 : 4;
const FD_WORD = EVENT_WORDS - 2;

export interface Waiter {
  readonly event: Event;
  /** Whether it keeps the event loop alive. */
  readonly ref: boolean;
  readonly wake: () => void;
}

const watched = new Map<number, Watcher>();
const events = new Int32Array(MOST_EVENTS * EVENT_WORDS);
const change = new Int32Array(EVENT_WORDS);
let set: { readonly fd: number; readonly alarm: Alarm } | undefined;
let references = 0;

function dispatch(fd: number): void {
  const count = libc.epoll_wait(fd, events, MOST_EVENTS, 0);
  for (let at = 0; at < count * EVENT_WORDS; at += EVENT_WORDS) {
    watched.get(events[at + FD_WORD])?.onReady(events[at]);
  }
}

function createSet(): NonNullable<typeof set> {
  if (!isLinux) throw new PktError('ENOTSUP', 'poll() needs Linux; use pollSync() in a Worker');
  const fd = adopt('watch descriptors', () => libc.epoll_create1(LINUX_CLOEXEC))!;
  try {
    return { fd, alarm: createAlarm(fd, () => dispatch(fd)) };
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}

function addReferences(count: number): void {
  references += count;
  if (references > 0) set?.alarm.ref();
  else set?.alarm.unref();
}

export class Watcher {
  readonly #fd: number;
  readonly #waiters = new Set<Waiter>();
  #events = 0;

  constructor(fd: number) {
    this.#fd = fd;
  }

  /** False if the descriptor is of a kind that is always ready, such as a regular file. */
  add(waiter: Waiter): boolean {
    if (!this.#watch(this.#events | waiter.event)) return false;
    this.#waiters.add(waiter);
    if (waiter.ref) addReferences(1);
    return true;
  }

  /** It stays watched, since a wait mostly follows, until it is ready with nobody waiting. */
  remove(waiter: Waiter): void {
    if (this.#waiters.delete(waiter) && waiter.ref) addReferences(-1);
  }

  /** Wakes all who wait. The descriptor must still be open. */
  close(): void {
    for (const waiter of this.#waiters) waiter.wake();
    this.#watch(0);
  }

  onReady(ready: number): void {
    if (ready & (Event.Error | Event.HangUp)) ready = Event.Read | Event.Write;
    let unwanted = ready;
    for (const waiter of this.#waiters) {
      if ((waiter.event & ready) === 0) continue;
      unwanted &= ~waiter.event;
      waiter.wake();
    }
    this.#watch(this.#events & ~unwanted);
  }

  #watch(wanted: number): boolean {
    if (wanted === this.#events) return true;
    set ??= createSet();
    const control = this.#events === 0 ? Control.Add : Control.Modify;
    change[0] = wanted;
    change[FD_WORD] = this.#fd;
    if (libc.epoll_ctl(set.fd, wanted === 0 ? Control.Delete : control, this.#fd, change) < 0) {
      if (lastErrorCode() === 'EPERM') return false;
      throw systemError('watch a descriptor');
    }
    this.#events = wanted;
    if (wanted === 0) watched.delete(this.#fd);
    else watched.set(this.#fd, this);
    return true;
  }
}
