// The blocks that tile the heap: their headers, and how one comes to be free. Freeing takes effect
// in one store, so a thread may be terminated anywhere, and it needs no lock.
import { Block, Fate, Heap, Limit, List, Pool, Serial } from '../layout.js';
import { realNow } from '../time/clock.js';
import { views } from './heap.js';
import { withLock } from './lock.js';
import { unpublish } from './names.js';
import { hasOtherThreads } from './thread.js';

const { i32, u8 } = views;

/** How long closed memory is kept from reuse, for a thread that was in a call on it. */
const REST_MS = 1000;

/** The index in `views.i32` of a field in the header of the allocation at `address`. */
export function headerWord(address: number, field: Block): number {
  return (address - Block.Size + field) >> 2;
}

/** The address of the next allocation, or `HEAP_END`. */
export function after(address: number): number {
  return address + i32[headerWord(address, Block.Bytes)];
}

export const FIRST_ADDRESS = Heap.FirstBlock + Block.Size;
export const HEAP_END = u8.length + Block.Size;

export function freeBlock(address: number): void {
  Atomics.store(i32, headerWord(address, Block.Serial), Serial.Free);
}

/** Free segments in the threads' caches of a pool. */
export function cachedIn(pool: number): number {
  const stride = i32[(pool + Pool.CacheStride) >> 2];
  let cached = 0;
  for (let thread = 0, cache = i32[(pool + Pool.Caches) >> 2]; thread < Limit.Threads; thread++) {
    cached += i32[(cache + thread * stride + List.Length) >> 2];
  }
  return cached;
}

function hasPacketsOut(address: number): boolean {
  if (i32[headerWord(address, Block.Disposal)] !== Block.IsPool) return false;
  const top = Atomics.load(i32, (address + Pool.Top) >> 2);
  const out = i32[(address + Pool.Count) >> 2] - top - cachedIn(address);
  return out !== 0 || Atomics.load(i32, (address + Pool.Top) >> 2) !== top;
}

let discardPages: ((pages: Uint8Array) => void) | undefined;

/** The core makes no system call, so a package that can tells it how to give back a pool's pages. */
export function discardPagesWith(discard: (pages: Uint8Array) => void): void {
  discardPages = discard;
}

function release(address: number): void {
  if (i32[headerWord(address, Block.Disposal)] === Block.IsPool) {
    discardPages?.(u8.subarray(address, after(address) - Block.Size));
  }
  freeBlock(address);
}

const milliseconds = (): number => (realNow() / 1e6) | 0;
let tidying: ReturnType<typeof setTimeout> | undefined;

/** Closes a shared object. The heap's lock must be held. */
export function retire(address: number): void {
  unpublish(address);
  i32[headerWord(address, Block.Thread)] = 0;
  if (!hasOtherThreads()) return release(address);
  i32[headerWord(address, Block.RestUntil)] = milliseconds() + REST_MS;
  Atomics.store(i32, headerWord(address, Block.Serial), Serial.Closed);
  i32[headerWord(address, Block.Fate)] = Fate.Resting;
  if (discardPages !== undefined && i32[headerWord(address, Block.Disposal)] === Block.IsPool) {
    clearTimeout(tidying);
    tidying = setTimeout(() => withBlocks(() => {}), 2 * REST_MS);
    // Under jsdom a timer is a number.
    tidying.unref?.();
  }
}

/**
 * Whether a block is free, or can be freed now. The heap's lock must be held.
 * @param urgent - The heap is full, so a rest is cut short.
 */
export function isFree(address: number, urgent: boolean = false): boolean {
  const serial = headerWord(address, Block.Serial);
  const fate = headerWord(address, Block.Fate);
  if (Atomics.load(i32, serial) === Serial.Free) return true;
  if (i32[fate] === Fate.Open || hasPacketsOut(address)) return false;
  if (i32[fate] === Fate.Abandoned) retire(address);
  if (i32[serial] === Serial.Free) return true;
  const left = (i32[headerWord(address, Block.RestUntil)] - milliseconds()) | 0;
  if (!urgent && left > 0 && left <= REST_MS) return false;
  release(address);
  return true;
}

/** Runs `action` on the addresses of all allocations, while no other can be made. */
export function withBlocks<T>(action: (addresses: number[]) => T): T {
  return withLock(Heap.Lock, () => {
    const addresses: number[] = [];
    for (let address = FIRST_ADDRESS; address < HEAP_END; address = after(address)) {
      if (!isFree(address)) addresses.push(address);
    }
    return action(addresses);
  });
}
