// Letting go of what a block holds. The way to do it is in the heap too, because the thread that
// cleans up after another may never have loaded the library that made the block.
import { Block, Fate, Serial } from '../layout.js';
import { freeBlock, headerWord, isFree, retire } from './blocks.js';
import { views } from './heap.js';
import { core, loadKernel } from './kernel.js';
import { readLongText } from './text.js';

const { i32 } = views;

type Dispose = (address: number) => void;

/** As `Block.IsPlain`, for an object that a user named, and that a `TestScope` may therefore close. */
export const PLAIN_AND_NAMED = -1;

const loaded = new Map<number, Dispose>([
  [Block.IsPlain, () => {}],
  [PLAIN_AND_NAMED, () => {}],
  [Block.IsRing, core.closeRing],
]);

function disposerAt(stored: number): Dispose {
  let dispose = loaded.get(stored);
  if (dispose === undefined) {
    loaded.set(stored, (dispose = loadKernel<{ dispose: Dispose }>(readLongText(stored)).dispose));
  }
  return dispose;
}

/** Gives back a block, other than a burst, that has lost its owner. It needs the heap's lock. */
export function dispose(address: number): void {
  const disposal = i32[headerWord(address, Block.Disposal)];
  // Should this thread be terminated in here, a leak is better than doing it twice.
  i32[headerWord(address, Block.Thread)] = 0;
  if (disposal === Block.IsPool) {
    i32[headerWord(address, Block.Fate)] = Fate.Abandoned;
    isFree(address);
  } else if (i32[headerWord(address, Block.Serial)] !== Serial.Closed) {
    disposerAt(disposal)(address);
    if (i32[headerWord(address, Block.KindHash)] === 0) freeBlock(address);
    else retire(address);
  }
}
