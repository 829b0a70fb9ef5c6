// Waiting for another writer. The kernel takes a free lock itself and wakes nobody when it lets go,
// which keeps a write cheap; so the core's withLock, which sleeps until it is woken, won't do.
import { PktError } from '@pkt/mbuf';
import { isThreadAlive, pauseWhile, views } from '@pkt/mbuf/internal';
import { SELF } from './kernel.js';
import { Table } from './layout.js';

const { i32 } = views;
const SPINS = 200;
const NAP_MS = 0.05;
const NAPS_BETWEEN_CHECKS = 16;
const PATIENCE_MS = 30_000;

/** Takes a table's lock for the next call of the kernel, which frees it. */
export function takeLock(table: number): void {
  const word = (table + Table.Lock) >> 2;
  for (let spin = 0; spin < SPINS; spin++) {
    if (Atomics.load(i32, word) === 0 && Atomics.compareExchange(i32, word, 0, SELF) === 0) return;
  }
  for (let naps = 1; ; naps++) {
    const holder = Atomics.compareExchange(i32, word, 0, SELF);
    if (holder === 0) return;
    if (naps % NAPS_BETWEEN_CHECKS === 0 && !isThreadAlive(holder - 1)) {
      Atomics.compareExchange(i32, word, holder, 0);
    } else if (naps * NAP_MS > PATIENCE_MS) {
      const remedy = 'if it has ended, call reclaimThread() for it';
      throw new PktError('ETIMEDOUT', `thread ${holder - 1} keeps a hash table locked; ${remedy}`);
    } else pauseWhile(word, holder, NAP_MS);
  }
}
