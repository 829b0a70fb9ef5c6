// What users write between our calls, beside the same on plain Buffers. A packet's classification
// is kept from one round to the next, as it is from one stage of a program to the next.
import { Burst, Mempool } from '@pkt/mbuf';
import { FlowHeader, Ipv4Header, PacketBuilder, TcpHeader, UdpHeader } from '@pkt/net';
import { updateChecksum } from '@pkt/net';
import { encode, ethernet, hex, ipv4, type Layer, pattern, tcp, udp } from '@pkt/testing/packets';
import { check, type Row, type Trial } from '../row.js';

const PACKETS = 32;
const ROUNDS = 40_000;
const [IP, TCP, UDP] = [14, 6, 17];
/** What the last round leaves. */
const [LAST_TTL, LAST_HOST, LAST_PORT] = [(ROUNDS - 1) & 0xff, (ROUNDS - 1) & 0x7f, ROUNDS - 1];
const PUBLIC = 0xc6336400;

const ipHeader = new Ipv4Header();
const tcpHeader = new TcpHeader();
const udpHeader = new UdpHeader();
const flow = new FlowHeader();

/** TCP and UDP by turns. */
function frames(ip: { ttl?: number; src?: string } = {}, srcPort?: number): Buffer[] {
  return Array.from({ length: PACKETS }, (_, index) => {
    const transport: Layer = (index % 2 ? udp : tcp)({ srcPort, dstPort: index }, pattern(200));
    return Buffer.from(encode(ethernet({}, ipv4(ip, transport))));
  });
}

/** `round` does the work on every packet, and `verify` gets the sum of its results. */
type Verify = (sum: number, packets: Uint8Array[]) => void;

function onBurst(round: (burst: Burst, index: number) => number, verify: Verify): Trial {
  const pool = new Mempool({ count: 255 });
  const burst = new Burst(PACKETS);
  for (const frame of frames()) burst.push(pool.fromBytes(frame)!);
  return {
    run() {
      let sum = 0;
      for (let index = 0; index < ROUNDS; index++) sum += round(burst, index);
      verify(
        sum,
        Array.from(burst, (packet) => packet.read()),
      );
      return ROUNDS * PACKETS;
    },
  };
}

function onBuffers(round: (buffers: Buffer[], index: number) => number, verify: Verify): Trial {
  const buffers = frames();
  return {
    run() {
      let sum = 0;
      for (let index = 0; index < ROUNDS; index++) sum += round(buffers, index);
      verify(sum, buffers);
      return ROUNDS * PACKETS;
    },
  };
}

function becomes(wanted: () => Buffer[]): Verify {
  let text: string | undefined;
  return (changed, packets) => {
    text ??= wanted().map(hex).join();
    check(changed === ROUNDS * PACKETS && packets.map(hex).join() === text, 'a packet is wrong');
  };
}

const portsAddUp: Verify = (sum) =>
  check(sum === (ROUNDS * PACKETS * (PACKETS - 1)) / 2, 'the ports have another sum');

function sumPorts(burst: Burst): number {
  let sum = 0;
  for (let index = 0; index < burst.length; index++) {
    const packet = burst.at(index);
    if (tcpHeader.find(packet)) sum += tcpHeader.dstPort;
    else if (udpHeader.find(packet)) sum += udpHeader.dstPort;
  }
  return sum;
}

function isIpv4(frame: Buffer): boolean {
  return frame.length >= IP + 20 && frame.readUInt16BE(12) === 0x0800;
}

/** Where the TCP or UDP header is, or 0. */
function transportOf(frame: Buffer): number {
  if (!isIpv4(frame) || (frame.readUInt16BE(IP + 6) & 0x1fff) !== 0) return 0;
  const protocol = frame[IP + 9];
  return protocol === TCP || protocol === UDP ? IP + (frame[IP] & 0xf) * 4 : 0;
}

function sumPlainPorts(buffers: Buffer[]): number {
  let sum = 0;
  for (let index = 0; index < buffers.length; index++) {
    const l4 = transportOf(buffers[index]);
    if (l4 !== 0) sum += buffers[index].readUInt16BE(l4 + 2);
  }
  return sum;
}

function setTtls(burst: Burst, round: number): number {
  let changed = 0;
  for (let index = 0; index < burst.length; index++) {
    if (!ipHeader.find(burst.at(index))) continue;
    const before = ipHeader.ttl;
    ipHeader.ttl = round & 0xff;
    ipHeader.checksum = updateChecksum(ipHeader.checksum, before << 8, (round & 0xff) << 8);
    changed++;
  }
  return changed;
}

/** RFC 1624, for a change that is the sum of the old words' complements and the new words. */
function adjust(frame: Buffer, at: number, change: number): void {
  let sum = (frame.readUInt16BE(at) ^ 0xffff) + change;
  sum = (sum & 0xffff) + (sum >>> 16);
  frame.writeUInt16BE(((sum & 0xffff) + (sum >>> 16)) ^ 0xffff, at);
}

function setPlainTtls(buffers: Buffer[], round: number): number {
  let changed = 0;
  for (let index = 0; index < buffers.length; index++) {
    const frame = buffers[index];
    if (!isIpv4(frame)) continue;
    const before = frame[IP + 8];
    frame[IP + 8] = round & 0xff;
    adjust(frame, IP + 10, ((before << 8) ^ 0xffff) + ((round & 0xff) << 8));
    changed++;
  }
  return changed;
}

