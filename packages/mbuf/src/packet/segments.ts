// Work on a packet's segments, by handle.
import { allocateBlock } from '../heap/allocator.js';
import { invalid } from '../check.js';
import { CHECKED, whereFreed } from '../heap/checks.js';
import { noteHolder } from '../heap/loans.js';
import { copyIn } from '../heap/transfer.js';
import { emit } from '../watch/probes.js';
import { PktError } from '../error.js';
import { views } from '../heap/heap.js';
import { core } from '../heap/kernel.js';
import { Flag, Meta, Pool, Probe, State, Type } from '../layout.js';

const { i32 } = views;

export function field(handle: number, offset: Meta): number {
  return i32[(handle + offset) >> 2];
}

export function addToField(handle: number, offset: Meta, amount: number): void {
  i32[(handle + offset) >> 2] += amount;
}

export function notLiveError(handle: number): PktError {
  if (field(handle, Meta.State) === State.Chained) {
    return new PktError('EINVAL', `packet ${handle} is now part of another; use that one`);
  }
  const where = CHECKED ? `\n${whereFreed(handle)}` : '. PKT_CHECK=1 shows where it was freed';
  return new PktError(
    'EFAULT',
    `packet ${handle} was already freed; only its owner may free it, once${where}`,
  );
}

/** The handle of an Mbuf, which must be live. Copies of this package accept each other's. */
export function liveHandle(packet: { readonly handle: number }): number {
  const handle = packet?.handle;
  if (i32[(handle + Meta.State) >> 2] === State.Live) return handle;
  throw typeof handle === 'number' ? notLiveError(handle) : invalid('a packet', 'an Mbuf', packet);
}

/** As `liveHandle`, for a call that takes the packet. */
export function takeHandle(packet: { readonly handle: number }): number {
  const handle = liveHandle(packet);
  noteHolder(handle, 0);
  return handle;
}

/** Forgets what was known of a packet whose bytes have changed. What a user set by hand stands. */
export function noteChange(packet: number): void {
  const type = i32[(packet + Meta.Type) >> 2];
  if ((type & Type.ByHand) === 0) {
    i32[(packet + Meta.Type) >> 2] = type & ~(Type.Classified | Type.Outdated);
  }
  i32[(packet + Meta.Flags) >> 2] &= ~(Flag.ChecksumGood | Flag.ChecksumWasGood | Flag.ChecksumBad);
}

/** As `noteChange` to the libraries, for bytes that may change. A user reads the same as before. */
export function noteExposure(packet: number): void {
  const type = i32[(packet + Meta.Type) >> 2];
  if ((type & (Type.ByHand | Type.Classified)) === Type.Classified) {
    i32[(packet + Meta.Type) >> 2] = (type & ~Type.Classified) | Type.Outdated;
  }
  const flags = i32[(packet + Meta.Flags) >> 2];
  if (flags & Flag.ChecksumGood) {
    i32[(packet + Meta.Flags) >> 2] = (flags & ~Flag.ChecksumGood) | Flag.ChecksumWasGood;
  }
}

/** Records an event for each pool that these packets are about to go back to. */
export function tracePuts(packets: Iterable<number>): void {
  const counts = new Map<number, number>();
  for (const packet of packets) {
    if (field(packet, Meta.State) !== State.Live) continue;
    for (let segment = packet; segment !== 0; segment = field(segment, Meta.Next)) {
      counts.set(field(segment, Meta.Pool), (counts.get(field(segment, Meta.Pool)) ?? 0) + 1);
    }
  }
  for (const [pool, count] of counts) emit(Probe.PoolPut, pool, count);
}

/** Whether another segment can see this one's buffer. */
export function isShared(segment: number): boolean {
  return Atomics.load(i32, (field(segment, Meta.Owner) + Meta.Refs) >> 2) > 1;
}

export function anyShared(packet: number): boolean {
  for (let segment = packet; segment !== 0; segment = field(segment, Meta.Next)) {
    if (isShared(segment)) return true;
  }
  return false;
}

export function headroomOf(segment: number): number {
  if (isShared(segment)) return 0;
  return field(segment, Meta.Data) - field(segment, Meta.Owner) - Meta.Size;
}

/** Calls `visit` for each contiguous piece of a range, with the bytes that came before it. */
export function forEachPiece(
  packet: number,
  offset: number,
  length: number,
  visit: (address: number, count: number, done: number) => void,
): void {
  for (let segment = packet, done = 0; done < length; segment = field(segment, Meta.Next)) {
    const count = Math.min(length - done, field(segment, Meta.DataLength) - offset);
    if (count > 0) {
      visit(field(segment, Meta.Data) + offset, count, done);
      done += count;
    }
    offset = Math.max(0, -count);
  }
}

/** Overwrites part of a packet that isn't shared. */
export function writeBytes(packet: number, offset: number, bytes: Uint8Array): void {
  if (offset + bytes.length > field(packet, Meta.DataLength)) writePieces(packet, offset, bytes);
  else copyIn(field(packet, Meta.Data) + offset, bytes);
}

/** A function of its own, because one with a closure allocates on every call. */
function writePieces(packet: number, offset: number, bytes: Uint8Array): void {
  forEachPiece(packet, offset, bytes.length, (address, count, done) => {
    copyIn(address, bytes.subarray(done, done + count));
  });
}

function allocateBuffer(size: number): number {
  const buffer = allocateBlock(Meta.Size + size, 'a contiguous packet');
  i32[(buffer + Meta.State) >> 2] = State.Retired;
  i32[(buffer + Meta.Refs) >> 2] = 1;
  i32[(buffer + Meta.End) >> 2] = buffer + Meta.Size + size;
  return buffer;
}

/** Where an empty packet's data starts, from the start of its buffer. */
export function defaultHeadroom(packet: number): number {
  return i32[(field(packet, Meta.Pool) + Pool.Headroom) >> 2];
}

/** Makes a packet one segment that no other shares, in a heap block if its slot won't do. */
export function linearize(packet: number): void {
  const length = field(packet, Meta.Length);
  const first = field(packet, Meta.DataLength);
  if (!isShared(packet) && core.tailroomOf(packet) >= length - first) {
    if (field(packet, Meta.Next) === 0) return;
    core.gather(packet, first, length - first, field(packet, Meta.Data) + first);
    i32[(packet + Meta.DataLength) >> 2] = length;
    core.truncate(packet, length);
    return;
  }
  const headroom = defaultHeadroom(packet);
  const slotIsIdle = field(packet, Meta.Owner) !== packet && field(packet, Meta.Refs) === 1;
  const slotFits = packet + Meta.Size + headroom + length <= field(packet, Meta.End);
  const owner = slotIsIdle && slotFits ? packet : allocateBuffer(headroom + length + headroom);
  const data = owner + Meta.Size + headroom;
  core.gather(packet, 0, length, data);
  core.rebase(packet, owner, data, length);
}

/** A packet of `length` unwritten bytes, chained if need be, or 0 if the pool can't give it. */
export function allocateSized(pool: number, length: number): number {
  const packet = core.allocate(pool);
  if (packet === 0 || core.extend(packet, pool, length) !== 0) return packet;
  core.free(packet);
  return 0;
}

/** The handle of an option that must be an open Mempool. */
export function poolHandle(pool: { readonly handle: number; readonly count: number }): number {
  const handle = pool?.handle;
  if (typeof handle === 'number' && i32[(handle + Pool.Count) >> 2] === (pool.count ?? -1))
    return handle;
  throw invalid('pool', 'a Mempool', pool);
}
