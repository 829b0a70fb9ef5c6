// A NAT for IPv4 between two TUN devices. It carries TCP, UDP, ping and ICMP errors, but no fragments.
// As root:  node nat.js INSIDE OUTSIDE PUBLIC_ADDRESS TIMEOUT, such as in0 out0 203.0.113.1 5min
import { realpathSync } from 'node:fs';
import { HashTable } from '@pkt/hash/experimental';
import { type Duration, type Mbuf, Mempool, parseDuration } from '@pkt/mbuf';
import { classify, FlowHeader, parseIpv4 } from '@pkt/net';
import { each, pipeline, type StageFunction } from '@pkt/pipeline';
import { Tap } from '@pkt/tap';

const [FIRST_PORT, PORTS] = [1024, 64512];

/** A flow's entry number is its public port and, past 64512 flows, tells which address it has. */
export function nat(address: number, timeout: Duration, capacity: number = PORTS) {
  const flows = new HashTable({ capacity, keyLength: 16, valueLength: 6, timeout });
  const flow = new FlowHeader('outer');
  const entries = new Int32Array(1024);
  const words = new Uint32Array(4 * entries.length);
  const keys = new Uint8Array(words.buffer);
  const fits = (packet: Mbuf) => flow.find(packet) && flow.version === 4 && flow.hasPorts;

  function put(index: number, host: number, port: number, peer: number, peerPort: number) {
    words[4 * index] = host;
    words[4 * index + 1] = peer;
    words[4 * index + 2] = (port << 16) | peerPort;
    words[4 * index + 3] = flow.protocol;
  }

  const outbound: StageFunction = (burst, { drop, now }) => {
    let count = 0;
    burst.retain((packet) => {
      if (!fits(packet)) return false;
      put(count++, flow.srcNumber, flow.srcPort, flow.dstNumber, flow.dstPort);
      return true;
    });
    flows.expire(now);
    flows.addBulk(keys.subarray(0, 16 * count), entries, now);
    for (let index = 0; index < count; index++) {
      const entry = entries[index];
      if (entry >= 0 && flow.find(burst.at(index))) {
        flows.writeUint32(entry, 0, words[4 * index]);
        flows.writeUint16(entry, 4, words[4 * index + 2] >>> 16);
        flow.rewriteSrc(address + Math.floor(entry / PORTS), FIRST_PORT + (entry % PORTS));
      } else drop(burst.at(index), 'tableFull');
    }
  };

  const inbound = each((packet, { drop, now }) => {
    if (!fits(packet)) return drop(packet, 'unsupported');
    flows.expire(now);
    const entry = (flow.dstNumber - address) * PORTS + flow.dstPort - FIRST_PORT;
    if (!flows.hasEntry(entry)) return drop(packet, 'noFlow');
    const [host, port] = [flows.readUint32(entry, 0), flows.readUint16(entry, 4)];
    // Only the peer that the flow went to may answer.
    put(0, host, port, flow.srcNumber, flow.srcPort);
    if (flows.find(keys, 0, now) === entry) flow.rewriteDst(host, port);
    else drop(packet, 'noFlow');
  });

  return { flows, forward: [classify, outbound], backward: [classify, inbound] };
}

if (realpathSync(process.argv[1]) === import.meta.filename) {
  if (process.argv.length !== 6) throw new Error('give INSIDE OUTSIDE PUBLIC_ADDRESS TIMEOUT');
  const [inside, outside, address, timeout] = process.argv.slice(2);
  const { flows, ...stages } = nat(parseIpv4(address), parseDuration(timeout));
  const pool = new Mempool();
  const tun = (name: string) => new Tap({ pool, name, type: 'tun' });
  const running = pipeline({ between: [tun(inside), tun(outside)], stages });
  const stop = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort());
  console.log(`translating from ${inside} to ${outside}`);
  const { dropped } = await running.run({ signal: stop.signal });
  console.log(JSON.stringify({ ...flows.stats, dropped, inUse: pool.inUse }));
}
