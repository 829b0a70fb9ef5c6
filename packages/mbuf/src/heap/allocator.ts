// First fit over the blocks that tile the heap. Splitting, joining and freeing each take effect in
// one store, so a thread may be terminated anywhere, and freeing needs no lock.
import { PktError } from '../error.js';
import { views } from './heap.js';
import { core } from './kernel.js';
import { Block, Heap } from '../layout.js';
import { withLock } from './lock.js';

const { i32, u8 } = views;
const CACHE_LINE = 64;

/** Serials start high, so that data in reused memory seldom passes for a closed object's serial. */
export const SERIAL_BASE = 0x1d3a_0000;

export function alignToCacheLine(bytes: number): number {
  return Math.ceil(bytes / CACHE_LINE) * CACHE_LINE;
}

/** The address of a field in the header of the allocation at `address`. */
export function headerField(address: number, field: Block): number {
  return address - Block.Size + field;
}

function sizeOf(block: number): number {
  return i32[(block + Block.Bytes) >> 2];
}

function isFree(block: number): boolean {
  return block < u8.length && Atomics.load(i32, (block + Block.Serial) >> 2) === 0;
}

function findRoom(size: number): number {
  for (let block: number = Heap.FirstBlock; block < u8.length; block += sizeOf(block)) {
    if (!isFree(block)) continue;
    while (isFree(block + sizeOf(block))) {
      i32[(block + Block.Bytes) >> 2] += sizeOf(block + sizeOf(block));
    }
    if (sizeOf(block) >= size) return block;
  }
  return 0;
}

function claim(block: number, size: number): void {
  const rest = sizeOf(block) - size;
  const untouched = i32[Heap.Untouched >> 2];
  i32[Heap.Untouched >> 2] = Math.max(untouched, Math.min(u8.length, block + size + Block.Size));
  if (rest >= Block.Size) {
    i32[(block + size + Block.Bytes) >> 2] = rest;
    i32[(block + size + Block.Serial) >> 2] = 0;
    i32[(block + Block.Bytes) >> 2] = size;
  }
  core.zero(block + Block.Serial, Math.min(untouched - block, size) - Block.Serial);
  const count = (i32[Heap.Serial >> 2] + 1) & 0x1fff_ffff;
  i32[Heap.Serial >> 2] = count;
  Atomics.store(i32, (block + Block.Serial) >> 2, SERIAL_BASE + count);
}

/**
 * Zeroed memory that starts on a cache line.
 * @param purpose - What it is for, to name in the error when the heap is full.
 */
export function allocateBlock(bytes: number, purpose: string): number {
  const size = Block.Size + alignToCacheLine(bytes);
  return withLock(Heap.Lock, () => {
    const block = findRoom(size);
    if (block === 0) {
      throw new PktError(
        'ENOMEM',
        `the heap of ${u8.length} bytes has no room for ${purpose} of ${bytes} bytes; ` +
          'ask for less, close what is unused or raise PKT_HEAP',
      );
    }
    claim(block, size);
    return block + Block.Size;
  });
}

export function freeBlock(address: number): void {
  Atomics.store(i32, headerField(address, Block.Serial) >> 2, 0);
}

/** Runs `action` on the addresses of all allocations, while no other can be made. */
export function withBlocks<T>(action: (addresses: number[]) => T): T {
  return withLock(Heap.Lock, () => {
    const addresses: number[] = [];
    for (let block: number = Heap.FirstBlock; block < u8.length; block += sizeOf(block)) {
      if (!isFree(block)) addresses.push(block + Block.Size);
    }
    return action(addresses);
  });
}
