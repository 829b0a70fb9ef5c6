// Datagrams between two sockets on loopback. The figure is CPU time, the kernel's included, of both
// ends. Each side sends a burst, waits until it has arrived, and checks every datagram's number.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { Burst, Mempool } from '@pkt/mbuf';
import { UdpSocket } from '@pkt/udp';
import { check, type Measure, type Row, type Side, type Trial } from '../row.js';

const SIZE = 1200;
const BURST = 64;
const LOOPBACK = '127.0.0.1';

async function cpuTime(bursts: number, exchange: () => Promise<void>): Promise<Measure> {
  const start = process.cpuUsage();
  for (let burst = 0; burst < bursts; burst++) await exchange();
  const { user, system } = process.cpuUsage(start);
  return { nsPerItem: ((user + system) * 1000) / (bursts * BURST) };
}

function ours(offloads: boolean): Side {
  return async (): Promise<Trial> => {
    const pool = new Mempool();
    const receiver = await UdpSocket.open({ pool, address: LOOPBACK, offloads, backend: 'native' });
    const peer = `${LOOPBACK}:${receiver.port}`;
    const sender = await UdpSocket.open({ pool, address: LOOPBACK, offloads, peer });
    const burst = new Burst(BURST);
    const exchange = async (): Promise<void> => {
      for (let index = 0; index < BURST; index++) {
        const packet = pool.allocate(SIZE)!;
        packet.writeUint8(0, index);
        burst.push(packet);
      }
      await sender.transmit(burst);
      while (burst.room > 0) await receiver.receive(burst);
      for (let index = 0; index < BURST; index++) {
        const packet = burst.at(index);
        check(packet.length === SIZE && packet.readUint8(0) === index, 'a wrong datagram');
      }
      burst.free();
    };
    return {
      run: () => cpuTime(offloads ? 1000 : 250, exchange),
      async close() {
        check(receiver.stats.extra.rxOffloaded > 0 === offloads, 'the wrong offloads');
        await Promise.all([sender.close(), receiver.close()]);
      },
    };
  };
}

/** At its best: a connected socket, buffers that are used again, and no callback for a send. */
async function dgram(): Promise<Trial> {
  const [sender, receiver] = [createSocket('udp4'), createSocket('udp4')];
  await once(receiver.bind(0, LOOPBACK), 'listening');
  sender.connect(receiver.address().port, LOOPBACK);
  await once(sender, 'connect');
  const datagrams = Array.from({ length: BURST }, (_, index) => Buffer.alloc(SIZE, index));
  let received = 0;
  let done: () => void;
  receiver.on('message', (datagram) => {
    check(datagram.length === SIZE && datagram[0] === received, 'a wrong datagram');
    if (++received === BURST) done();
  });
  const exchange = (): Promise<void> =>
    new Promise((resolve) => {
      [received, done] = [0, resolve];
      for (const datagram of datagrams) sender.send(datagram);
    });
  return {
    run: () => cpuTime(100, exchange),
    close: () => [sender, receiver].forEach((socket) => socket.close()),
  };
}

export const rows: Row[] = [
  {
    id: 'udp-batch',
    work: '1200 bytes over loopback in bursts of 64, CPU of both ends, datagram',
    ours: ours(false),
    peers: { 'node:dgram': dgram },
    target: 0.15,
  },
  {
    id: 'udp-offload',
    work: 'the same with UDP_SEGMENT and UDP_GRO, datagram',
    ours: ours(true),
    peers: { 'node:dgram': dgram },
    target: 0.04,
  },
];
