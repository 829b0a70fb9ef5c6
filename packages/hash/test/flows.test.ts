import { expect, test } from '@jest/globals';
import { HashTable } from '@pkt/hash/experimental';
import { Burst, Mempool } from '@pkt/mbuf';
import { decodeFlowKey, FlowHeader, flowKey } from '@pkt/net';
import {
  arp,
  concat,
  encode,
  ethernet,
  icmp,
  ipv4,
  ipv6,
  tcp,
  udp,
  vxlan,
} from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';

const pool = new Mempool({ count: 256 });

function packetOf({ src, dst, srcPort, dstPort, protocol }) {
  const transport = (protocol === 6 ? tcp : udp)({ srcPort, dstPort });
  const ip = (src.includes(':') ? ipv6 : ipv4)({ src, dst }, transport);
  return pool.fromBytes(encode(ethernet({}, ip)));
}

function randomFlow(random) {
  const hosts = random.pick([
    ['10.0.0.1', '10.0.0.2', '9.0.0.3'],
    ['2001:db8::1', '2001:db8::2', '2001:db9::1', 'a00:1::'],
  ]);
  const [src, dst] = [random.pick(hosts), random.pick(hosts)];
  const [srcPort, dstPort] = [random.pick([1, 256, 257]), random.pick([1, 256, 257])];
  return { src, dst, srcPort, dstPort, protocol: random.pick([6, 17]) };
}

test.each([false, true])('packets find their flows, with bothWays %s', (bothWays) => {
  const random = new Random(1);
  using table = new HashTable({ capacity: 500, bothWays });
  using burst = new Burst(100);
  const [added, found] = [new Int32Array(100), new Int32Array(100)];
  const known = new Map();
  const way = (flow) => `${flow.src} ${flow.srcPort} ${flow.dst} ${flow.dstPort}`;
  const back = (flow) => `${flow.dst} ${flow.dstPort} ${flow.src} ${flow.srcPort}`;
  for (let round = 0; round < 6; round++) {
    const flows = Array.from({ length: 100 }, () => randomFlow(random));
    for (const flow of flows) burst.push(packetOf(flow));
    expect([table.addBulk(burst, added), table.findBulk(burst, found)]).toEqual([100, 100]);
    flows.forEach((flow, index) => {
      const name = [flow.protocol, way(flow), bothWays ? back(flow) : ''].sort().join();
      if (!known.has(name)) known.set(name, { entry: known.size, flow });
      const { entry, flow: first } = known.get(name);
      const packet = burst.at(index);
      const answers = [added[index], found[index], table.find(packet), table.find(flowKey(packet))];
      expect(answers).toEqual([entry, entry, entry, entry]);
      expect(table.isReply(entry, packet)).toBe(way(flow) !== way(first));
      expect(decodeFlowKey(table.at(entry).key)).toEqual(first);
    });
    burst.free();
  }
  expect(table.length).toBe(known.size);
});

test('an expired flow is reported in the direction of its first packet', () => {
  using table = new HashTable({ capacity: 4, bothWays: true, timeout: '5ns' });
  const flows = [
    { src: '10.0.0.1', dst: '10.0.0.2', srcPort: 1, dstPort: 2, protocol: 6 },
    { src: '10.0.0.2', dst: '10.0.0.1', srcPort: 3, dstPort: 4, protocol: 6 },
  ];
  for (const flow of flows) {
    using packet = packetOf(flow);
    table.add(packet, 0, 100);
  }
  const expired = [];
  expect([table.expire(104, expired), table.expire(105, expired)]).toEqual([0, 2]);
  expect(expired.map(({ key }) => decodeFlowKey(key))).toEqual(flows);
});

test('the one number that follows a packet is the time', () => {
  using table = new HashTable({ capacity: 4, timeout: '5ns' });
  using packet = packetOf({
    src: '10.0.0.1',
    dst: '10.0.0.2',
    srcPort: 1,
    dstPort: 2,
    protocol: 6,
  });
  expect([table.add(packet, 100), table.expire(104), table.find(packet, 104)]).toEqual([0, 0, 0]);
  expect([table.expire(108), table.expire(109)]).toEqual([0, 1]);
  expect(() => table.has(packet, 100)).toThrow(/0 for a packet/);
});

test('a packet with no IP header has no entry, even beside a key of zeros, and is counted', () => {
  using table = new HashTable({ capacity: 4 });
  using burst = new Burst();
  burst.push(pool.fromBytes(encode(ethernet({}, arp()))));
  table.add(new Uint8Array(40));
  const entries = new Int32Array(1);
  expect([table.add(burst.at(0)), table.find(burst.at(0))]).toEqual([-1, -1]);
  expect([table.addBulk(burst, entries), entries[0], table.deleteBulk(burst)]).toEqual([0, -1, 0]);
  expect([table.length, table.stats.flowless, table.stats.refused]).toEqual([1, 2, 0]);
});

test.each(['inner', 'outer'])('with the layer %s, a key is what FlowHeader reads', (layer) => {
  using table = new HashTable({ capacity: 16, layer });
  const datagram = (ip) => ip({}, udp({ srcPort: 7, dstPort: 9 }, new Uint8Array(8)));
  const error = (type, quoted) => concat([type, 0, 0, 0, 0, 0, 0, 0], encode(quoted));
  const header = new FlowHeader(layer);
  for (const content of [
    datagram(ipv4),
    ipv6({}, tcp()),
    ipv4({}, icmp()),
    ipv6({}, icmp({ version: 6 })),
    ipv4({ more: true }, udp({ srcPort: 3, length: 100 }, new Uint8Array(8))),
    ipv4({ offset: 16, protocol: 17 }, new Uint8Array(8)),
    ipv4({ src: '192.0.2.9', protocol: 1 }, error(3, datagram(ipv4))),
    ipv6({ src: '2001:db8::9', protocol: 58 }, error(1, datagram(ipv6))),
    ipv4({ src: '192.0.2.1' }, udp({}, vxlan({}, ethernet({}, ipv6({}, udp()))))),
  ]) {
    using packet = pool.fromBytes(encode(ethernet({}, content)));
    const { key } = table.at(table.add(packet));
    expect(header.find(packet)).toBe(true);
    const { src, dst, srcPort, dstPort, protocol } = header;
    expect(decodeFlowKey(key)).toEqual({ src, dst, srcPort, dstPort, protocol });
  }
  using other = pool.fromBytes(encode(ethernet({}, arp())));
  expect([table.add(other), table.length]).toEqual([-1, 9]);
});

test('a freed packet is refused', () => {
  using table = new HashTable({ capacity: 4 });
  using burst = new Burst();
  const packet = pool.allocate(60);
  burst.push(packet);
  packet.free();
  expect(() => table.add(packet)).toThrow(expect.objectContaining({ code: 'EFAULT' }));
  expect(() => table.addBulk(burst, new Int32Array(1))).toThrow(/free/);
  burst.clear();
});
