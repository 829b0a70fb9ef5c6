// Allocating and freeing. Between any two points where a thread can be terminated (see sync.ts),
// each slot is in a pool, a cache, a burst or the thread's record, where it can be found again.
import { Block, Heap, List, Meta, Pool, Probe, State, Thread } from '../src/layout';
import { emitFromKernel, noteFreed, noteTaken, thread, threadIndex } from './env';
import { copyHandles, handleAt, itemAt, lengthOf, setLength } from './list';
import { lock, unlock } from './sync';

const LINKTYPE_ETHERNET = 1;
/** In the checked mode, how many other slots are used before a freed one is used again. */
const HELD_BACK = 8192;

/** Pools then have no caches, so only the slow paths need ask. @inline */
function isChecked(): bool {
  return load<i32>(Heap.Checks) != 0;
}

/** @inline */
function trace(probe: i32, pool: i32, count: i32): void {
  if (load<u8>(Heap.Probes + probe) != 0 && count > 0) emitFromKernel(probe, pool, count);
}

/** @inline */
function cacheOf(pool: i32, index: i32): i32 {
  return load<i32>(pool + Pool.Caches) + index * load<i32>(pool + Pool.CacheStride);
}

/** From a slot to where an empty packet's data starts. @inline */
function dataOffsetOf(pool: i32): i32 {
  return Meta.Size + load<i32>(pool + Pool.Headroom);
}

/** Puts each of a cache's slots deep in the pool's stack. */
function holdBack(pool: i32, cache: i32): void {
  for (let left = lengthOf(cache) - 1; left >= 0; left--) {
    noteFreed(handleAt(cache, left));
    lock(pool + Pool.Lock);
    const top = load<i32>(pool + Pool.Top);
    const above = min(top, HELD_BACK);
    const place = pool + Pool.Stack + ((top - above) << 2);
    memory.copy(place + 4, place, above << 2);
    store<i32>(place, handleAt(cache, left));
    store<i32>(pool + Pool.Top, top + 1);
    setLength(cache, left);
    unlock(pool + Pool.Lock);
  }
}

/** Moves all but `keep` of a cache's slots to the pool's stack. */
function spill(pool: i32, cache: i32, keep: i32): void {
  trace(Probe.PoolSpill, pool, lengthOf(cache) - keep);
  if (isChecked()) return holdBack(pool, cache);
  lock(pool + Pool.Lock);
  const top = load<i32>(pool + Pool.Top);
  const count = lengthOf(cache) - keep;
  memory.copy(pool + Pool.Stack + (top << 2), itemAt(cache, keep), count << 2);
  store<i32>(pool + Pool.Top, top + count);
  setLength(cache, keep);
  unlock(pool + Pool.Lock);
}

export function flushCache(pool: i32, index: i32): void {
  spill(pool, cacheOf(pool, index), 0);
}

/** Two fields in one store. @inline */
function storePair(address: i32, first: i32, second: i32): void {
  store<u64>(address, (<u64>(<u32>first)) | ((<u64>second) << 32));
}

/** Makes a slot a lone segment of `length` bytes at `data`, in the buffer of `owner`. @inline */
function occupy(slot: i32, state: State, owner: i32, data: i32, length: i32): void {
  storePair(slot + Meta.Data, data, length);
  storePair(slot + Meta.Length, 0, 0);
  storePair(slot + Meta.Segments, 1, state);
  store<i32>(slot + Meta.Refs, 1);
  store<i32>(slot + Meta.Owner, owner);
  store<i32>(slot + Meta.Generation, load<i32>(slot + Meta.Generation) + 1);
}

/** Slots get these on the way out, so that those that are never used stay untouched. @inline */
function setOrigin(slot: i32, pool: i32, endOffset: i32): void {
  store<i32>(slot + Meta.Pool, pool);
  storePair(slot + Meta.End, slot + endOffset, 0);
}

/** Makes a slot an empty segment. @inline */
function resetSegment(slot: i32, pool: i32, dataOffset: i32, endOffset: i32): void {
  occupy(slot, State.Live, slot, slot + dataOffset, 0);
  setOrigin(slot, pool, endOffset);
}

/** Clears what describes a whole packet. @inline */
function resetMetadata(slot: i32): void {
  const zero = i32x4.splat(0);
  v128.store(slot + Meta.Type, i32x4(0, 0, 0, LINKTYPE_ETHERNET << 16));
  v128.store(slot + Meta.L2Length, zero);
  v128.store(slot + Meta.Timestamp, zero);
  v128.store(slot + Meta.Timestamp + 16, zero);
  v128.store(slot + Meta.Timestamp + 32, zero);
}

