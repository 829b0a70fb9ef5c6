// An IP tunnel over UDP. It neither encrypts nor authenticates. As root, on each of two hosts:
//
//   node tunnel.js tun0 5555 PEER 5555 &
//   ip address add 10.9.0.1/24 dev tun0      (and 10.9.0.2/24 on the peer)
//
// The kernel hands over TCP in packets of up to 64 KB, which GSO cuts to fit the path. The other way,
// GRO merges what has arrived, so one write and one pass of the kernel's stack serve many datagrams.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { Gro } from '@pkt/gro';
import { Gso } from '@pkt/gso';
import { Burst, Mempool } from '@pkt/mbuf';
import { fixChecksums } from '@pkt/net';
import { Tap } from '@pkt/tap';

/** Leaves room for IPv6 and UDP headers in 1500 bytes. */
const MTU = 1452;
const RAW_IP = 101;

if (process.argv.length !== 6) {
  console.error('usage: node tunnel.js DEVICE LOCAL_PORT PEER PEER_PORT');
  process.exit(2);
}
const [name, localPort, peer, peerPort] = process.argv.slice(2);

const pool = new Mempool();
const tun = new Tap({ pool, name, type: 'tun', mtu: MTU });
const socket = createSocket({ type: isIPv6(peer) ? 'udp6' : 'udp4', recvBufferSize: 4 << 20 });
await once(socket.bind(Number(localPort)), 'listening');
// From now on, only the peer's datagrams are delivered.
socket.connect(Number(peerPort), peer);
await once(socket, 'connect');

const lost = { poolEmpty: 0, socketErrors: 0 };
// Until the peer runs, its host refuses our datagrams.
socket.on('error', () => lost.socketErrors++);

// From the peer to the device.
const gro = new Gro({ types: ['tcp-ipv4', 'tcp-ipv6'], checksums: 'partial' });
const arrived = new Burst(64);

function deliver(): void {
  if (tun.ended) return arrived.free();
  gro.reassemble(arrived);
  tun.transmitSync(arrived);
}

socket.on('message', (datagram) => {
  const packet = pool.fromBytes(datagram);
  if (packet === undefined) return void lost.poolEmpty++;
  packet.linkType = RAW_IP;
  // Node reads several datagrams in one turn of its loop, and the immediate comes after them.
  if (arrived.length === 0) setImmediate(deliver);
  arrived.push(packet);
  if (arrived.room === 0) deliver();
});

// From the device to the peer.
const gso = new Gso({ pool });
const large = new Burst(8);
const cut = new Burst(64);

/** Resolves once the socket has taken them all, so a slow path slows the sender. */
function send(burst: Burst): Promise<void> {
  return new Promise((resolve) => {
    let pending = burst.length;
    const onSent = (error: Error | null): void => {
      if (error) lost.socketErrors++;
      if (--pending === 0) resolve();
    };
    for (const packet of burst) {
      // The kernel left this checksum to the device, and the device is us.
      if (packet.hasFlag('checksum-partial')) fixChecksums(packet);
      socket.send(packet.segments(), onSent);
    }
  });
}

for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void tun.close());
console.log(`tunnelling ${tun.name} to ${peer} port ${peerPort}`);

while (await tun.receive(large)) {
  while (gso.segmentBurst(large, cut) > 0) {
    await send(cut);
    cut.free();
  }
}

socket.close();
arrived.free();
await tun.close();
const { segmented } = gso.stats;
console.log(JSON.stringify({ segmented, merged: gro.stats.merged, lost, inUse: pool.inUse }));
