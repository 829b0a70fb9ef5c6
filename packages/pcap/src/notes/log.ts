// Memory for packets' notes. They are appended to pages in the heap, and a packet carries only the
// address of its note. Freeing a packet tells nobody, so pages are collected: one that no packet of
// any pool points into is freed.
import { DynamicField, Mempool } from '@pkt/mbuf';
import { allocateBlock, freeBlock, HeapObject, Pool, views, withLock } from '@pkt/mbuf/internal';

const { i32 } = views;
const PAGE_BYTES = 65536;
const PAGES_BETWEEN_SWEEPS = 32;
/**
 * A sweep doesn't stop other threads, so it can overlook a note that is copied to a slot that it has
 * passed, from one that is reused before it gets there. It won't do so several times in a row.
 */
const SWEEPS_TO_FREE = 3;

/** Whoever appends notes has these three words, in the order of Reading.Page and what follows it. */
const enum Cursor {
  Page = 0,
  Next = 4,
  End = 8,
}

const enum Log {
  Lock = 0,
  Newest = 4,
  PagesUntilSweep = 8,
  Sources = 12,
  /** For the notes that no reader makes. */
  Cursor = 16,
  Size = 28,
}

const enum Page {
  Older = 0,
  End = 4,
  IdleSweeps = 8,
  /** The page stays for as long as this cursor is at it. */
  Cursor = 12,
  Data = 16,
}

let fields: { note: DynamicField; comments: DynamicField } | undefined;
let log = 0;

/**
 * The fields for a note's address and for the mark that it has comments, claimed at first need. The
 * address can't be the mark, since GRO must merge packets whose notes hold only a direction or a place.
 */
export function noteFields(): { note: DynamicField; comments: DynamicField } {
  return (fields ??= {
    note: new DynamicField({ name: '@pkt/pcap notes' }),
    comments: new DynamicField({ name: '@pkt/pcap comments', type: 'u8' }),
  });
}

function logField(field: Log): number {
  return (log ||= HeapObject.obtain('log', '@pkt/pcap notes', Log.Size).address) + field;
}

const get = (address: number): number => i32[address >> 2];
const set = (address: number, value: number): number => (i32[address >> 2] = value);

/** A number that no other reader of the process has. */
export function newSource(): number {
  return Atomics.add(i32, logField(Log.Sources) >> 2, 1) + 1;
}

function slotsOf(pool: Mempool): [first: number, stride: number, count: number] {
  try {
    return [get(pool.handle + Pool.First), get(pool.handle + Pool.Stride), pool.count];
  } catch {
    // Another thread has just closed it.
    return [0, 0, 0];
  }
}

/** The notes of all slots, in order. Those of free slots count, which narrows the race above. */
function notesInUse(): Int32Array {
  const { offset } = noteFields().note;
  const found = [];
  for (const [first, stride, count] of Mempool.list().map(slotsOf)) {
    for (let slot = first; slot < first + count * stride; slot += stride) {
      if (get(slot + offset) > 0) found.push(get(slot + offset));
    }
  }
  return Int32Array.from(found).sort();
}

function anyBetween(sorted: Int32Array, start: number, end: number): boolean {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < start) low = middle + 1;
    else high = middle;
  }
  return low < sorted.length && sorted[low] < end;
}

function sweep(): void {
  const notes = notesInUse();
  let inUse = 0;
  let link = logField(Log.Newest);
  for (let page = get(link); page !== 0; page = get(link)) {
    const open = get(get(page + Page.Cursor) + Cursor.Page) === page;
    const used = open || anyBetween(notes, page, get(page + Page.End));
    if (used) inUse++;
    if (set(page + Page.IdleSweeps, used ? 0 : get(page + Page.IdleSweeps) + 1) < SWEEPS_TO_FREE) {
      link = page + Page.Older;
    } else {
      set(link, get(page + Page.Older));
      freeBlock(page);
    }
  }
  set(logField(Log.PagesUntilSweep), PAGES_BETWEEN_SWEEPS + (inUse >> 2));
}

function addPage(cursor: number, size: number): void {
  const capacity = Math.max(PAGE_BYTES, size);
  const [newest, countdown] = [logField(Log.Newest), logField(Log.PagesUntilSweep)];
  const due = set(countdown, get(countdown) - Math.ceil(capacity / PAGE_BYTES)) < 0;
  if (due && get(newest) !== 0) sweep();
  const page = allocateBlock(Page.Data + capacity, "packets' comments and options");
  set(page + Page.Older, get(newest));
  set(page + Page.End, page + Page.Data + capacity);
  set(page + Page.Cursor, cursor);
  set(newest, page);
  // The cursor has no room until it is whole, since this thread may be terminated.
  set(cursor + Cursor.End, 0);
  set(cursor + Cursor.Page, page);
  set(cursor + Cursor.Next, page + Page.Data);
  set(cursor + Cursor.End, page + Page.Data + capacity);
}

/** Moves a reader's cursor to a new page, with room for at least `size` bytes. */
export function turnPage(cursor: number, size: number): void {
  withLock(logField(Log.Lock), () => addPage(cursor, size));
}

/** Calls `fill` with the address of `size` zeros, which last only if it gives them to a packet. */
export function withNewNote(size: number, fill: (note: number) => void): void {
  withLock(logField(Log.Lock), () => {
    const cursor = logField(Log.Cursor);
    if (get(cursor + Cursor.End) - get(cursor + Cursor.Next) < size) addPage(cursor, size);
    const note = get(cursor + Cursor.Next);
    set(cursor + Cursor.Next, note + size);
    fill(note);
  });
}
