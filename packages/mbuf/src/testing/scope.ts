import { headerWord, withBlocks } from '../heap/blocks.js';
import { dispose } from '../heap/disposal.js';
import { views } from '../heap/heap.js';
import { findNamed, kindAt, nameAt, unpublish } from '../heap/names.js';
import { POOL_KIND } from '../heap/reclaim.js';
import { Block, Heap, Serial } from '../layout.js';
import { DEFAULT_POOL, Mempool } from '../mempool.js';
import { compare, takeCensus } from './leaks.js';

const { i32 } = views;

/**
 * Gives a test the heap as it found it. Closing the scope closes each pool, ring, table and the like
 * that any thread made with a name since it began, so that the name is free, and checks for leaks.
 * @public
 */
export class TestScope {
  readonly #census = takeCensus();
  readonly #serial = i32[Heap.Serial >> 2];
  #closed = false;

  /**
   * Close ports and stop workers first. Closing again does nothing.
   * @throws As {@link assertNoLeaks} does, for packets that were allocated in the scope.
   */
  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    // Rings and the like go first, and give their packets back.
    this.#forEachNamed((address) => kindAt(address) === POOL_KIND || dispose(address));
    const census = takeCensus();
    const pools = new Set<number>();
    this.#forEachNamed((address) => nameAt(address) === DEFAULT_POOL || pools.add(address));
    for (const pool of Mempool.list()) {
      if (pools.has(pool.handle) && pool.inUse === 0) pool.close();
    }
    // A pool with packets out gives up its name now, and its memory once they are back.
    this.#forEachNamed((address) => {
      if (!pools.has(address)) return;
      unpublish(address);
      dispose(address);
    });
    compare(this.#census, census);
  }

  /** Closes the scope at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** Leaves out what goes with a thread, and what the libraries keep for good: that has no disposal. */
  #forEachNamed(action: (address: number) => unknown): void {
    withBlocks((addresses) => {
      for (const address of addresses) {
        const field = (name: Block): number => i32[headerWord(address, name)];
        if (field(Block.Serial) - Serial.Base <= this.#serial) continue;
        if (field(Block.Thread) !== 0 || field(Block.Disposal) === Block.IsPlain) continue;
        if (findNamed(kindAt(address), nameAt(address)) === address) action(address);
      }
    });
  }
}
