// Looking at every packet of a capture, beside the loop that people write for themselves.
import { readFileSync } from 'node:fs';
import { TcpHeader } from '@pkt/net';
import { readCapture, scanCapture } from '@pkt/pcap';
import { shortCapture } from '../captures.js';
import { check, type Row, type Side } from '../row.js';

const tcp = new TcpHeader();
const [FILE_HEADER, RECORD_HEADER, ETHERNET] = [24, 16, 14];
const [IPV4, IPV6, TCP] = [0x0800, 0x86dd, 6];

type Tally = { packets: number; sum: number };

/** It knows only little-endian pcap of Ethernet, and holds the whole file in memory. */
function byHand(path: string): Tally {
  const file = readFileSync(path);
  let [packets, sum] = [0, 0];
  for (let at = FILE_HEADER; at < file.length; packets++) {
    const frame = file.subarray(at + RECORD_HEADER, at + RECORD_HEADER + file.readUInt32LE(at + 8));
    at += RECORD_HEADER + frame.length;
    const type = frame.readUInt16BE(12);
    let ports = 0;
    if (type === IPV4 && frame[ETHERNET + 9] === TCP) ports = ETHERNET + 4 * (frame[ETHERNET] & 15);
    if (type === IPV6 && frame[ETHERNET + 6] === TCP) ports = ETHERNET + 40;
    if (ports !== 0) sum += frame.readUInt16BE(ports) + frame.readUInt16BE(ports + 2);
  }
  return { packets, sum };
}

async function byScan(path: string): Promise<Tally> {
  let sum = 0;
  const packets = await scanCapture(path, (packet) => {
    if (tcp.find(packet)) sum += tcp.srcPort + tcp.dstPort;
  });
  return { packets, sum };
}

async function byCopies(path: string): Promise<Tally> {
  let [packets, sum] = [0, 0];
  for await (const packet of readCapture(path)) {
    packets++;
    if (tcp.find(packet)) sum += tcp.srcPort + tcp.dstPort;
  }
  return { packets, sum };
}

function side(read: (path: string) => Tally | Promise<Tally>): Side {
  return async () => {
    const path = await shortCapture();
    const wanted = read === byHand ? await byScan(path) : byHand(path);
    return {
      async run() {
        const { packets, sum } = await read(path);
        check(packets === wanted.packets && sum === wanted.sum && sum > 0, 'the sums differ');
        return packets;
      },
    };
  };
}

const shared = {
  prepare: shortCapture,
  peers: { Buffer: side(byHand) },
  rounds: 7,
  warmUps: 2,
};

export const rows: Row[] = [
  {
    id: 'user-read',
    work: "Sum the TCP ports of a capture's packets with scanCapture, a packet",
    ours: side(byScan),
    target: 1.5,
    ...shared,
  },
  {
    id: 'user-read-copies',
    work: 'The same with readCapture, which gives a copy of each to keep, a packet',
    ours: side(byCopies),
    ...shared,
  },
];
