import { Burst, Mempool } from '@pkt/mbuf';
import { checksum, classify } from '@pkt/net';
import { encode, ethernet, internetChecksum, ipv4, pattern, tcp } from '@pkt/testing/packets';
import { check, type Row, type Trial } from '../row.js';

const CLASSIFY_ROUNDS = 200_000;
const CHECKSUM_ROUNDS = 20_000;
const PAYLOAD = 1500 - 54;

function fullBurst(): Burst {
  const pool = new Mempool({ count: 8191, cacheSize: 256 });
  const burst = new Burst(32);
  while (burst.room > 0) {
    const segment = tcp({ srcPort: 1000 + burst.length }, pattern(PAYLOAD));
    const packet = pool.fromBytes(encode(ethernet({}, ipv4({}, segment))));
    check(packet !== undefined && burst.push(packet), 'the pool is empty');
  }
  return burst;
}

function classifyBurst(): Trial {
  const burst = fullBurst();
  return {
    run() {
      for (const packet of burst) packet.packetType = { classified: false };
      for (let round = 0; round < CLASSIFY_ROUNDS; round++) classify(burst);
      for (const { packetType, l4Length } of burst) {
        check(packetType.transport === 'tcp' && l4Length === 20, 'a packet is not TCP');
      }
      return CLASSIFY_ROUNDS * burst.length;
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
  { id: 'checksum', work: '1500 bytes', dpdk: 'net', target: 2.5, ours: sumPackets },
];
