import { Burst, Mempool } from '@pkt/mbuf';
import { checksum, classify } from '@pkt/net';
import { encode, ethernet, internetChecksum, ipv4, pattern, tcp } from '@pkt/testing/packets';
import { COLD, COLD_BURSTS, fillBurst, makeBursts } from '../bursts.js';
import { check, clock, type Row, type Trial } from '../row.js';

const CLASSIFY_ROUNDS = 200_000;
const CHECKSUM_ROUNDS = 20_000;
const PAYLOAD = 1500 - 54;

const frames = (): Uint8Array[] =>
  Array.from({ length: 32 }, (_, index) =>
    encode(ethernet({}, ipv4({}, tcp({ srcPort: 1000 + index }, pattern(PAYLOAD))))),
  );

function fullBurst(): Burst {
  const burst = new Burst(32);
  fillBurst(new Mempool({ count: 8191, cacheSize: 256 }), burst, frames());
  return burst;
}

function checkTypes(burst: Burst): void {
  for (const packet of burst) {
    const { packetType, l2Length, l3Length, l4Length } = packet;
    check(packetType.network === 'ipv4' && packetType.transport === 'tcp', 'a type');
    check(l2Length === 14 && l3Length === 20 && l4Length === 20, 'the length of a header');
  }
}

function classifyBurst(): Trial {
  const burst = fullBurst();
  return {
    run() {
      for (const packet of burst) packet.packetType = { classified: false };
      for (let round = 0; round < CLASSIFY_ROUNDS; round++) classify(burst);
      checkTypes(burst);
      return CLASSIFY_ROUNDS * burst.length;
    },
  };
}

function classifyCold(): Trial {
  const pool = new Mempool({ count: COLD_BURSTS * 32 + 1023, cacheSize: 256 });
  const [bursts, input] = [makeBursts(COLD_BURSTS), frames()];
  return {
    run() {
      for (const burst of bursts) fillBurst(pool, burst, input);
      const start = clock();
      for (const burst of bursts) classify(burst);
      const timed = clock() - start;
      for (const burst of bursts) {
        checkTypes(burst);
        burst.free();
      }
      return { nsPerItem: timed / (COLD_BURSTS * 32) };
    },
  };
}

function sumPackets(): Trial {
  const packets = [...fullBurst()];
  const expected = packets.reduce((sum, packet) => sum + internetChecksum(packet.toBytes()), 0);
  return {
    run() {
      for (let round = 0; round < CHECKSUM_ROUNDS; round++) {
        let total = 0;
        for (let index = 0; index < packets.length; index++) total += checksum(packets[index]);
        check(total === expected, 'a checksum is wrong');
      }
      return CHECKSUM_ROUNDS * packets.length;
    },
  };
}

export const rows: Row[] = [
  {
    id: 'classify',
    work: 'Ethernet, IPv4, TCP, packet',
    dpdk: 'net',
    target: 1.5,
    ours: classifyBurst,
  },
  {
    id: 'classify-cold',
    work: 'the same over 256 MB, packet',
    dpdk: 'net',
    ours: classifyCold,
    ...COLD,
  },
  { id: 'checksum', work: '1500 bytes', dpdk: 'net', target: 2.5, ours: sumPackets },
];
