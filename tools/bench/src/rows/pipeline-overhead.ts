// What @pkt/pipeline costs over the loop that a careful user would write around the same stages.
import { GroTable } from '@pkt/gro/experimental';
import { Gso } from '@pkt/gso';
import { Burst, type Mbuf, Mempool } from '@pkt/mbuf';
import { classify } from '@pkt/net';
import { openCapture } from '@pkt/pcap';
import { cut, filter, merge, pipeline } from '@pkt/pipeline';
import { arp, encode, ethernet, ipv4, pattern, tcp, udp } from '@pkt/testing/packets';
import { check, clock, type Row, type Trial } from '../row.js';

/** A million packets, so that a run's set-up and its garbage weigh as little as in a program. */
const ROUNDS = 32768;
const BURST_SIZE = 256;
/** Small packets make light work for the stages, so that the driver's share shows. */
const PAYLOAD = 64;
const MTU = 40 + PAYLOAD;
const FILE_HEADER = 'd4c3b2a10200040000000000000000000000040001000000';

/** Four TCP flows that take turns, some UDP, and an ARP request. */
function mixedFrames(): Uint8Array[] {
  const segments = Array.from({ length: 24 }, (_, index) => {
    const turn = index >> 2;
    const segment = tcp({ srcPort: 1 + (index & 3), seq: turn * PAYLOAD }, pattern(PAYLOAD));
    return ipv4({ id: turn, df: true }, segment);
  });
  const datagrams = Array.from({ length: 7 }, () => ipv4({}, udp({}, pattern(PAYLOAD))));
  return [...segments, ...datagrams, arp()].map((packet) => encode(ethernet({}, packet)));
}

/** Rounds of 32 frames, a second apart, so that each is merged by itself. */
function capture(): Buffer {
  const records = mixedFrames().map((frame) =>
    Buffer.concat([Buffer.from(Uint32Array.of(0, 0, frame.length, frame.length).buffer), frame]),
  );
  const rounds = Array.from({ length: ROUNDS }, (_, second) => {
    for (const record of records) record.writeUInt32LE(second);
    return Buffer.concat(records);
  });
  return Buffer.concat([Buffer.from(FILE_HEADER, 'hex'), ...rounds]);
}

const isIp = (packet: Mbuf): boolean => packet.packetType.network !== 'arp';

/** Counts what it is sent. */
class Sink {
  packets = 0;

  tryTransmit(burst: Burst): number {
    const { length } = burst;
    this.packets += length;
    burst.free();
    return length;
  }

  transmit(burst: Burst): Promise<number> {
    return Promise.resolve(this.tryTransmit(burst));
  }

  waitWritable(): Promise<void> {
    return Promise.resolve();
  }
}

/** Both sides set up outside the time, and return how long the packets took. */
type Pass = (bytes: Buffer, sink: Sink, pool: Mempool) => Promise<number>;

const withPipeline: Pass = async (bytes, to, pool) => {
  const stages = [classify, filter(isIp), merge(), cut({ mtu: MTU, pool })];
  const line = pipeline({ from: await openCapture(bytes), stages, to });
  await line.start();
  const start = clock();
  await line.run();
  return clock() - start;
};

const byHand: Pass = async (bytes, sink, pool) => {
  const input = await openCapture(bytes);
  const table = new GroTable({ ordered: true, maxItems: 8192, maxSegments: 8192 });
  const gso = new Gso({ mtu: MTU, pool });
  const [received, merged, segments] = [0, 1, 2].map(() => new Burst(BURST_SIZE));
  const send = (): void => {
    while (gso.segmentBurst(merged, segments) > 0) sink.tryTransmit(segments);
  };
  const start = clock();
  while ((await input.receive(received)) > 0) {
    classify(received);
    received.retain(isIp);
    while (table.reassemble(received, merged) > 0) send();
  }
  while (table.flush(merged) > 0) send();
  for (const each of [table, gso, received, merged, segments, input]) await each.close();
  return clock() - start;
};

function trial(pass: Pass): Trial {
  const bytes = capture();
  const pool = new Mempool({ count: 16384, dataRoom: 1024 });
  return {
    async run() {
      const sink = new Sink();
      const time = await pass(bytes, sink, pool);
      check(sink.packets === ROUNDS * 31, `${sink.packets} packets came out`);
      return { nsPerItem: time / (ROUNDS * 32) };
    },
  };
}

export const rows: Row[] = [
  {
    id: 'pipeline-overhead',
    work: 'read, classify, filter, merge and cut in @pkt/pipeline, packet',
    target: 1.05,
    warmUps: 3,
    rounds: 15,
    ours: () => trial(withPipeline),
    peers: { 'a loop by hand': () => trial(byHand) },
  },
];