/** Resets the packets that a thread has just put in a burst. @inline */
function finishFilling(record: i32, metadata: bool): void {
  const burst = load<i32>(record + Thread.Filling);
  const pool = load<i32>(record + Thread.FillPool);
  const dataOffset = dataOffsetOf(pool);
  const endOffset = dataOffset + load<i32>(pool + Pool.DataRoom);
  const end = itemAt(burst, lengthOf(burst));
  for (let item = end - (load<i32>(record + Thread.FillCount) << 2); item < end; item += 4) {
    const slot = load<i32>(item);
    resetSegment(slot, pool, dataOffset, endOffset);
    if (metadata) resetMetadata(slot);
  }
  store<i32>(record + Thread.Filling, 0);
}

/** @inline */
function startFilling(pool: i32, burst: i32, count: i32): void {
  setLength(burst, lengthOf(burst) + count);
  store<i32>(thread + Thread.Filling, burst);
  store<i32>(thread + Thread.FillCount, count);
  store<i32>(thread + Thread.FillPool, pool);
}

/** Serves a request from the whole cache and the stack, and half refills the cache. */
function takeFromStack(pool: i32, cache: i32, burst: i32, count: i32): bool {
  const cached = lengthOf(cache);
  const needed = count - cached;
  const to = itemAt(burst, lengthOf(burst));
  lock(pool + Pool.Lock);
  const top = load<i32>(pool + Pool.Top) - needed;
  if (top >= 0) {
    const refill = min(top, load<i32>(pool + Pool.CacheSize) >> 1);
    memory.copy(to, itemAt(cache, 0), cached << 2);
    memory.copy(to + (cached << 2), pool + Pool.Stack + (top << 2), needed << 2);
    memory.copy(itemAt(cache, 0), pool + Pool.Stack + ((top - refill) << 2), refill << 2);
    store<i32>(pool + Pool.Top, top - refill);
    setLength(cache, refill);
    startFilling(pool, burst, count);
  } else {
    store<i32>(pool + Pool.Failures, load<i32>(pool + Pool.Failures) + 1);
  }
  unlock(pool + Pool.Lock);
  if (top < 0) return false;
  if (isChecked()) noteTaken(pool, to, count);
  trace(Probe.PoolRefill, pool, needed + lengthOf(cache));
  return true;
}

/** As allocateBulk. Without `metadata` that is stale, for the caller to overwrite. @inline */
export function allocateSegments(pool: i32, burst: i32, count: i32, metadata: bool): bool {
  const cache = cacheOf(pool, threadIndex);
  const left = lengthOf(cache) - count;
  if (left >= 0) {
    copyHandles(itemAt(burst, lengthOf(burst)), itemAt(cache, left), count);
    setLength(cache, left);
    startFilling(pool, burst, count);
  } else if (!takeFromStack(pool, cache, burst, count)) {
    return false;
  }
  finishFilling(thread, metadata);
  return true;
}

/** Adds `count` empty packets to a burst that has room for them, or none. */
export function allocateBulk(pool: i32, burst: i32, count: i32): bool {
  return allocateSegments(pool, burst, count, true);
}

function allocateUncached(pool: i32): i32 {
  const single = thread + Thread.Single;
  if (!allocateBulk(pool, single, 1)) return 0;
  setLength(single, 0);
  return handleAt(single, 0);
}

/** A slot that the caller must occupy, or 0. @inline */
function takeSlot(pool: i32): i32 {
  const cache = cacheOf(pool, threadIndex);
  const left = lengthOf(cache) - 1;
  if (left < 0) return allocateUncached(pool);
  setLength(cache, left);
  return handleAt(cache, left);
}

/** An empty packet with stale metadata, or 0: to be chained, or given another's metadata. @inline */
export function allocateSegment(pool: i32): i32 {
  const slot = takeSlot(pool);
  if (slot == 0) return 0;
  const dataOffset = dataOffsetOf(pool);
  resetSegment(slot, pool, dataOffset, dataOffset + load<i32>(pool + Pool.DataRoom));
  return slot;
}

/** An empty packet, or 0. @inline */
export function allocate(pool: i32): i32 {
  const slot = allocateSegment(pool);
  if (slot != 0) resetMetadata(slot);
  return slot;
}

