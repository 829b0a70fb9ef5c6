// A NAT for IPv4 between two TUN devices. It carries TCP, UDP, ping and ICMP errors, but no fragments.
// As root:  node nat.js INSIDE OUTSIDE PUBLIC_ADDRESS TIMEOUT, such as in0 out0 203.0.113.1 5min
import { realpathSync } from 'node:fs';
import { HashTable } from '@pkt/hash/experimental';
import { type Duration, type Mbuf, Mempool, parseDuration } from '@pkt/mbuf';
import { FlowHeader, parseIpv4 } from '@pkt/net';
import { each, pipeline, type StageFunction } from '@pkt/pipeline';
import { Tap } from '@pkt/tap';

const [FIRST_PORT, PORTS] = [1024, 64512];
const [HOST, PORT, PEER, PEER_PORT, PROTOCOL] = [0, 4, 6, 10, 12];

type Nat = { flows: HashTable; forward: StageFunction[]; backward: StageFunction[] };

/** A flow's entry number is its public port and, past 64512 flows, tells which address it has. */
export function nat(address: number, timeout: Duration, capacity: number = PORTS): Nat {
  const flows = new HashTable({ capacity, layer: 'outer', valueLength: 13, timeout });
  const flow = new FlowHeader('outer');
  const entries = new Int32Array(1024);
  const fits = (packet: Mbuf): boolean => flow.find(packet) && flow.version === 4 && flow.hasPorts;

  function open(packet: Mbuf, now: number): number {
    const entry = flows.add(packet, 0, now);
    if (entry < 0) return entry;
    flows.writeUint32(entry, HOST, flow.srcNumber);
    flows.writeUint16(entry, PORT, flow.srcPort);
    flows.writeUint32(entry, PEER, flow.dstNumber);
    flows.writeUint16(entry, PEER_PORT, flow.dstPort);
    flows.writeUint8(entry, PROTOCOL, flow.protocol);
    return entry;
  }

  const outbound: StageFunction = (burst, { drop, now }) => {
    flows.expire(now);
    flows.findBulk(burst, entries, now);
    for (let index = 0; index < burst.length; index++) {
      const packet = burst.at(index);
      let entry = entries[index];
      if (!fits(packet)) drop(packet, 'unsupported');
      else if (entry < 0 && (entry = open(packet, now)) < 0) drop(packet, 'tableFull');
      else flow.rewriteSrc(address + Math.floor(entry / PORTS), FIRST_PORT + (entry % PORTS));
    }
  };

  const inbound = each((packet, { drop, now }) => {
    if (!fits(packet)) return drop(packet, 'unsupported');
    flows.expire(now);
    const entry = (flow.dstNumber - address) * PORTS + flow.dstPort - FIRST_PORT;
    const isFromPeer =
      flows.hasEntry(entry) &&
      flows.readUint32(entry, PEER) === flow.srcNumber &&
      flows.readUint16(entry, PEER_PORT) === flow.srcPort &&
      flows.readUint8(entry, PROTOCOL) === flow.protocol;
    if (!isFromPeer) return drop(packet, 'noFlow');
    flows.touch(entry, now);
    flow.rewriteDst(flows.readUint32(entry, HOST), flows.readUint16(entry, PORT));
  });

  return { flows, forward: [outbound], backward: [inbound] };
}

if (realpathSync(process.argv[1]) === import.meta.filename) {
  if (process.argv.length !== 6) throw new Error('give INSIDE OUTSIDE PUBLIC_ADDRESS TIMEOUT');
  const [inside, outside, address, timeout] = process.argv.slice(2);
  const { flows, ...stages } = nat(parseIpv4(address), parseDuration(timeout));
  const pool = new Mempool();
  const tun = (name: string): Tap => new Tap({ pool, name, type: 'tun' });
  const running = pipeline({ between: [tun(inside), tun(outside)], stages });
  const stop = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort());
  console.log(`translating from ${inside} to ${outside}`);
  const { dropped } = await running.run({ signal: stop.signal });
  console.log(JSON.stringify({ ...flows.stats, dropped, inUse: pool.inUse }));
}
