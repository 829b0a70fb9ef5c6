// The first fit from where the last search stopped. Searching from the start keeps the heap compact
// but walks every block, so it is done only once enough allocations have shared that cost.
// Splitting and joining each take effect in one store, so a thread may be terminated anywhere.
import { PktError } from '../error.js';
import { Block, Heap, Serial } from '../layout.js';
import { after, FIRST_ADDRESS, headerWord, HEAP_END, isFree } from './blocks.js';
import { views } from './heap.js';
import { core } from './kernel.js';
import { provokeCollection } from './lifetime.js';
import { withLock } from './lock.js';
import { sweepEndedThreads } from './reclaim.js';

const { i32, u8 } = views;
const CACHE_LINE = 64;
const ROVER = Heap.Rover >> 2;
const DEBT = Heap.Debt >> 2;

/** Blocks walked that an allocation pays for, and the bytes of it that pay for one more. */
const STEPS_EACH = 16;
const BYTES_A_STEP = 256;

export function alignToCacheLine(bytes: number): number {
  return Math.ceil(bytes / CACHE_LINE) * CACHE_LINE;
}

function search(from: number, size: number, urgent: boolean): number {
  // Joining swallows only blocks after `from`, so the rover stays on one.
  i32[ROVER] = from;
  if (from === FIRST_ADDRESS) i32[DEBT] = 0;
  for (let address = from; address < HEAP_END; address = after(address), i32[DEBT]++) {
    if (!isFree(address, urgent)) continue;
    for (let next; (next = after(address)) < HEAP_END && isFree(next, urgent);) {
      i32[headerWord(address, Block.Bytes)] = after(next) - address;
    }
    if (after(address) - address >= size) return (i32[ROVER] = address);
  }
  return 0;
}

function findRoom(size: number): number {
  i32[DEBT] = Math.max(0, i32[DEBT] - STEPS_EACH - size / BYTES_A_STEP);
  return (i32[DEBT] > 0 && search(i32[ROVER], size, false)) || search(FIRST_ADDRESS, size, false);
}

function claim(address: number, size: number): number {
  if (address === 0) return 0;
  const block = address - Block.Size;
  const rest = after(address) - address - size;
  const untouched = i32[Heap.Untouched >> 2];
  i32[Heap.Untouched >> 2] = Math.max(untouched, Math.min(u8.length, address + size));
  if (rest >= Block.Size) {
    i32[headerWord(address + size, Block.Bytes)] = rest;
    i32[headerWord(address + size, Block.Serial)] = Serial.Free;
    i32[headerWord(address, Block.Bytes)] = size;
  }
  core.zero(block + Block.Serial, Math.min(untouched - block, size) - Block.Serial);
  const count = (i32[Heap.Serial >> 2] + 1) & Serial.CountMask;
  i32[Heap.Serial >> 2] = count;
  Atomics.store(i32, headerWord(address, Block.Serial), Serial.Base + count);
  return address;
}

/**
 * Zeroed memory that starts on a cache line.
 * @param purpose - What it is for, to name in the error when the heap is full.
 */
export function allocateBlock(bytes: number, purpose: string): number {
  if (!(bytes >= 0)) throw new PktError('EINVAL', `${purpose} cannot have ${bytes} bytes`);
  const size = Block.Size + alignToCacheLine(bytes);
  sweepEndedThreads();
  let address = withLock(Heap.Lock, () => claim(findRoom(size), size));
  if (address !== 0) return address;
  sweepEndedThreads(0);
  address = withLock(Heap.Lock, () => claim(search(FIRST_ADDRESS, size, true), size));
  if (address !== 0) return address;
  provokeCollection();
  throw new PktError(
    'ENOMEM',
    `the heap of ${u8.length} bytes has no room for ${purpose} of ${bytes} bytes; ` +
      'ask for less, close what is unused or raise PKT_HEAP',
  );
}