/** @inline */
function recycle(slot: i32, pool: i32): void {
  const cache = cacheOf(pool, threadIndex);
  const size = load<i32>(pool + Pool.CacheSize);
  store<i32>(slot + Meta.State, State.Free);
  const length = lengthOf(cache);
  store<i32>(itemAt(cache, length), slot);
  setLength(cache, length + 1);
  if (length >= size) spill(pool, cache, size >> 1);
}

function freeBuffer(buffer: i32): void {
  if (isChecked()) noteFreed(buffer);
  else atomic.store<i32>(buffer - Block.Size + Block.Serial, 0);
}

/** Drops references to a slot's buffer. @inline */
export function unreference(slot: i32, count: i32 = 1): void {
  // A sole holder races with nobody, and is spared the locked instruction.
  const refs = slot + Meta.Refs;
  if (atomic.load<i32>(refs) == count || atomic.sub<i32>(refs, count) == count) {
    const pool = load<i32>(slot + Meta.Pool);
    if (pool != 0) recycle(slot, pool);
    else freeBuffer(slot);
  }
}

/**
 * Takes references to a buffer that the caller already uses, for segments that it is about to make.
 * The segments of one packet thus share a locked instruction, as they do when they are freed.
 * @inline */
export function hold(slot: i32, count: i32): void {
  if (atomic.load<i32>(slot + Meta.Refs) == 1) store<i32>(slot + Meta.Refs, 1 + count);
  else atomic.add<i32>(slot + Meta.Refs, count);
  store<i32>(thread + Thread.Held, slot);
  store<i32>(thread + Thread.HeldCount, count);
}

/**
 * A segment to chain, over bytes of the buffer that is held, or 0. It uses up one of the held
 * references, and freeing anything drops those that are left.
 * @inline */
export function allocatePiece(pool: i32, owner: i32, data: i32, length: i32): i32 {
  const slot = takeSlot(pool);
  if (slot == 0) return 0;
  occupy(slot, State.Chained, owner, data, length);
  setOrigin(slot, pool, dataOffsetOf(pool) + load<i32>(pool + Pool.DataRoom));
  store<i32>(thread + Thread.HeldCount, load<i32>(thread + Thread.HeldCount) - 1);
  return slot;
}

/**
 * As allocatePiece, for up to `most` lone segments whose handles are at `item`: each gets the next
 * `length` bytes. It stops when the cache is empty, so its loop has no call. Returns how many.
 */
export function chainPieces(pool: i32, item: i32, most: i32, data: i32, length: i32): i32 {
  const record = thread;
  const owner = load<i32>(record + Thread.Held);
  const cache = cacheOf(pool, threadIndex);
  const endOffset = dataOffsetOf(pool) + load<i32>(pool + Pool.DataRoom);
  let cached = lengthOf(cache);
  const count = min(most, cached);
  const spare = load<i32>(record + Thread.HeldCount) - cached;
  for (const end = item + (count << 2); item < end; item += 4, data += length) {
    const packet = load<i32>(item);
    const slot = handleAt(cache, --cached);
    occupy(slot, State.Chained, owner, data, length);
    setOrigin(slot, pool, endOffset);
    store<i32>(packet + Meta.Next, slot);
    store<i32>(packet + Meta.Segments, 2);
    setLength(cache, cached);
    store<i32>(record + Thread.HeldCount, spare + cached);
  }
  return count;
}

/** @inline */
function dropHeld(record: i32): void {
  const count = load<i32>(record + Thread.HeldCount);
  if (count == 0) return;
  store<i32>(record + Thread.HeldCount, 0);
  unreference(load<i32>(record + Thread.Held), count);
}

/** The last references to another slot's buffer stay held, for dropHeld. @inline */
function finishFreeing(record: i32): void {
  let segment = load<i32>(record + Thread.Freeing);
  while (segment != 0) {
    const owner = load<i32>(segment + Meta.Owner);
    if (owner != segment) {
      if (owner != load<i32>(record + Thread.Held)) dropHeld(record);
      store<i32>(segment + Meta.Owner, segment);
      store<i32>(record + Thread.Held, owner);
      store<i32>(record + Thread.HeldCount, load<i32>(record + Thread.HeldCount) + 1);
    }
    const next = load<i32>(segment + Meta.Next);
    store<i32>(record + Thread.Freeing, next);
    store<i32>(segment + Meta.State, State.Retired);
    unreference(segment);
    segment = next;
  }
}

function settle(record: i32): void {
  finishFreeing(record);
  dropHeld(record);
}

