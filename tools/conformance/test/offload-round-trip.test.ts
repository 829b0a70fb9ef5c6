// GSO and then GRO give back the very packet, for every type.
import { afterAll, describe, expect, test } from '@jest/globals';
import { Gro } from '@pkt/gro';
import { Gso } from '@pkt/gso';
import { Burst, Mempool } from '@pkt/mbuf';
import { CARRIERS } from '@pkt/testing/carriers';
import { RESIZABLE } from '@pkt/testing/encapsulations';
import {
  ACK,
  ECE,
  FIN,
  hex,
  ipv4,
  ipv6,
  PSH,
  tcp,
  udp,
  wrongChecksums,
} from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';

const CASES = 8;
const pool = new Mempool({ count: 1024 });
afterAll(() => pool.close());

const framesOf = (burst) => [...burst].map((packet) => hex(packet.toBytes()));

function stream(random, data) {
  const flags = ACK | random.pick([0, PSH, FIN, ECE]);
  const options = random.pick([[], [1, 1, 8, 10, ...random.bytes(8)]]);
  return tcp({ seq: random.pick([random.u32(), -1000]), flags, options }, data);
}

const datagram = (_, data) => udp({}, data);

const KINDS = [
  { kind: 'TCP segments', content: stream, cut: {}, merge: {} },
  { kind: 'UDP fragments', content: datagram, cut: {}, merge: {} },
  {
    kind: 'UDP datagrams',
    content: datagram,
    cut: { udp: 'datagrams' },
    merge: { types: ['udp-datagrams'] },
  },
];

describe.each(KINDS)('$kind', ({ kind, content, cut, merge }) => {
  const layouts = [...CARRIERS, ...RESIZABLE].flatMap((carrier) =>
    [4, 6].map((version) => ({ ...carrier, version })),
  );

  test.each(layouts.map((layout, seed) => ({ ...layout, seed })))(
    'of IPv$version in $name',
    ({ frame, version, seed }) => {
      const random = new Random(seed);
      for (let round = 0; round < CASES; round++) {
        const mss = random.pick([random.int(16, 100), random.int(100, 1460)]);
        const data = random.bytes(random.int(mss + 1, mss * (round === 0 ? 44 : 6)));
        const id = random.pick([65534, random.int(0, 65535)]);
        const original = frame((version === 4 ? ipv4 : ipv6)({ id }, content(random, data)), id);
        const ipIds = random.pick(['fixed', 'rising']);
        using gso = new Gso({ pool, mss, ipIds, ...cut });
        using gro = new Gro(merge);
        using burst = new Burst(128);
        expect(gso.segment(pool.fromBytes(original), burst)).toBe('segmented');
        const parts = framesOf(burst);
        expect(parts.flatMap((part) => wrongChecksums(Buffer.from(part, 'hex')))).toEqual([]);

        // Either as GSO made them, chained and sharing one buffer, or as they come off a wire.
        let packets = [...burst];
        burst.clear();
        if (random.chance(0.5)) {
          for (const packet of packets) packet.free();
          packets = parts.map((part) => pool.fromBytes(Buffer.from(part, 'hex')));
        }
        if (kind !== 'UDP datagrams' && random.chance(0.5)) random.shuffle(packets);
        for (const packet of packets) burst.push(packet);
        gro.reassemble(burst);
        expect([round, ...framesOf(burst)]).toEqual([round, hex(original)]);

        // With no size of its own, GSO undoes the merge from what the packet remembers.
        if (kind === 'UDP fragments' && version === 6) continue;
        using undo = new Gso({ pool });
        expect(undo.segment(burst.take(), burst)).toBe('segmented');
        expect([round, ...framesOf(burst)]).toEqual([round, ...parts]);
      }
    },
  );
});
