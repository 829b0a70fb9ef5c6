// Work on a packet's segments, by handle.
import { allocateBlock } from '../heap/allocator.js';
import { invalid } from '../check.js';
import { PktError } from '../error.js';
import { views } from '../heap/heap.js';
import { core } from '../heap/kernel.js';
import { Meta, Pool, State } from '../layout.js';

const { i32, u8 } = views;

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
  return new PktError(
    'EFAULT',
    `packet ${handle} was already freed; only its owner may free it, once`,
  );
}

/** The handle of an Mbuf, which must be live. Copies of this package accept each other's. */
export function liveHandle(packet: { readonly handle: number }): number {
  const handle = packet?.handle;
  if (i32[(handle + Meta.State) >> 2] === State.Live) return handle;
  throw typeof handle === 'number' ? notLiveError(handle) : invalid('a packet', 'an Mbuf', packet);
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
  else u8.set(bytes, field(packet, Meta.Data) + offset);
}

/** A function of its own, because one with a closure allocates on every call. */
function writePieces(packet: number, offset: number, bytes: Uint8Array): void {
  forEachPiece(packet, offset, bytes.length, (address, count, done) => {
    u8.set(bytes.subarray(done, done + count), address);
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
export function poolHandle(pool: { readonly handle: number; readonly dataRoom: number }): number {
  if (typeof pool?.dataRoom === 'number') return pool.handle;
  throw invalid('pool', 'a Mempool', pool);
}
