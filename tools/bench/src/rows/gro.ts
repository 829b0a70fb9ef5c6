// Only the calls to GRO are timed. Filling, classifying, checking and freeing packets are not.
import { Gro, type GroOptions, GroTable } from '@pkt/gro/experimental';
import { Burst, Mempool } from '@pkt/mbuf';
import { classify } from '@pkt/net';
import { encode, ethernet, ipv4, pattern, tcp } from '@pkt/testing/packets';
import { bytesOf, COLD, COLD_BURSTS, makeBursts, withChecksumsFixed } from '../bursts.js';
import { check, clock, type Row, type Trial } from '../row.js';

const BURST = 32;
const MSS = 1460;
const HEADERS = 54;
const BATCH_BURSTS = 8;
const TABLE_SEGMENTS = 4;
const AS_DPDK: GroOptions = { types: ['tcp-ipv4'], verify: false, checksums: 'stale' };

/** Segments of flows that differ in their source port only, and take turns. */
function makeFrames(flows: number, count: number, bytes: number): Uint8Array[] {
  const payload = pattern(MSS);
  return Array.from({ length: count }, (_, index) => {
    const id = Math.floor(index / flows);
    const segment = tcp({ srcPort: 10000 + (index % flows), seq: id * MSS }, payload);
    return encode(ethernet({}, ipv4({ id, df: true }, segment))).slice(0, bytes);
  });
}

function fill(pool: Mempool, bursts: Burst[], frames: Uint8Array[]): void {
  let next = 0;
  for (const burst of bursts) {
    while (burst.room > 0) {
      const packet = pool.allocate(HEADERS + MSS);
      check(packet !== undefined, 'the pool is empty');
      packet.write(0, frames[next++ % frames.length]);
      burst.push(packet);
    }
    classify(burst);
  }
}

function checkAndFree(merged: Burst, flows: number, segments: number): void {
  check(merged.length === flows, 'the number of merged packets');
  for (const packet of merged) check(packet.length === HEADERS + segments * MSS, 'a length');
  merged.free();
}

function makePool(bursts: number = 0): Mempool {
  return new Mempool({ count: Math.max(bursts * BURST + 1023, 32767), cacheSize: 256 });
}

const wholeFrames = (flows: number): Uint8Array[] => makeFrames(flows, BURST, HEADERS + MSS);

function inBursts(flows: number, checksums: boolean, cold: boolean = false): Trial {
  const bursts = makeBursts(cold ? COLD_BURSTS : BATCH_BURSTS);
  const pool = makePool(bursts.length);
  const frames = makeFrames(flows, BURST, checksums || cold ? HEADERS + MSS : HEADERS);
  const gro = new Gro(checksums ? {} : AS_DPDK);
  const batches = cold ? 1 : checksums ? 128 : 512;
  return {
    output() {
      fill(pool, [bursts[0]], wholeFrames(flows));
      gro.reassemble(bursts[0]);
      const merged = bytesOf(bursts[0]);
      bursts[0].free();
      return merged;
    },
    run() {
      let timed = 0;
      for (let batch = 0; batch < batches; batch++) {
        fill(pool, bursts, frames);
        const start = clock();
        for (const burst of bursts) gro.reassemble(burst);
        timed += clock() - start;
        for (const burst of bursts) checkAndFree(burst, flows, BURST / flows);
      }
      return { nsPerItem: timed / (batches * bursts.length * BURST) };
    },
  };
}

function inTable(flows: number): Trial {
  const count = flows * TABLE_SEGMENTS;
  const pool = makePool();
  const bursts = makeBursts(count / BURST);
  const output = new Burst(flows);
  const frames = makeFrames(flows, count, HEADERS);
  const table = new GroTable({ ...AS_DPDK, maxItems: flows, maxSegments: count });
  const batches = Math.ceil(2 ** 17 / count);
  return {
    run() {
      let timed = 0;
      for (let batch = 0; batch < batches; batch++) {
        fill(pool, bursts, frames);
        const start = clock();
        for (const burst of bursts) check(table.reassemble(burst, output) === 0, 'a packet passed');
        table.flush(output);
        timed += clock() - start;
        checkAndFree(output, flows, TABLE_SEGMENTS);
      }
      return { nsPerItem: timed / (batches * count) };
    },
  };
}

export const rows: Row[] = [
  {
    id: 'gro-1',
    work: 'a burst of 1460-byte segments from 1 flow, checksums trusted and left, packet',
    dpdk: 'gro',
    dpdkInput: () => wholeFrames(1),
    comparable: withChecksumsFixed,
    target: 0.8,
    ours: () => inBursts(1, false),
  },
  {
    id: 'gro-16',
    work: 'a burst of 1460-byte segments from 16 flows, checksums trusted and left, packet',
    dpdk: 'gro',
    dpdkInput: () => wholeFrames(16),
    comparable: withChecksumsFixed,
    target: 0.6,
    ours: () => inBursts(16, false),
  },
  {
    id: 'gro-16-cold',
    work: 'the same over 256 MB, packet',
    dpdk: 'gro',
    dpdkInput: () => wholeFrames(16),
    comparable: withChecksumsFixed,
    ours: () => inBursts(16, false, true),
    ...COLD,
  },
  {
    id: 'gro-checksums',
    work: 'a burst of 1460-byte segments from 1 flow, checksums verified and written, packet',
    dpdk: 'gro',
    dpdkInput: () => wholeFrames(1),
    target: 1,
    ours: () => inBursts(1, true),
  },
  {
    id: 'gro-table-256',
    work: '256 flows of 4 segments, then flush, packet',
    dpdk: 'gro',
    target: 0.12,
    ours: () => inTable(256),
  },
  {
    id: 'gro-table-4096',
    work: '4096 flows of 4 segments, then flush, packet',
    dpdk: 'gro',
    target: 0.02,
    ours: () => inTable(4096),
    peers: { '408 flows': () => inTable(408) },
    rounds: 11,
  },
];
