// The buffers of all threads. None is ever freed: that of a thread that has ended is used again.
import { threadId } from 'node:worker_threads';
import { allocateBlock, isThreadAlive, views, writeText } from '@pkt/mbuf/internal';
import { Control, Format, Limit, Ring } from '../layout.js';
import { mirrorRing, warn } from './mirror.js';
import { copyRing, evictedFrom, type RingCopy } from './ring.js';
import { control, locked, settings } from './state.js';

const { i32, i64, f64, u8 } = views;
const COUNT = (control + Control.BufferCount) >> 2;
const TABLE = (control + Control.Buffers) >> 2;
const UNBUFFERED = (control + Control.Unbuffered) >> 3;
/** A multiple of every system's page size. */
const PAGE = 65536;

export function rings(): number[] {
  return [...i32.subarray(TABLE, TABLE + Atomics.load(i32, COUNT))];
}

function ownerOf(ring: number): number {
  return i32[(ring + Ring.ThreadId) >> 2];
}

export function nameRing(ring: number, name: string): void {
  locked(() => writeText(ring + Ring.Name, Ring.Records - Ring.Name, name));
}

function toPage(bytes: number): number {
  return Math.ceil(bytes / PAGE) * PAGE;
}

function addRing(): number {
  const index = i32[COUNT];
  if (index === Limit.Buffers) throw new RangeError(`${index} buffers are in use`);
  const { bufferSize } = settings();
  const size = toPage(bufferSize + Ring.Overhead);
  const ring = toPage(allocateBlock(size + PAGE, 'a trace buffer'));
  i32[(ring + Ring.Magic) >> 2] = Format.RingMagic;
  i32[(ring + Ring.Version) >> 2] = Format.Version;
  i32[(ring + Ring.Capacity) >> 2] = bufferSize;
  i32[(ring + Ring.ThreadId) >> 2] = threadId;
  mirrorRing(u8.subarray(ring, ring + size), index);
  i32[TABLE + index] = ring;
  Atomics.store(i32, COUNT, index + 1);
  return ring;
}

function evict(ring: number): number {
  const events = f64[(ring + Ring.Written) >> 3] + f64[(ring + Ring.Discarded) >> 3];
  u8.fill(0, ring + Ring.Laps, ring + Ring.Evicted);
  f64[(ring + Ring.Evicted) >> 3] += events;
  i32[(ring + Ring.ThreadId) >> 2] = threadId;
  return ring;
}

/** The address of an empty ring for this thread, or 0 if there is no room for one. */
export function claimRing(name: string): number {
  return locked(() => {
    // Thread ids only rise, so the lowest started first.
    const ended = rings()
      .filter((ring) => !isThreadAlive(ownerOf(ring)))
      .sort((a, b) => ownerOf(a) - ownerOf(b));
    let ring: number;
    try {
      ring = ended.length < Limit.EndedThreads ? addRing() : evict(ended[0]);
    } catch (error) {
      if (ended.length === 0) {
        warn(`the events of thread ${threadId} are lost`, error);
        return 0;
      }
      ring = evict(ended[0]);
    }
    nameRing(ring, name);
    return ring;
  });
}

export function countUnbuffered(): void {
  Atomics.add(i64, UNBUFFERED, 1n);
}

/** Copies each ring in turn and keeps what `digest` makes of it. Writers don't wait. */
export function readRings<T>(digest: (copy: RingCopy) => T): {
  threads: T[];
  lostElsewhere: number;
} {
  let lostElsewhere = Number(Atomics.load(i64, UNBUFFERED));
  const threads = rings().map((ring) => {
    const end = ring + i32[(ring + Ring.Capacity) >> 2] + Ring.Overhead;
    const copy = locked(() => copyRing(u8.subarray(ring, end)));
    lostElsewhere += evictedFrom(copy);
    return digest(copy);
  });
  return { threads, lostElsewhere };
}
