// Runs the sides of a row in turn, each in its own process, and takes medians.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { compileWithDpdk, EAL_ARGUMENTS } from '@pkt/testing/dpdk';
import type { Row } from './row.js';

export interface Result {
  id: string;
  oursNs: number;
  dpdkNs: number | null;
  /** Ours over DPDK's or, without DPDK, over the first peer's. */
  ratio: number | null;
  target: number | null;
  peersNs: Record<string, number>;
  work: string;
  inMean: boolean;
  /** The version of Node.js. */
  node: string;
}

/** The main rows, less the four that an algorithm wins outright: gro-table twice, metrics, fbarray. */
const IN_MEAN = [
  ...['mbuf', 'ring', 'classify', 'checksum', 'gro-1', 'gro-16', 'gso', 'reorder', 'distributor'],
  ...['member-ht', 'member-ht-bulk', 'member-vbf', 'member-vbf-bulk', 'member-sketch'],
  ...['trace', 'trace-burst'],
];

/** The files in rows/ whose work is spread over threads or processes. */
const SPREAD = ['distributor', 'workers', 'commands', 'bridge', 'ports'];

interface Runner {
  readonly times: number[];
  round(): Promise<number>;
  /** Keeps the main thread on the first core, as DPDK does with its own. */
  pin(): void;
  stop(): Promise<void>;
}

function start(label: string, command: string, args: string[]): Runner {
  const child = spawn(command, args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const closed = once(child, 'close');
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  // A side that has died is reported by its missing answer.
  child.stdin.on('error', () => undefined);
  return {
    times: [],
    async round() {
      child.stdin.write('\n');
      for (let line = await lines.next(); line.done !== true; line = await lines.next()) {
        if (line.value.startsWith('ns ')) return Number(line.value.slice(3));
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

function median({ times }: Runner): number {
  return times.toSorted((a, b) => a - b)[times.length >> 1];
}

export async function measure(file: string, row: Row): Promise<Result> {
  const { id, warmUps = 8, rounds = 21 } = row;
  await row.prepare?.();
  const program =
    row.dpdk && compileWithDpdk(join(import.meta.dirname, '../dpdk', `${row.dpdk}.c`));
  const side = [join(import.meta.dirname, 'side.js'), file, id];
  const names = Object.keys(row.peers ?? {});
  const ours = start(id, process.execPath, side);
  const peers = names.map((name) => start(`${id} (${name})`, process.execPath, [...side, name]));
  const dpdkArguments = [...EAL_ARGUMENTS, '--', ...(row.dpdkArguments?.() ?? []), id];
  const dpdk = program ? [start(`${id} (DPDK)`, program, dpdkArguments)] : [];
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
  const baseline = all.length > 1 ? median(all[1]) : row.limitNs;
  return {
    id,
    oursNs: median(ours),
    dpdkNs: dpdk.length > 0 ? median(dpdk[0]) : null,
    ratio: baseline === undefined ? null : median(ours) / baseline,
    target: row.target ?? null,
    peersNs: Object.fromEntries(names.map((name, index) => [name, median(peers[index])])),
    work: row.work,
    inMean: IN_MEAN.includes(id),
    node: process.versions.node,
  };
}
