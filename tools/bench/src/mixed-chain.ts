// Classify, GRO, reorder and GSO on a burst of mixed traffic, as dpdk/pipeline.c does.
import { GCProfiler } from 'node:v8';
import { Gro } from '@pkt/gro';
import { Gso } from '@pkt/gso';
import { Burst, Mempool } from '@pkt/mbuf';
import { classify } from '@pkt/net';
import { ReorderBuffer } from '@pkt/reorder';
import { arp, encode, ethernet, ipv4, ipv6, type Layer } from '@pkt/testing/packets';
import { pattern, tcp, udp, vxlan } from '@pkt/testing/packets';
import { check } from './row.js';

const FRAME_SIZE = 1514;
const HEADER_BYTES = 128;
/** The four flows that both sides can merge, and the twelve packets that neither does. */
const MERGED = 4 + 12;

/** Full-sized segments of one flow. */
function flow(count: number, srcPort: number, wrap: (tcp: Layer, id: number) => Layer): Layer[] {
  const size = FRAME_SIZE - encode(wrap(tcp(), 0)).length;
  return Array.from({ length: count }, (_, index) =>
    wrap(tcp({ srcPort, seq: index * size }, pattern(size)), index),
  );
}

/** 32 frames, with the flows taking turns. */
export function mixedFrames(): Uint8Array[] {
  const plain = (segment: Layer, id: number, vlans: number[] = []): Layer =>
    ethernet({ vlans }, ipv4({ id, df: true }, segment));
  const tunnelled = (segment: Layer, id: number): Layer =>
    plain(udp({ checksum: 0 }, vxlan({}, plain(segment, id))), id);
  const flows = [
    flow(6, 1, plain),
    flow(6, 2, plain),
    flow(4, 3, (segment, id) => plain(segment, id, [7])),
    flow(4, 4, tunnelled),
    flow(4, 5, (segment) => ethernet({}, ipv6({}, segment))),
    [0, 1, 2, 3].map((id) => plain(tcp({ srcPort: 6, ack: id * 2920 }), id)),
    [0, 1, 2].map((id) => plain(udp({}, pattern(160)), id)),
    [ethernet({}, arp())],
  ];
  const turns = flows[0].flatMap((_, turn) => flows.flatMap((each) => each[turn] ?? []));
  return turns.map((frame) => encode(frame));
}

export class MixedChain {
  readonly #frames = mixedFrames();
  readonly #headers = this.#frames.map((frame) => frame.slice(0, HEADER_BYTES));
  readonly #bytes = this.#frames.reduce((sum, frame) => sum + frame.length, 0);
  readonly #pool: Mempool;
  // Only the types that DPDK has, so that both sides merge and cut the same packets.
  readonly #gro = new Gro({ types: ['tcp-ipv4', 'vxlan-tcp'], verify: false, checksums: 'stale' });
  readonly #order = new ReorderBuffer({ window: 1024, start: 0 });
  readonly #gso: Gso;
  readonly #late = new Burst(32);

  /** @param bursts - How many are received before the first is processed. */
  constructor(bursts: number = 8) {
    const pool = (this.#pool = new Mempool({ count: bursts * 32 + 7935, cacheSize: 256 }));
    this.#gso = new Gso({ pool, frameSize: FRAME_SIZE, verify: false, checksums: 'stale' });
  }

  /** What a driver does. No step reads payload, so by default only headers are written. */
  receive(burst: Burst, whole: boolean = false): void {
    for (let index = 0; index < this.#frames.length; index++) {
      const packet = this.#pool.allocate(this.#frames[index].length);
      check(packet !== undefined, 'the pool is empty');
      packet.write(0, whole ? this.#frames[index] : this.#headers[index]);
      burst.push(packet);
    }
  }

  process(burst: Burst, output: Burst): void {
    classify(burst);
    check(this.#gro.reassemble(burst) === MERGED, 'GRO merged other packets');
    this.#order.stamp(burst);
    burst.moveTo(this.#late, MERGED / 2);
    check(this.#order.insertBurst(burst) === 'stored', 'reorder refused a packet');
    check(this.#order.insertBurst(this.#late) === 'stored', 'reorder refused a packet');
    check(this.#order.drain(burst) === MERGED, 'reorder kept packets');
    this.#gso.segmentBurst(burst, output);
  }

  transmit(output: Burst): void {
    const whole = output.length === this.#frames.length && output.byteLength === this.#bytes;
    check(whole, 'GSO did not give the frames back');
    output.free();
  }
}

/** Garbage collections while `packets` go through the chain, after a tenth as many to warm up. */
export function collectionsDuring(packets: number, eachBurst?: (output: Burst) => void): number {
  const [chain, burst, output] = [new MixedChain(), new Burst(32), new Burst(64)];
  const pass = (): void => {
    chain.receive(burst);
    chain.process(burst, output);
    eachBurst?.(output);
    chain.transmit(output);
  };
  for (let done = 0; done < packets / 10; done += 32) pass();
  const profiler = new GCProfiler();
  profiler.start();
  for (let done = 0; done < packets; done += 32) pass();
  return profiler.stop().statistics.length;
}
