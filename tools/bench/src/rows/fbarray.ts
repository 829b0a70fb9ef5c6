import { FbArray } from '@pkt/fbarray';
import { scratch } from '@pkt/testing/process';
import { check, type Row, type Trial } from '../row.js';

const SLOTS = 2 ** 20;
const SEARCHES = 400_000;

function findLast(capacity: number): Trial {
  const temporary = scratch();
  const { directory } = temporary;
  const array = new FbArray({ name: 'bench', capacity, elementSize: 8, directory });
  array.claim(capacity - 1);
  return {
    run() {
      for (let search = 0; search < SEARCHES; search++) {
        check(array.findNext('free') === capacity - 1, 'the free slot was not found');
      }
      return SEARCHES;
    },
    close() {
      array.destroy();
      temporary.remove();
    },
  };
}

export const rows: Row[] = [
  {
    id: 'fbarray-find',
    work: 'the one free slot, last of 1M',
    dpdk: 'fbarray',
    target: 0.01,
    ours: () => findLast(SLOTS),
  },
  {
    id: 'fbarray-growth',
    work: 'the one free slot, last of 10M',
    target: 1.5,
    ours: () => findLast(10 * SLOTS),
    peers: { '1M slots': () => findLast(SLOTS) },
  },
];
