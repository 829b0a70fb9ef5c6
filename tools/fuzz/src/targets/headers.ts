// Damaged headers, through everything that reads them: classify, checksums, accessors, GRO and GSO.
import assert from 'node:assert/strict';
import { Gro, GroTable } from '@pkt/gro/experimental';
import { Gso, type GsoOptions } from '@pkt/gso';
import { Burst, type Mbuf, Mempool } from '@pkt/mbuf';
import * as net from '@pkt/net';
import { CARRIERS } from '@pkt/testing/carriers';
import { chained } from '@pkt/testing/chains';
import { type Encapsulation, FRAMED, RESIZABLE } from '@pkt/testing/encapsulations';
import { fragments, ipv4, ipv6, type Layer, pattern, tcp, udp } from '@pkt/testing/packets';
import type { Random } from '@pkt/testing/random';
import { mutate } from '../mutate.js';
import type { Session, Target } from '../target.js';

const SIZE = 96;
const LINK_TYPES = [0, 9, 51, 101, 105, 113, 119, 127, 192, 239, 276];
const FIELDS = {
  options: [131, 7, 4, 10, 9, 9, 9],
  extensions: [{ type: 0 }, { type: 43 }, { type: 60 }],
};
const HEADERS = [
  ...[new net.EthernetHeader(), new net.Ipv4Header('outer'), new net.Ipv6Header()],
  ...[new net.TcpHeader(), new net.UdpHeader(), new net.VniHeader(), new net.GreHeader()],
];

/** Runs of frames that GRO would merge, of every type. */
function seeds(): { linkType: number; frames: Uint8Array[] }[] {
  const runs = ([4, 6] as const).flatMap((version) =>
    [{}, FIELDS].flatMap((fields) => {
      const run = (make: (index: number) => Layer): Layer[] =>
        [0, 1, 2].map((id) => (version === 4 ? ipv4 : ipv6)({ ...fields, id }, make(id)));
      return [
        run((index) => tcp({ seq: index * SIZE, options: [1, 1, 4, 2] }, pattern(SIZE))),
        run(() => udp({}, pattern(SIZE))),
        fragments(version, fields, udp({}, pattern(2 * SIZE)), SIZE),
      ];
    }),
  );
  const carriers: Pick<Encapsulation, 'frame' | 'linkType'>[] = [
    ...CARRIERS,
    ...RESIZABLE,
    ...FRAMED,
  ];
  return carriers.flatMap(({ frame, linkType = 1 }) =>
    runs.map((run) => ({ linkType, frames: run.map((ip, id) => frame(ip, id)) })),
  );
}

function inspect(packet: Mbuf): void {
  net.classify(packet);
  const { outerL2Length, outerL3Length, l2Length, l3Length, l4Length, trailerLength } = packet;
  const claimed = outerL2Length + outerL3Length + l2Length + l3Length + l4Length + trailerLength;
  assert.ok(claimed <= packet.length, 'the headers are said to pass the end of the packet');
  net.hashFlows(packet);
  net.whyUnparsed(packet);
  net.verifyChecksums(packet);
  for (const header of HEADERS) if (header.find(packet)) header.payload();
}

function start(): Session {
  const pool = new Mempool({ count: 2048, dataRoom: 512, headroom: 0 });
  const runs = seeds();
  const fixer = new net.ChecksumFixer({ fillZero: true });
  const [input, merged, output] = [new Burst(), new Burst(), new Burst(16)];
  const unchecked = { verify: false, checksums: 'partial' } as const;
  const bursts = [new Gro(), new Gro(unchecked), new Gro({ types: ['udp-datagrams'] })];
  const tables = [new GroTable(unchecked), new GroTable({ ordered: true, maxItems: 2 })];
  const sizes: Omit<GsoOptions, 'pool'>[] = [{}, { mtu: 200 }, { mss: 16, udp: 'datagrams' }];
  const cutters = sizes.flatMap((size) =>
    [{}, unchecked].map((options) => new Gso({ pool, ...size, ...options })),
  );

  function merge(random: Random): void {
    if (random.chance(0.5)) {
      random.pick(bursts).reassemble(input);
      input.moveTo(merged);
    } else {
      const table = random.pick(tables);
      table.reassemble(input, merged);
      table.flush(merged);
    }
  }

  return {
    run(random) {
      // Each is a clone of a packet under test, or the slot after one.
      const bystanders: [Mbuf, Uint8Array][] = [];
      const { linkType, frames: run } = random.pick(runs);
      const everywhere =
        random.chance(0.3) && mutate(run[0], random).subarray(0, random.int(0, 90));
      for (const seed of random.shuffle([...run])) {
        const frame = random.chance(0.5) ? mutate(seed, random) : Buffer.from(seed);
        if (everywhere) everywhere.copy(frame);
        const packet = random.chance(0.2) ? chained(pool, frame, random) : pool.fromBytes(frame)!;
        bystanders.push([pool.fromBytes(seed)!, seed]);
        if (random.chance(0.3)) bystanders.push([packet.clone()!, frame]);
        packet.linkType = random.chance(0.05) ? random.pick(LINK_TYPES) : linkType;
        if (random.chance(0.05)) packet.wireLength = frame.length + random.int(1, 70_000);
        inspect(packet);
        if (random.chance(0.3)) fixer.fix(packet);
        input.push(packet);
      }
      merge(random);
      const outcome = merged.length < run.length ? 'merged' : 'passed';
      for (const gso = random.pick(cutters); merged.length > 0; output.free()) {
        gso.segmentBurst(merged, output);
        for (const packet of output) inspect(packet);
      }
      for (const [packet, bytes] of bystanders) {
        assert.equal(Buffer.compare(packet.toBytes(), bytes), 0, "a neighbour's bytes changed");
        packet.free();
      }
      return outcome;
    },
  };
}

export const targets: Target[] = [{ id: 'headers', start }];
