// Our own end of an IPv6 exchange: the address that was asked, and the zone of a link-local one.
// A packet has no room for those 20 bytes, and a host has few of them, so they are numbered in a
// table that all threads share. Entries are never removed, since any packet may hold their number.
import { HeapObject, views, withLock } from '@pkt/mbuf/internal';

const { i32 } = views;

export const enum NearEnd {
  /** Words 0 to 3 are the address, which may be all zeros. */
  Zone = 4,
  Words = 5,
}

const ENTRIES = 4096;
/** An entry is its words, and one that is set once they are written. Entry 0 holds the lock. */
const ENTRY_WORDS = NearEnd.Words + 1;
const MOST_PROBES = 64;

let table: HeapObject | undefined;

/** The index in the heap's words of the near end with a number. */
export function nearEndAt(number: number): number {
  table ??= HeapObject.obtain('udp table', 'near ends', (1 + ENTRIES) * ENTRY_WORDS * 4);
  // A user's stray write to the field must not lead outside the table.
  return (table.address >> 2) + (number >>> 0 <= ENTRIES ? number : 0) * ENTRY_WORDS;
}

export function zoneOf(number: number): number {
  return number === 0 ? 0 : i32[nearEndAt(number) + NearEnd.Zone];
}

function isUsed(entry: number): boolean {
  return Atomics.load(i32, entry + NearEnd.Words) !== 0;
}

function holds(entry: number, end: Int32Array): boolean {
  for (let word = 0; word < NearEnd.Words; word++)
    if (i32[entry + word] !== end[word]) return false;
  return true;
}

function fill(entry: number, end: Int32Array): void {
  withLock(nearEndAt(0) << 2, () => {
    if (isUsed(entry)) return;
    i32.set(end, entry);
    Atomics.store(i32, entry + NearEnd.Words, 1);
  });
}

/** The number of a near end, or 0 if the table has no room for it. */
export function numberNearEnd(end: Int32Array): number {
  let hash = 0;
  for (let word = 0; word < NearEnd.Words; word++) {
    hash = Math.imul(hash ^ (hash >>> 15) ^ end[word], 0x9e37_79b1);
  }
  for (let probe = 0; probe < MOST_PROBES; probe++) {
    const number = 1 + (((hash >>> 20) + probe) % ENTRIES);
    const entry = nearEndAt(number);
    if (!isUsed(entry)) fill(entry, end);
    if (holds(entry, end)) return number;
  }
  return 0;
}

/** The near end that has a zone and leaves the address open. */
export function numberZone(zone: number): number {
  return zone === 0 ? 0 : numberNearEnd(Int32Array.of(0, 0, 0, 0, zone));
}
