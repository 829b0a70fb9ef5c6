// Heap blocks that go with their thread.
import { Block } from '../layout.js';
import { threadId } from '../platform/threads.js';
import { allocateBlock } from './allocator.js';
import { headerWord } from './blocks.js';
import { storeConstant } from './constants.js';
import { views } from './heap.js';

const { i32 } = views;

/**
 * Lets any thread call a kernel's `dispose(address)`, which frees the packets that a block holds.
 * The block's thread may have been terminated in mid-call, and then it should free none.
 * @param wasm - From kernel.generated.ts.
 */
export function disposalBy(wasm: string): number {
  return storeConstant(wasm);
}

/**
 * As `allocateBlock`, but the block is freed if this thread ends without calling `freeBlock`.
 * @param disposal - From `disposalBy`, for a block that holds packets. It must accept a zeroed one.
 */
export function allocateOwnedBlock(
  bytes: number,
  purpose: string,
  disposal: number = Block.IsPlain,
): number {
  const address = allocateBlock(bytes, purpose);
  i32[headerWord(address, Block.Disposal)] = disposal;
  i32[headerWord(address, Block.Thread)] = threadId + 1;
  return address;
}
