// Packet comments. They are appended to a log in the heap, as the pcapng options that they will be
// written as, and a packet carries only their position in it. Freeing a packet tells nobody, so the
// log's pages are collected: one that no packet of any pool points into is freed.
import { DynamicField, type Mbuf, Mempool } from '@pkt/mbuf';
import { allocateBlock, checkInteger, freeBlock, HeapObject, invalid } from '@pkt/mbuf/internal';
import { liveHandle, Pool, views, withLock } from '@pkt/mbuf/internal';
import { type CaptureOption, decodeOptions, decodeText, encodeOptions } from './headers.js';
import { Bound, Code } from './layout.js';

const { i32, f64, u8, buffer } = views;
const NAME = '@pkt/pcap comments';
const PAGE_BYTES = 65536;
const PAGES_BETWEEN_SWEEPS = 16;
/**
 * A sweep doesn't stop other threads, so it can overlook a comment that is copied to a slot that it
 * has passed, from one that is reused before it gets there. It won't do so several times in a row.
 */
const SWEEPS_TO_FREE = 3;

const enum Log {
  Lock = 0,
  Newest = 4,
  PagesUntilSweep = 8,
  Size = 12,
}

const enum Page {
  /** A double: the position of its first byte. Positions are never used twice. */
  Start = 0,
  Older = 8,
  Capacity = 12,
  Used = 16,
  IdleSweeps = 20,
  /** Entries: each a 32-bit length, and that many bytes. */
  Data = 24,
}

let shared: { field: DynamicField; log: number } | undefined;

function registered(): { field: DynamicField; log: number } {
  return (shared ??= {
    field: new DynamicField({ name: NAME, type: 'f64' }),
    log: HeapObject.obtain('log', NAME, Log.Size).address,
  });
}

const get = (page: number, field: Page): number => i32[(page + field) >> 2];
const startOf = (page: number): number => f64[(page + Page.Start) >> 3];

function slotsOf(pool: Mempool): [first: number, stride: number, count: number] {
  try {
    return [
      i32[(pool.handle + Pool.First) >> 2],
      i32[(pool.handle + Pool.Stride) >> 2],
      pool.count,
    ];
  } catch {
    // Another thread has just closed it.
    return [0, 0, 0];
  }
}

/** The positions in all slots. Those of free slots count, which narrows the race above. */
function positionsInUse(offset: number): Float64Array {
  const found = [];
  for (const [first, stride, count] of Mempool.list().map(slotsOf)) {
    for (let slot = first; slot < first + count * stride; slot += stride) {
      if (f64[(slot + offset) >> 3] > 0) found.push(f64[(slot + offset) >> 3]);
    }
  }
  return Float64Array.from(found).sort();
}

function sweep(log: number, offset: number): void {
  const positions = positionsInUse(offset);
  let next = positions.length - 1;
  let inUse = 0;
  let newer = i32[(log + Log.Newest) >> 2];
  for (let page = get(newer, Page.Older); page !== 0; page = get(newer, Page.Older)) {
    while (next >= 0 && positions[next] >= startOf(page) + get(page, Page.Used)) next--;
    const idle = next >= 0 && positions[next] >= startOf(page) ? 0 : get(page, Page.IdleSweeps) + 1;
    i32[(page + Page.IdleSweeps) >> 2] = idle;
    if (idle === 0) inUse++;
    if (idle < SWEEPS_TO_FREE) {
      newer = page;
    } else {
      i32[(newer + Page.Older) >> 2] = get(page, Page.Older);
      freeBlock(page);
    }
  }
  i32[(log + Log.PagesUntilSweep) >> 2] = PAGES_BETWEEN_SWEEPS + (inUse >> 2);
}

function pageWithRoom(log: number, offset: number, size: number): number {
  const newest = i32[(log + Log.Newest) >> 2];
  if (newest !== 0 && get(newest, Page.Used) + size <= get(newest, Page.Capacity)) return newest;
  const capacity = Math.max(PAGE_BYTES, size);
  i32[(log + Log.PagesUntilSweep) >> 2] -= Math.ceil(capacity / PAGE_BYTES);
  if (newest !== 0 && i32[(log + Log.PagesUntilSweep) >> 2] < 0) sweep(log, offset);
  const page = allocateBlock(Page.Data + capacity, 'packet comments');
  f64[(page + Page.Start) >> 3] = newest === 0 ? 4 : startOf(newest) + get(newest, Page.Used);
  i32[(page + Page.Older) >> 2] = newest;
  i32[(page + Page.Capacity) >> 2] = capacity;
  return (i32[(log + Log.Newest) >> 2] = page);
}

/** Gives a packet the comments among some options. */
export function storeComments(packet: number, options: readonly CaptureOption[]): void {
  const { field, log } = registered();
  const bytes = encodeOptions(options.filter(({ code }) => code === Code.Comment));
  checkInteger("the size of a packet's comments", bytes.length, 0, Bound.Record);
  withLock(log + Log.Lock, () => {
    const page = pageWithRoom(log, field.offset, 4 + bytes.length);
    const used = get(page, Page.Used);
    i32[(page + Page.Data + used) >> 2] = bytes.length;
    u8.set(bytes, page + Page.Data + used + 4);
    i32[(page + Page.Used) >> 2] = used + 4 + bytes.length;
    f64[(packet + field.offset) >> 3] = startOf(page) + used;
  });
}

/** A packet's comments as options: a view of the heap, which is good while the packet has them. */
export function encodedComments(packet: number): Buffer | undefined {
  const { field, log } = registered();
  const position = f64[(packet + field.offset) >> 3];
  if (!(position > 0) || position % 4 !== 0) return undefined;
  return withLock(log + Log.Lock, () => {
    let page = i32[(log + Log.Newest) >> 2];
    while (page !== 0 && startOf(page) > position) page = get(page, Page.Older);
    if (page === 0) return undefined;
    const entry = page + Page.Data + position - startOf(page);
    const end = page + Page.Data + get(page, Page.Used);
    const length = entry < end ? i32[entry >> 2] : 0;
    const whole = length > 0 && length % 4 === 0 && entry + 4 + length <= end;
    return whole ? buffer.subarray(entry + 4, entry + 4 + length) : undefined;
  });
}

/**
 * The dynamic field that isn't 0 in a packet with comments. Give it to GRO as `keepApart`, and no
 * comment is lost in a merge. Only {@link setComments} should change it.
 * @public
 */
export function commentField(): DynamicField {
  return registered().field;
}

/**
 * A packet's pcapng comments, in any thread. Clones, copies and GSO segments have them too.
 * @public
 */
export function getComments(packet: Mbuf): string[] {
  const bytes = encodedComments(liveHandle(packet));
  return (bytes && decodeOptions(bytes, false))?.map(({ value }) => decodeText(value)) ?? [];
}

/**
 * Replaces a packet's comments, in any thread. Each may have up to 65,535 bytes of UTF-8.
 * @public
 */
export function setComments(packet: Mbuf, comments: readonly string[]): void {
  const handle = liveHandle(packet);
  if (!Array.isArray(comments)) throw invalid('comments', 'an array of strings', comments);
  const options = comments.map((comment: unknown) => {
    if (
      typeof comment === 'string' &&
      !comment.includes('\0') &&
      Buffer.byteLength(comment) <= 0xffff
    ) {
      return { code: Code.Comment, value: Buffer.from(comment) };
    }
    throw invalid('a comment', 'a string of up to 65535 bytes, none of them zero', comment);
  });
  if (options.length === 0) commentField().set(packet, 0);
  else storeComments(handle, options);
}
