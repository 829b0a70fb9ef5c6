import { Burst, type Mbuf, Mempool } from '@pkt/mbuf';
import { ReorderBuffer } from '@pkt/reorder';
import { check, clock, type Row, type Trial } from '../row.js';

const BURSTS = 128;
const PASSES = 100;

/** The place in its burst of each packet. dpdk/reorder.c has the same. */
function shuffled(burst: number, index: number): number {
  return (index * 13 + burst * 7) % 32;
}

function insertAndDrain(): Trial {
  const pool = new Mempool({ count: BURSTS * 32 });
  const packets = Array.from({ length: pool.count }, () => pool.allocate() as Mbuf);
  const bursts = Array.from({ length: BURSTS }, () => new Burst(32));
  const buffer = new ReorderBuffer({ window: 1024, start: 0 });
  const field = ReorderBuffer.sequenceField;
  let first = 0;

  function prepare(burst: Burst, number: number): void {
    burst.clear();
    for (let index = 0; index < 32; index++) {
      const place = number * 32 + shuffled(number, index);
      field.set(packets[place], first + place);
      burst.push(packets[place]);
    }
  }

  function reorderAll(): void {
    for (const burst of bursts) {
      check(buffer.insertBurst(burst) === 'stored', 'a packet was refused');
      check(buffer.drain(burst) === 32, 'a packet was held back');
    }
  }

  return {
    run() {
      let elapsed = 0;
      for (let pass = 0; pass < PASSES; pass++, first += packets.length) {
        bursts.forEach(prepare);
        const start = clock();
        reorderAll();
        elapsed += clock() - start;
        const ordered = packets.every((packet, at) => bursts[at >> 5].at(at % 32) === packet);
        check(ordered, 'packets are out of order');
      }
      return { nsPerItem: elapsed / (PASSES * packets.length) };
    },
  };
}

/** Every packet of a full window waits for the first, which comes last. */
function holdWindow(window: number): Trial {
  const packets = new Burst(window);
  const late = new Burst(1);
  // Slots without buffers keep the larger window in the CPU's cache, as far as that can be done.
  const pool = new Mempool({ count: window, headroom: 0, dataRoom: 0 });
  check(pool.allocateBulk(packets), 'the pool is empty');
  const buffer = new ReorderBuffer({ window });
  const passes = Math.ceil(2e6 / window);
  return {
    run() {
      const first = packets.at(0);
      for (let pass = 0; pass < passes; pass++) {
        buffer.stamp(packets);
        packets.moveTo(late);
        buffer.insertBurst(packets);
        check(buffer.drain(packets) === 0, 'a gap was passed');
        buffer.insertBurst(late);
        check(buffer.drain(packets) === window && packets.at(0) === first, 'packets were lost');
      }
      return passes * window;
    },
  };
}

export const rows: Row[] = [
  {
    id: 'reorder',
    work: 'shuffled within 32, window 1024, packet',
    dpdk: 'reorder',
    target: 1,
    ours: insertAndDrain,
  },
  {
    id: 'reorder-window',
    work: 'a full window of 10240 behind one gap, slots without buffers, packet',
    target: 1.5,
    ours: () => holdWindow(10240),
    peers: { 'window 1024': () => holdWindow(1024) },
  },
];
