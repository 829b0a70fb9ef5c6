// Damaged headers, through all that shows or changes them: windows, rewrites, replies and wrapping.
import assert from 'node:assert/strict';
import { type Mbuf, Mempool } from '@pkt/mbuf';
import * as net from '@pkt/net';
import { CARRIERS } from '@pkt/testing/carriers';
import { chained } from '@pkt/testing/chains';
import { arp, concat, encode, ethernet, fragments, hex, icmp } from '@pkt/testing/packets';
import { ipv4, ipv6, pattern, tcp, udp } from '@pkt/testing/packets';
import type { Random } from '@pkt/testing/random';
import { RESIZABLE } from '@pkt/testing/encapsulations';
import { mutate } from '../mutate.js';
import type { Session, Target } from '../target.js';

const LAYERS = ['inner', 'outer'] as const;
const HEADERS = [
  ...[net.EthernetHeader, net.VlanHeader, net.ArpHeader, net.Ipv4Header, net.Ipv6Header],
  ...[net.TcpHeader, net.UdpHeader, net.IcmpHeader, net.VniHeader, net.GreHeader, net.FlowHeader],
].flatMap((Header) => LAYERS.map((layer) => new Header(layer)));
const FIELDS = { options: [131, 7, 4, 10, 9, 9, 9], extensions: [{ type: 0 }, { type: 43 }] };
const TUNNEL_PORTS = Object.values(net.tunnelPorts()).flat();
const ENDS = { src: '192.0.2.1', dst: '192.0.2.2' };

function seeds(): Uint8Array[] {
  const packets = ([4, 6] as const).flatMap((version) =>
    [{}, FIELDS].flatMap((fields) => {
      const ip = version === 4 ? ipv4 : ipv6;
      const datagram = ip(fields, udp({}, pattern(20)));
      const error = concat([3, 0, 0, 0, 0, 0, 0, 0], encode(datagram));
      return [
        datagram,
        ip(fields, tcp({ options: [1, 2, 4, 5, 180, 3, 3, 7] }, pattern(21))),
        ip(fields, icmp({ version }, pattern(9))),
        ip({ ...fields, protocol: version === 4 ? 1 : 58 }, error),
        ip({ ...fields, protocol: 132 }, pattern(24)),
        ...fragments(version, fields, tcp({}, pattern(20)), 24),
      ];
    }),
  );
  const frames = [...CARRIERS, ...RESIZABLE].flatMap(({ frame }) =>
    packets.map((ip) => frame(ip, 1)),
  );
  return [...frames, encode(ethernet({ vlans: [1, 2] }, arp()))];
}

function describe(packet: Mbuf | net.PacketBytes): string {
  const line = net.summarize(packet);
  assert.match(line, /^[ -~]+$/);
  const found = HEADERS.map((header) => header.find(packet) && [header, hex(header.payload())]);
  return line + JSON.stringify(found);
}

/** Makes the same changes for the same numbers. */
function rewrite(packet: Mbuf | net.PacketBytes, [layer, word, port]: number[]): boolean {
  net.TcpHeader.of(packet)?.clampMss(port);
  const flow = net.FlowHeader.of(packet, LAYERS[layer]);
  if (flow === undefined) return false;
  flow.rewriteTos(word & 0xff);
  flow.decrementTtl();
  flow.rewriteSrc(flow.version === 4 ? word : Uint32Array.of(word, 1, 2, word), port);
  // Over IPv6, only a tunnel may do without a UDP checksum.
  if (!TUNNEL_PORTS.includes(flow.dstPort)) flow.rewriteDstPort(port);
  return true;
}

function start(): Session {
  const pool = new Mempool({ count: 512, dataRoom: 512, headroom: 64 });
  const frames = seeds();
  const tunnel = new net.PacketBuilder({ ipv4: ENDS, udp: { checksum: true }, geneve: { vni: 1 } });
  const edits: ((packet: Mbuf) => unknown)[] = [
    ...[net.swapEnds, net.replyToEcho, net.popVlan, net.unwrap],
    (packet) => net.pushVlan(packet, 5),
    (packet) => net.replyToArp(packet, '10.0.0.2', 7),
    (packet) => tunnel.wrap(packet),
  ];

  return {
    run(random: Random) {
      const seed = random.pick(frames);
      const bytes = Uint8Array.from(random.chance(0.8) ? mutate(seed, random) : seed);
      const wireLength = bytes.length + (random.chance(0.1) ? random.int(1, 70_000) : 0);
      using packet = random.chance(0.3) ? chained(pool, bytes, random) : pool.fromBytes(bytes)!;
      using neighbour = random.chance(0.3) ? packet.clone()! : pool.fromBytes(bytes)!;
      packet.wireLength = wireLength;
      const outside = { bytes: bytes.slice(), wireLength };
      assert.equal(describe(packet), describe(outside));

      const wasGood = net.verifyChecksums(packet) === 'good';
      const numbers = [random.int(0, 1), random.int(0, 2 ** 31 - 1) * 2, random.int(7000, 65535)];
      const rewritten = rewrite(packet, numbers);
      rewrite(outside, numbers);
      assert.equal(hex(packet.read()), hex(outside.bytes));
      const edit = random.pick(edits);
      const before = hex(packet.read());
      const result = edit(packet);
      if (result === false || result === undefined) assert.equal(hex(packet.read()), before);
      if (wasGood) assert.notEqual(net.verifyChecksums(packet), 'bad');
      describe(packet);
      assert.equal(hex(neighbour.read()), hex(bytes), "a neighbour's bytes changed");
      return rewritten ? 'rewritten' : 'left';
    },
  };
}

export const targets: Target[] = [{ id: 'edits', start }];
