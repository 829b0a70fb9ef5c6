import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { nat } from '@pkt/examples/dist/nat.js';
import { parseIpv4 } from '@pkt/net';
import { createCapture, openCapture } from '@pkt/pcap';
import { pipeline } from '@pkt/pipeline';
import { encode, ethernet, ipv4, pattern, tcp, udp } from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';
import { PlainNat } from '../plain-nat.js';
import { check, clock, type Row, type Trial } from '../row.js';

const FLOWS = 100_000;
const PACKETS = 1_000_000;
const ADDRESS = parseIpv4('203.0.113.1');
const TIMEOUT = 300e9;
const PORTS = 64512;
const FILE_HEADER = Buffer.from('d4c3b2a10200040000000000000000000000040001000000', 'hex');

/** A flow's packet as a record of a capture, before or after translation. */
function recordOf(flow: number, translated: boolean): Buffer {
  const host = `10.0.${flow >> 12}.${(flow >> 4) & 255}`;
  const src = translated ? `203.0.113.${1 + Math.floor(flow / PORTS)}` : host;
  const srcPort = translated ? 1024 + (flow % PORTS) : 32768 + (flow & 15);
  const transport = (flow % 4 === 0 ? udp : tcp)({ srcPort, dstPort: 443 }, pattern(32));
  const frame = encode(ethernet({}, ipv4({ src, dst: `198.51.100.${flow % 251}` }, transport)));
  return Buffer.concat([
    new Uint8Array(Uint32Array.of(1, 0, frame.length, frame.length).buffer),
    frame,
  ]);
}

/** Each flow starts in its turn, and then they send in no order. */
function captureOf(translated: boolean): Buffer {
  const random = new Random(1);
  const records = Array.from({ length: FLOWS }, (_, flow) => recordOf(flow, translated));
  const later = Array.from({ length: PACKETS - FLOWS }, () => random.pick(records));
  return Buffer.concat([FILE_HEADER, ...records, ...later]);
}

/** Each side's output must be what the independent encoder makes. */
function trial(convert: (from: string, to: string) => void | Promise<void>): Trial {
  const folder = mkdtempSync(join(tmpdir(), 'pkt-bench-nat-'));
  process.once('exit', () => rmSync(folder, { recursive: true }));
  const [from, to] = [join(folder, 'in.pcap'), join(folder, 'out.pcap')];
  writeFileSync(from, captureOf(false));
  const expected = captureOf(true).subarray(FILE_HEADER.length);
  return {
    async run() {
      const start = clock();
      await convert(from, to);
      const nsPerItem = (clock() - start) / PACKETS;
      check(expected.equals(readFileSync(to).subarray(FILE_HEADER.length)), 'the output differs');
      rmSync(to);
      return { nsPerItem };
    },
  };
}

export const rows: Row[] = [
  {
    id: 'app-nat',
    work: "the example's NAT from capture to capture, 100,000 outbound flows of small packets, packet",
    ours: () =>
      trial(async (from, to) => {
        const { flows, forward: stages } = nat(ADDRESS, TIMEOUT, FLOWS);
        await pipeline({
          from: await openCapture(from),
          stages,
          to: await createCapture(to),
        }).run();
        flows.close();
      }),
    peers: {
      'Buffers and a Map': () =>
        trial((from, to) => new PlainNat(ADDRESS, TIMEOUT, FLOWS).convert(from, to)),
    },
    target: 0.5,
    rounds: 7,
    warmUps: 2,
  },
];
