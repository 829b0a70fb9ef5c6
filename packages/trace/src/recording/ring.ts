// Reading a thread's buffer, while the thread writes or after it has died in the middle of an event.
import { Event, Limit, Ring, Trailer } from '../layout.js';
import type { Stream } from '../types.js';

const ATTEMPTS = 8;

/** Where a writer stands. */
interface Cursor {
  readonly laps: number;
  readonly head: number;
  /** The end of the lap before. */
  readonly previousHead: number;
}

/** A ring's bytes, which no longer change, and where its whole records end, newest first. */
export interface RingCopy {
  readonly bytes: Buffer;
  readonly ends: readonly number[];
  /** How many events the thread had written when it wrote the newest. */
  readonly written: number;
}

function cursorOf(header: Int32Array): Cursor {
  for (;;) {
    const laps = Atomics.load(header, Ring.Laps >> 2);
    const head = Atomics.load(header, (Ring.Heads >> 2) + (laps & 1));
    const previousHead = Atomics.load(header, (Ring.Heads >> 2) + (~laps & 1));
    if (Atomics.load(header, Ring.Laps >> 2) === laps) return { laps, head, previousHead };
  }
}

function recordSize(bytes: Buffer, end: number): number {
  const at = end - Trailer.Size + Trailer.Bytes;
  return bytes[at] | (bytes[at + 1] << 8);
}

/** Finds the records that were whole at `before`, and that the writer hadn't reached by `after`. */
function findRecords(bytes: Buffer, before: Cursor, after: Cursor): RingCopy {
  const ends: number[] = [];
  let room = bytes.length - Ring.Overhead;
  const walk = (head: number, floor: number): boolean => {
    let end = Ring.Records + head;
    while (end <= bytes.length && end > Ring.Records + floor) {
      const size = recordSize(bytes, end);
      if (size < Trailer.Size || size > room || end - size < Ring.Records + floor) return false;
      ends.push(end);
      room -= size;
      end -= size;
    }
    return end === Ring.Records;
  };
  const reach = Math.max(0, after.head) + Limit.RecordBytes;
  const passed = (after.laps - before.laps) | 0;
  if (passed === 1) walk(before.head, reach);
  else if (passed === 0 && walk(before.head, 0) && before.laps !== 0)
    walk(before.previousHead, reach);

  let written = bytes.readDoubleLE(Ring.Written);
  if (ends.length > 0) {
    written -= (written - bytes.readUInt32LE(ends[0] - Trailer.Size + Trailer.Sequence)) >>> 0;
  }
  return { bytes, ends, written };
}

/**
 * Copies a ring without stopping its writer, which may overwrite the oldest records meanwhile. If
 * that costs over an eighth of them, as when this thread loses its core, it tries again.
 * @param ring - Its bytes, which start on a multiple of 8.
 */
export function copyRing(ring: Uint8Array): RingCopy {
  const header = new Int32Array(ring.buffer, ring.byteOffset, Ring.Records >> 2);
  let best: RingCopy | undefined;
  for (let attempt = 1; ; attempt++) {
    // Filled, so that its pages are there before the race starts.
    const bytes = Buffer.allocUnsafeSlow(ring.length).fill(0);
    const before = cursorOf(header);
    bytes.set(ring);
    const after = cursorOf(header);
    const copy = findRecords(bytes, before, after);
    if (best === undefined || copy.ends.length > best.ends.length) best = copy;
    const moved = ((after.laps - before.laps) | 0) * ring.length + after.head - before.head;
    if (moved < ring.length / 8 || after.laps === 0 || attempt === ATTEMPTS) return best;
  }
}

/** A count from a ring, whose bytes a crash may have spoiled. */
function count(value: number): number {
  return Number.isSafeInteger(value) && value > 0 ? value : 0;
}

export function evictedFrom({ bytes }: RingCopy): number {
  return count(bytes.readDoubleLE(Ring.Evicted));
}

export function threadOf({
  bytes,
  ends,
  written,
}: RingCopy): Pick<Stream, 'threadId' | 'name' | 'lost'> {
  return {
    threadId: bytes.readUInt32LE(Ring.ThreadId),
    name: bytes.toString('utf8', Ring.Name + 1, Ring.Name + 1 + bytes[Ring.Name]),
    lost: count(written - ends.length) + count(bytes.readDoubleLE(Ring.Discarded)),
  };
}

/** CTF's times never go back, so an event with an earlier or impossible one gets the last. */
export function streamOf(copy: RingCopy): Stream {
  const { bytes, ends } = copy;
  const events = Buffer.allocUnsafeSlow(ends.length > 0 ? bytes.length : 0);
  const source = new DataView(bytes.buffer, bytes.byteOffset);
  const target = new DataView(events.buffer, events.byteOffset);
  let [begin, time, at] = [0, 0, 0];
  for (let index = ends.length - 1; index >= 0; index--) {
    const trailer = ends[index] - Trailer.Size;
    const given = source.getFloat64(trailer + Trailer.Time, true);
    if (given > time && given < Limit.Time) time = Math.floor(given);
    if (at === 0) begin = time;
    target.setUint16(at + Event.Id, source.getUint16(trailer + Trailer.Id, true), true);
    target.setUint32(at + Event.Time, time, true);
    target.setUint32(at + Event.Time + 4, time / 2 ** 32, true);
    at += Event.Size;
    let from = ends[index] - recordSize(bytes, ends[index]);
    while (from < trailer) events[at++] = bytes[from++];
  }
  return { ...threadOf(copy), begin, end: time, events: events.subarray(0, at) };
}
