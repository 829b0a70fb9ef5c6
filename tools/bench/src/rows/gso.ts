import { Gso, type GsoOptions } from '@pkt/gso';
import { Burst, type Mbuf, Mempool } from '@pkt/mbuf';
import { classify } from '@pkt/net';
import { encode, ethernet, ipv4, pattern, tcp, wrongChecksums } from '@pkt/testing/packets';
import { bytesOf, COLD, COLD_BURSTS, withChecksumsFixed } from '../bursts.js';
import { check, type Row, type Trial } from '../row.js';

const ROUNDS = 8192;
const SEGMENTS = 44;
const MSS = 1460;
const FRAME = 54 + MSS;

/** As a host with offloads sends it: the TCP checksum is left for a NIC. */
function largeFrame(segments: number = SEGMENTS): Uint8Array {
  return encode(ethernet({}, ipv4({}, tcp({ checksum: 'partial' }, pattern(segments * MSS)))));
}

function largePacket(pool: Mempool, frame: Uint8Array): Mbuf {
  const packet = pool.fromBytes(frame);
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
function cutAndFree(options: Partial<GsoOptions>, count: number = 1): Trial {
  const pool = new Mempool({ count: 8191, cacheSize: 256, dataRoom: 128 });
  const large = new Mempool({ count: count + 511, cacheSize: 256, dataRoom: 65535 });
  const frame = largeFrame();
  const wholes = Array.from({ length: count }, () => largePacket(large, frame));
  const gso = new Gso({ pool, frameSize: FRAME, ...options });
  const output = new Burst(64);
  const cloning = { pool };
  return {
    output() {
      gso.segment(largePacket(large, frame), output);
      const segments = bytesOf(output);
      output.free();
      return segments;
    },
    run() {
      for (let round = 0; round < ROUNDS; round++) {
        const input = wholes[round & (count - 1)].clone(cloning);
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
  const whole = largePacket(pool, largeFrame(segments));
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
    dpdkInput: () => [largeFrame()],
    comparable: withChecksumsFixed,
    target: 0.7,
    ours: () => cutAndFree({ verify: false, checksums: 'stale' }),
  },
  {
    id: 'gso-checksums',
    work: '64 KB into 44 segments and free, checksums finished, segment',
    dpdk: 'gso',
    dpdkInput: () => [largeFrame()],
    target: 0.8,
    ours: () => cutAndFree({}),
  },
  {
    id: 'gso-checksums-cold',
    work: 'the same over 256 MB, segment',
    dpdk: 'gso',
    dpdkInput: () => [largeFrame()],
    ours: () => cutAndFree({}, COLD_BURSTS),
    ...COLD,
  },
  {
    id: 'gso-growth',
    work: 'a chain of 640 KB into bursts of 32, checksums finished, segment',
    target: 1.5,
    ours: () => cutIntoBursts(10 * SEGMENTS),
    peers: { '64 KB': () => cutIntoBursts(SEGMENTS) },
  },
];
