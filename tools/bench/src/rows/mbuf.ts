import { Burst, Mempool, Ring } from '@pkt/mbuf';
import { check, type Row, type Trial } from '../row.js';

const POOL_ROUNDS = 100_000;
const RING_ROUNDS = 500_000;

function allocateAndFree(): Trial {
  const pool = new Mempool({ count: 8191, cacheSize: 256 });
  const burst = new Burst(32);
  return {
    run() {
      for (let round = 0; round < POOL_ROUNDS; round++) {
        check(pool.allocateBulk(burst), 'the pool is empty');
        burst.free();
      }
      check(pool.inUse === 0, 'the pool is not full');
      return POOL_ROUNDS * 32;
    },
  };
}

function enqueueAndDequeue(): Trial {
  const ring = new Ring({ capacity: 1024, producers: 'single', consumers: 'single' });
  const burst = new Burst(32);
  check(new Mempool().allocateBulk(burst), 'the pool is empty');
  return {
    run() {
      const first = burst.at(0);
      let moved = 0;
      for (let round = 0; round < RING_ROUNDS; round++) {
        ring.enqueueBurst(burst);
        moved += ring.dequeueBurst(burst);
      }
      check(moved === RING_ROUNDS * 32 && burst.at(0) === first, 'packets were lost');
      return moved;
    },
  };
}

export const rows: Row[] = [
  {
    id: 'mbuf',
    work: 'bulk allocate and free, packet',
    dpdk: 'mbuf',
    target: 0.7,
    ours: allocateAndFree,
  },
  {
    id: 'ring',
    work: 'single-producer enqueue and dequeue, packet',
    dpdk: 'mbuf',
    target: 2,
    ours: enqueueAndDequeue,
  },
];
