// The virtio header, which an emulator's guest writes.
import assert from 'node:assert/strict';
import { Mempool } from '@pkt/mbuf';
import { VirtioCodec } from '@pkt/tap';
import { encode, ethernet, ipv4, ipv6, pattern, tcp, udp, vxlan } from '@pkt/testing/packets';
import { mutate } from '../mutate.js';
import type { Session, Target } from '../target.js';

function start(): Session {
  const pools = [2048, 61].map((dataRoom) => new Mempool({ count: 256, dataRoom }));
  const codecs = [true, false].map((offloads) => new VirtioCodec({ offloads }));
  const [segment, datagram] = [tcp, udp].map((l4) => l4({ checksum: 'partial' }, pattern(300)));
  const tunnel = udp({ dstPort: 4789 }, vxlan({}, ethernet({}, ipv4({}, segment))));
  const seeds = [
    { content: ipv4({}, segment), header: [1, 1, 54, 0, 100, 0, 34, 0, 16, 0] },
    { content: ipv6({}, segment), header: [1, 4, 74, 0, 100, 0, 54, 0, 16, 0] },
    { content: ipv4({}, datagram), header: [1, 5, 42, 0, 100, 0, 34, 0, 6, 0] },
    { content: ipv4({}, tunnel), header: [1, 5, 42, 0, 100, 0, 34, 0, 6, 0] },
    { content: ipv4({}, tunnel), header: [1, 0, 0, 0, 0, 0, 84, 0, 16, 0] },
  ].map(({ content, header }) => ({ frame: encode(ethernet({}, content)), header }));

  return {
    run(random) {
      const seed = random.pick(seeds);
      const header = Uint8Array.from(seed.header);
      while (random.chance(0.4)) header[random.int(0, 9)] = random.pick([0, 1, 4, random.u32()]);
      const frame = random.chance(0.6) ? mutate(seed.frame, random) : seed.frame;
      const pool = random.pick(pools);
      using packet = pool.fromBytes(frame.subarray(0, 4096))!;
      using neighbour = pool.fromBytes(seed.frame)!;
      using clone = packet.clone()!;
      const codec = random.pick(codecs);
      let result: string = codec.decode(packet, header);
      if (result === 'ok') result = codec.encode(packet, header);
      else assert.equal(Buffer.compare(packet.toBytes(), clone.toBytes()), 0);
      if (result === 'ok') assert.equal(codec.decode(packet, header), 'ok');
      assert.equal(Buffer.compare(clone.toBytes(), frame.subarray(0, 4096)), 0);
      assert.equal(Buffer.compare(neighbour.toBytes(), seed.frame), 0);
      return result;
    },
  };
}

export const targets: Target[] = [{ id: 'virtio', start }];