function translate(burst: Burst, round: number): number {
  let changed = 0;
  for (let index = 0; index < burst.length; index++) {
    if (!flow.find(burst.at(index))) continue;
    flow.rewriteSrc(PUBLIC + (round & 0x7f), round);
    changed++;
  }
  return changed;
}

function translatePlain(buffers: Buffer[], round: number): number {
  let changed = 0;
  for (let index = 0; index < buffers.length; index++) {
    const frame = buffers[index];
    const l4 = transportOf(frame);
    if (l4 === 0) continue;
    const before = ~frame.readUInt32BE(IP + 12);
    const after = PUBLIC + (round & 0x7f);
    const change = (before >>> 16) + (before & 0xffff) + (after >>> 16) + (after & 0xffff);
    const portChange = (frame.readUInt16BE(l4) ^ 0xffff) + round;
    frame.writeUInt32BE(after, IP + 12);
    frame.writeUInt16BE(round, l4);
    adjust(frame, IP + 10, change);
    if (frame[IP + 9] === TCP) adjust(frame, l4 + 16, change + portChange);
    else if (frame.readUInt16BE(l4 + 6) !== 0) {
      adjust(frame, l4 + 6, change + portChange);
      if (frame.readUInt16BE(l4 + 6) === 0) frame.writeUInt16BE(0xffff, l4 + 6);
    }
    changed++;
  }
  return changed;
}

/** A multiple of 65536, so that the last of them has the last id. */
const DATAGRAMS = 0x20000;
const PAYLOAD = Buffer.from(pattern(200));

function checkLast(frame: Uint8Array): number {
  const wanted = encode(ethernet({}, ipv4({ id: 0xffff }, udp({}, PAYLOAD))));
  check(hex(frame) === hex(wanted), 'the last datagram is wrong');
  return DATAGRAMS;
}

function buildDatagrams(): Trial {
  const pool = new Mempool({ count: 255 });
  const builder = new PacketBuilder({
    ethernet: { src: '02:00:00:00:00:01', dst: '02:00:00:00:00:02' },
    ipv4: { src: '10.0.0.1', dst: '10.0.0.2' },
    udp: { srcPort: 40000, dstPort: 5001 },
  });
  return {
    run() {
      for (let index = 1; index < DATAGRAMS; index++) builder.build(pool, PAYLOAD)!.free();
      using last = builder.build(pool, PAYLOAD)!;
      return checkLast(last.read());
    },
  };
}

function checksumOf(frame: Buffer, start: number, end: number, sum: number): number {
  let at = start;
  for (; at + 1 < end; at += 2) sum += (frame[at] << 8) | frame[at + 1];
  if (at < end) sum += frame[at] << 8;
  sum = (sum & 0xffff) + (sum >>> 16);
  return ((sum & 0xffff) + (sum >>> 16)) ^ 0xffff;
}

/** From prepared headers too. */
function plainDatagram(headers: Buffer, id: number, payload: Buffer): Buffer {
  const frame = Buffer.allocUnsafe(headers.length + payload.length);
  const size = 8 + payload.length;
  frame.set(headers);
  frame.set(payload, headers.length);
  frame.writeUInt16BE(20 + size, IP + 2);
  frame.writeUInt16BE(id, IP + 4);
  frame.writeUInt16BE(checksumOf(frame, IP, IP + 20, 0), IP + 10);
  frame.writeUInt16BE(size, IP + 24);
  frame.writeUInt16BE(checksumOf(frame, IP + 12, frame.length, UDP + size) || 0xffff, IP + 26);
  return frame;
}

function buildPlainDatagrams(): Trial {
  const headers = Buffer.from(encode(ethernet({}, ipv4({ checksum: 0 }, udp({ checksum: 0 })))));
  return {
    run() {
      let last = headers as Buffer;
      for (let id = 0; id < DATAGRAMS; id++) last = plainDatagram(headers, id & 0xffff, PAYLOAD);
      return checkLast(last);
    },
  };
}

const ttlsAreSet = becomes(() => frames({ ttl: LAST_TTL }));
const translated = becomes(() => frames({ src: `198.51.100.${LAST_HOST}` }, LAST_PORT));

export const rows: Row[] = [
  {
    id: 'user-ports',
    work: 'find TCP or UDP and read a port, packet',
    target: 1,
    ours: () => onBurst(sumPorts, portsAddUp),
    peers: { Buffer: () => onBuffers(sumPlainPorts, portsAddUp) },
  },
  {
    id: 'user-ttl',
    work: 'set the TTL and update the checksum, packet',
    target: 1.5,
    ours: () => onBurst(setTtls, ttlsAreSet),
    peers: { Buffer: () => onBuffers(setPlainTtls, ttlsAreSet) },
  },
  {
    id: 'user-rewrite',
    work: 'change an address and a port, and keep the checksums, packet',
    target: 1,
    ours: () => onBurst(translate, translated),
    peers: { Buffer: () => onBuffers(translatePlain, translated) },
  },
  {
    id: 'user-build',
    work: 'a UDP datagram with 200 bytes and its checksums',
    target: 1,
    ours: buildDatagrams,
    peers: { Buffer: buildPlainDatagrams },
  },
];
