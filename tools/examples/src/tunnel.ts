// An IP tunnel over UDP. It neither encrypts nor authenticates. As root, on each of two hosts:
//
//   node tunnel.js tun0 5555 PEER 5555 &
//   ip address add 10.9.0.1/24 dev tun0      (and 10.9.0.2/24 on the peer)
//
// The kernel hands over TCP in packets of up to 64 KB, which the pipeline cuts because the socket
// can't take them. The other way, they are merged again, so that one write serves many datagrams.
import { Mempool } from '@pkt/mbuf';
import { merge, pipeline } from '@pkt/pipeline';
import { Tap } from '@pkt/tap';
import { UdpSocket } from '@pkt/udp';

/** Leaves room for IPv6 and UDP headers in 1500 bytes. */
const MTU = 1452;
const RAW_IP = 101;

if (process.argv.length !== 6) {
  console.error('usage: node tunnel.js DEVICE LOCAL_PORT PEER PEER_PORT');
  process.exit(2);
}
const [name, port, host, peerPort] = process.argv.slice(2);
const peer = host.includes(':') ? `[${host}]:${peerPort}` : `${host}:${peerPort}`;

const tun = new Tap({ name, type: 'tun', mtu: MTU });
const socket = await UdpSocket.open({ port: Number(port), peer, linkType: RAW_IP });
const tunnel = pipeline({
  between: [tun, socket],
  stages: {
    backward: [merge({ types: ['tcp-ipv4', 'tcp-ipv6'], checksums: 'partial', hold: false })],
  },
});

const stop = new AbortController();
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort());
console.log(`tunnelling ${tun.name} to ${peer}`);

const { added, merged, dropped, ports } = await tunnel.run({ signal: stop.signal });
console.log(JSON.stringify({ added, merged, dropped, ports, inUse: Mempool.default.inUse }));
