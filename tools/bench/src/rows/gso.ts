import { Gso, type GsoOptions } from '@pkt/gso';
import { Burst, type Mbuf, Mempool } from '@pkt/mbuf';
import { classify } from '@pkt/net';
import { encode, ethernet, ipv4, pattern, tcp, wrongChecksums } from '@pkt/testing/packets';
import { check, type Row, type Trial } from '../row.js';

const ROUNDS = 10_000;
const SEGMENTS = 44;
const MSS = 1460;
const FRAME = 54 + MSS;

/** As a host with offloads sends it: the TCP checksum is left for a NIC. */
function largePacket(pool: Mempool, segments: number): Mbuf {
  const segment = tcp({ checksum: 'partial' }, pattern(segments * MSS));
  const packet = pool.fromBytes(encode(ethernet({}, ipv4({}, segment))));
  check(packet !== undefined, 'the pool is empty');
  classify(packet);
  return packet;
}

function checkSegments(output: Burst, checksums: boolean): void {
  for (const packet of output) {
    check(packet.length === FRAME, 'a segment has the wrong length');
    check(!checksums || wrongChecksums(packet.toBytes()).length === 0, 'a checksum is wrong');
  }
}

/** It cuts a clone, so that the packet is there for the next round. */
function cutAndFree(options: Partial<GsoOptions>): Trial {
  const pool = new Mempool({ count: 8191, cacheSize: 256 });
  const whole = largePacket(new Mempool({ count: 511, cacheSize: 256, dataRoom: 65535 }), SEGMENTS);
  const gso = new Gso({ pool, frameSize: FRAME, ...options });
  const output = new Burst(64);
  const cloning = { pool };
  return {
    run() {
      for (let round = 0; round < ROUNDS; round++) {
        const input = whole.clone(cloning);
        check(input !== undefined && gso.segment(input, output) === 'segmented', 'it is uncut');
        check(output.length === SEGMENTS, 'segments are missing');
        if (round === 0) checkSegments(output, options.checksums !== 'stale');
        output.free();
      }
      check(pool.inUse === 0, 'the pool is not full');
      return ROUNDS * SEGMENTS;
    },
  };
}

/** A chain whose segments outnumber the burst, so that it is cut over many calls. */
function cutIntoBursts(segments: number): Trial {
  const pool = new Mempool({ count: 8191, cacheSize: 256 });
  const whole = largePacket(pool, segments);
  const gso = new Gso({ pool, mss: MSS });
  const [input, output] = [new Burst(32), new Burst(32)];
  const rounds = 220_000 / segments;
  return {
    run() {
      let made = 0;
      for (let round = 0; round < rounds; round++) {
        const packet = whole.clone();
        check(packet !== undefined && input.push(packet), 'the pool is empty');
        while (input.length > 0) {
          made += gso.segmentBurst(input, output);
          if (made === output.length) checkSegments(output, true);
          output.free();
        }
      }
      check(made === rounds * segments, 'segments are missing');
      return made;
    },
  };
}

export const rows: Row[] = [
  {
    id: 'gso',
    work: '64 KB into 44 segments and free, checksums left, segment',
    dpdk: 'gso',
    target: 0.7,
    ours: () => cutAndFree({ verify: false, checksums: 'stale' }),
  },
  {
    id: 'gso-checksums',
    work: '64 KB into 44 segments and free, checksums finished, segment',
    dpdk: 'gso',
    ours: () => cutAndFree({}),
  },
  {
    id: 'gso-growth',
    work: 'a chain of 640 KB into bursts of 32, checksums finished, segment',
    target: 1.5,
    ours: () => cutIntoBursts(10 * SEGMENTS),
    peers: { '64 KB': () => cutIntoBursts(SEGMENTS) },
  },
];