/** Frees a segment and all after it, whatever their state. @inline */
export function freeSegments(first: i32): void {
  store<i32>(thread + Thread.Freeing, first);
  settle(thread);
}

/** Whether a packet is one segment, and the only user of its own buffer. @inline */
function isPlain(packet: i32): bool {
  const extras =
    load<i32>(packet + Meta.Next) |
    (load<i32>(packet + Meta.Owner) ^ packet) |
    (atomic.load<i32>(packet + Meta.Refs) ^ 1);
  return extras == 0;
}

/** Frees a packet. False, and nothing done, if it isn't live. @inline */
export function free(packet: i32): bool {
  if (load<i32>(packet + Meta.State) != State.Live) return false;
  if (isPlain(packet)) recycle(packet, load<i32>(packet + Meta.Pool));
  else freeSegments(packet);
  return true;
}

/**
 * Frees the plain packets of one pool from the end of a burst, while its cache has room. The loop
 * has no call, and so keeps all that it needs in registers. Returns the burst's new length.
 * @inline */
function freePlainRun(burst: i32, length: i32, pool: i32): i32 {
  const cache = cacheOf(pool, threadIndex);
  let cached = lengthOf(cache);
  const stop = max(0, length - (load<i32>(pool + Pool.CacheSize) - cached));
  while (length > stop) {
    const packet = handleAt(burst, length - 1);
    if (load<i32>(packet + Meta.State) != State.Live) break;
    if (!isPlain(packet) || load<i32>(packet + Meta.Pool) != pool) break;
    setLength(burst, --length);
    store<i32>(packet + Meta.State, State.Free);
    store<i32>(itemAt(cache, cached), packet);
    setLength(cache, ++cached);
  }
  return length;
}

/** Whether a slot of `pool` has the only reference to itself, and uses the buffer of `owner`. @inline */
function isLone(slot: i32, pool: i32, owner: i32): bool {
  // Nobody else can raise a count of 1, so a plain load will do.
  const refsAndOwner = ((<u64>owner) << 32) | 1;
  return load<u64>(slot + Meta.Refs) == refsAndOwner && load<i32>(slot + Meta.Pool) == pool;
}

/** Likewise for the segments that GSO makes: a header, and a piece of the buffer that is held. */
function freeCutRun(burst: i32, length: i32, pool: i32): i32 {
  const record = thread;
  const owner = load<i32>(record + Thread.Held);
  const cache = cacheOf(pool, threadIndex);
  let cached = lengthOf(cache);
  let held = load<i32>(record + Thread.HeldCount);
  const stop = max(0, length - ((load<i32>(pool + Pool.CacheSize) - cached) >> 1));
  while (length > stop) {
    const packet = handleAt(burst, length - 1);
    if (load<i32>(packet + Meta.State) != State.Live || !isLone(packet, pool, packet)) break;
    const piece = load<i32>(packet + Meta.Next);
    if (piece == 0 || piece == owner || load<i32>(piece + Meta.Next) != 0) break;
    if (!isLone(piece, pool, owner)) break;
    setLength(burst, --length);
    store<i32>(packet + Meta.State, State.Free);
    store<i32>(piece + Meta.State, State.Free);
    storePair(itemAt(cache, cached), packet, piece);
    setLength(cache, (cached += 2));
    store<i32>(record + Thread.HeldCount, ++held);
  }
  return length;
}

/** Frees and empties a burst. Returns a handle in it that wasn't live, or 0. */
export function freeBurst(burst: i32): i32 {
  let stale = 0;
  for (let index = lengthOf(burst) - 1; index >= 0; index--) {
    const packet = handleAt(burst, index);
    store<i32>(burst + List.Length, index);
    if (load<i32>(packet + Meta.State) != State.Live) {
      stale = packet;
    } else if (isPlain(packet)) {
      const pool = load<i32>(packet + Meta.Pool);
      recycle(packet, pool);
      index = freePlainRun(burst, index, pool);
    } else {
      const pool = load<i32>(packet + Meta.Pool);
      store<i32>(thread + Thread.Freeing, packet);
      finishFreeing(thread);
      if (load<i32>(thread + Thread.HeldCount) != 0) index = freeCutRun(burst, index, pool);
    }
  }
  dropHeld(thread);
  return stale;
}

/** Completes whatever a thread was doing here when it ended. */
export function finishThread(record: i32): void {
  if (load<i32>(record + Thread.Filling) != 0) finishFilling(record, true);
  settle(record);
  freeBurst(record + Thread.Single);
}
