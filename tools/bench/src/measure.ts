// Runs the sides of a row in turn, each in its own process, and takes medians.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { compileWithDpdk, EAL_ARGUMENTS } from '@pkt/testing/dpdk';
import { check, type Row } from './row.js';
import { sectionOf } from './sections.js';

export interface Result {
  id: string;
  oursNs: number;
  dpdkNs: number | null;
  /** Ours over DPDK's or, without DPDK, over the first peer's. */
  ratio: number | null;
  target: number | null;
  peersNs: Record<string, number>;
  work: string;
  section: string;
  inMean: boolean;
  /** The version of Node.js. */
  node: string;
}

/** The rows beside DPDK, less those that an algorithm wins outright and `trace-burst`, which isn't the same work. */
const IN_MEAN = [
  ...['mbuf', 'ring', 'classify', 'classify-cold', 'checksum', 'reorder', 'distributor', 'trace'],
  ...[
    'gro-1',
    'gro-16',
    'gro-16-cold',
    'gro-checksums',
    'gso',
    'gso-checksums',
    'gso-checksums-cold',
  ],
  ...['member-ht', 'member-ht-bulk', 'member-vbf', 'member-vbf-bulk', 'member-sketch'],
  ...['pipeline', 'pipeline-cold'],
];

/** The files in rows/ whose work is spread over threads or processes. */
const SPREAD = ['distributor', 'workers', 'commands', 'bridge', 'ports'];

interface Runner {
  readonly times: number[];
  readonly output: Buffer[];
  round(): Promise<number>;
  /** Keeps the main thread on the first core, as DPDK does with its own. */
  pin(): void;
  stop(): Promise<void>;
}

function start(label: string, command: string, args: string[], env = process.env): Runner {
  const child = spawn(command, args, { stdio: ['pipe', 'pipe', 'inherit'], env });
  const closed = once(child, 'close');
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  // A side that has died is reported by its missing answer.
  child.stdin.on('error', () => undefined);
  const output: Buffer[] = [];
  return {
    times: [],
    output,
    async round() {
      child.stdin.write('\n');
      for (let line = await lines.next(); line.done !== true; line = await lines.next()) {
        if (line.value.startsWith('ns ')) return Number(line.value.slice(3));
        if (line.value.startsWith('output ')) output.push(Buffer.from(line.value.slice(7), 'hex'));
      }
      throw new Error(`${label} ended without a result`);
    },
    pin: () => void execFileSync('taskset', ['--cpu-list', '--pid', '0', String(child.pid)]),
    async stop() {
      child.stdin.end();
      await closed;
      if (child.exitCode !== 0) throw new Error(`${label} failed`);
    },
  };
}

function startDpdk(program: string, { id, dpdkInput }: Row): Runner {
  const frames = (dpdkInput?.() ?? []).flatMap((frame) => [
    new Uint8Array(Uint32Array.of(frame.length).buffer),
    frame,
  ]);
  const env = { ...process.env, BENCH_INPUT: `${program}.input` };
  writeFileSync(env.BENCH_INPUT, Buffer.concat(frames));
  return start(`${id} (DPDK)`, program, [...EAL_ARGUMENTS, '--', id], env);
}

function compareOutput({ comparable = (packet) => packet }: Row, ...sides: Runner[]): void {
  const [ours, theirs] = sides.map(({ output }) =>
    output.map((packet) => Buffer.from(comparable(packet)).toString('hex')).sort(),
  );
  check(
    ours.length > 0 && ours.length === theirs.length,
    'the sides made different numbers of packets',
  );
  const odd = ours.findIndex((packet, index) => packet !== theirs[index]);
  check(
    odd < 0,
    `we made ${ours[odd]?.slice(0, 256)}… where DPDK made ${theirs[odd]?.slice(0, 256)}…`,
  );
}

function median({ times }: Runner): number {
  return times.toSorted((a, b) => a - b)[times.length >> 1];
}

export async function measure(file: string, row: Row): Promise<Result> {
  const { id, warmUps = 8, rounds = 21 } = row;
  await row.prepare?.();
  const program =
    row.dpdk && compileWithDpdk(join(import.meta.dirname, '../dpdk', `${row.dpdk}.c`), 'static');
  const side = [join(import.meta.dirname, 'side.js'), file, id];
  const names = Object.keys(row.peers ?? {});
  const ours = start(id, process.execPath, side);
  const peers = names.map((name) => start(`${id} (${name})`, process.execPath, [...side, name]));
  const dpdk = program ? [startDpdk(program, row)] : [];
  const all = [ours, ...dpdk, ...peers];
  try {
    for (let round = -warmUps; round < rounds; round++) {
      for (const runner of all) {
        const time = await runner.round();
        // A virtual machine's cores differ in speed, by what else the host runs beside each.
        if (round === -warmUps && !SPREAD.includes(file)) runner.pin();
        if (round >= 0) runner.times.push(time);
      }
    }
  } finally {
    await Promise.all(all.map((runner) => runner.stop()));
  }
  if (row.dpdkInput !== undefined) compareOutput(row, ours, dpdk[0]);
  const baseline = all.length > 1 ? median(all[1]) : row.limitNs;
  return {
    id,
    oursNs: median(ours),
    dpdkNs: dpdk.length > 0 ? median(dpdk[0]) : null,
    ratio: baseline === undefined ? null : median(ours) / baseline,
    target: row.target ?? null,
    peersNs: Object.fromEntries(names.map((name, index) => [name, median(peers[index])])),
    work: row.work,
    section: sectionOf(file),
    inMean: IN_MEAN.includes(id),
    node: process.versions.node,
  };
}
