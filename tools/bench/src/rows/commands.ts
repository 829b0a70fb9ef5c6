// Whole commands, start-up included. Each time is that of one run.
import { closeSync, openSync, readSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { output, pktPath, root, scratch } from '@pkt/testing/process';
import { bulkCapture, offloadedCapture, smallPacketCapture } from '../captures.js';
import { check, type Row, type Trial } from '../row.js';
import { type Traffic, trafficOf } from '../traffic.js';

/** With extra certificates, Node takes 40 ms longer to start, whatever it runs. */
const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };

/**
 * Without reassembly, which listing flows doesn't need: tshark may take random payload for the start
 * of a huge message, and then spends many minutes gathering it.
 */
const LIST_FLOWS = ['-q', '-z', 'conv,tcp', '-o', 'tcp.desegment_tcp_streams:FALSE'];

function timed(command: string, args: string[]): { nsPerItem: number; printed: string } {
  const start = performance.now();
  const printed = output(command, args, { env, timeout: 900_000 });
  return { nsPerItem: (performance.now() - start) * 1e6, printed };
}

/** Reads into one buffer, so that the next timed run finds the machine's memory as it was. */
function crcOf(path: string): number {
  const [fd, buffer] = [openSync(path, 'r'), Buffer.allocUnsafe(1 << 20)];
  let crc = 0;
  for (let count; (count = readSync(fd, buffer)) > 0;) crc = crc32(buffer.subarray(0, count), crc);
  closeSync(fd);
  return crc;
}

/** Runs a command that writes a new file each time. The first is judged, and the rest must equal it. */
function copying(
  copy: (path: string) => ReturnType<typeof timed>,
  judge: (path: string) => void,
): Trial {
  const work = scratch();
  const path = work.path('out.pcap');
  let first: number | undefined;
  return {
    run() {
      const measure = copy(path);
      if (first === undefined) judge(path);
      const crc = crcOf(path);
      check(crc === (first ??= crc), 'the output differs from run to run');
      rmSync(path);
      return measure;
    },
    close: () => work.remove(),
  };
}

function checkTraffic(command: 'gro' | 'gso', before: Traffic, after: Traffic): void {
  check(after.digest === before.digest, "the output doesn't carry what the input does");
  // A frame that is passed on keeps its unfinished checksum.
  check(after.wrong === before.wrongThatFit, 'checksums are wrong');
  if (command === 'gso') check(after.oversized === 0, 'frames are left uncut');
  else check(after.frames < 0.75 * before.frames, 'little was merged');
}

function besideTcpdump(
  id: string,
  command: 'gro' | 'gso',
  capture: () => Promise<string>,
  work: string,
): Row {
  return {
    id,
    work: `pkt ${command} on ${work}, run`,
    target: id === 'pkt-gro' ? 0.5 : 1,
    warmUps: 2,
    rounds: 7,
    prepare: capture,
    async ours() {
      const input = await capture();
      return copying(
        (path) => timed(process.execPath, [pktPath, command, input, path]),
        (path) => checkTraffic(command, trafficOf(input), trafficOf(path)),
      );
    },
    peers: {
      async tcpdump() {
        const input = await capture();
        return copying(
          (path) => timed('tcpdump', ['-Z', 'root', '-r', input, '-w', path]),
          (path) => check(crcOf(path) === crcOf(input), 'the copy differs'),
        );
      },
    },
  };
}

function describeSample(): Trial {
  const args = [pktPath, 'info', join(root, 'tools/examples/sample.pcap')];
  return {
    run() {
      const measure = timed(process.execPath, args);
      check(measure.printed.includes('ipv6/tcp'), 'the protocols are missing');
      return measure;
    },
  };
}

/** `expected` matches a line of the listing, which must have the capture's eight transfers. */
function listFlows(command: string, args: string[], expected: RegExp): Trial {
  return {
    run() {
      const measure = timed(command, args);
      check((measure.printed.match(expected)?.length ?? 0) >= 8, 'flows are missing');
      return measure;
    },
  };
}

export const rows: Row[] = [
  besideTcpdump('pkt-gso', 'gso', offloadedCapture, '500 MB of 64 KB frames'),
  besideTcpdump('pkt-gro', 'gro', bulkCapture, '500 MB of wire-sized frames'),
  besideTcpdump('pkt-gso-small', 'gso', smallPacketCapture, '5 million small packets'),
  besideTcpdump('pkt-gro-small', 'gro', smallPacketCapture, '5 million small packets'),
  {
    id: 'pkt-top',
    work: 'pkt top on 500 MB of wire-sized frames, run',
    target: 0.03,
    warmUps: 1,
    rounds: 5,
    prepare: bulkCapture,
    ours: async () => listFlows(process.execPath, [pktPath, 'top', await bulkCapture()], / tcp /g),
    peers: {
      tshark: async () => listFlows('tshark', ['-r', await bulkCapture(), ...LIST_FLOWS], / <-> /g),
    },
  },
  {
    id: 'pkt-info',
    work: 'pkt info on the sample, run',
    target: 1.7,
    ours: describeSample,
    peers: { 'node -e 0': () => ({ run: () => timed(process.execPath, ['-e', '0']) }) },
  },
];
