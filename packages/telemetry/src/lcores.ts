// Threads as DPDK's lcores. Their cycles are nanoseconds, and only Linux tells them.
import { readdirSync, readFileSync } from 'node:fs';
import { threadId } from 'node:worker_threads';
import { listThreads } from '@pkt/mbuf/internal';

/** /proc counts in hundredths of a second, whatever the kernel's own tick. */
const NS_PER_TICK = 1e7;

/** Fields of a thread's `stat`, counted from the one after its name. */
const enum Stat {
  UserTime = 11,
  SystemTime = 12,
  StartTime = 19,
}

interface Lcore {
  lcore_id: number;
  socket: number;
  role: 'RTE';
  cpuset: number[];
  total_cycles?: number;
  busy_cycles?: number;
  usage_ratio?: string;
}

function threads(): ReturnType<typeof listThreads> {
  return listThreads().filter(({ id }) => id !== threadId);
}

/** From a list such as `0-3,8`. */
function cpusOf(list: string): number[] {
  return list.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });
}

function numaNodeOf(cpu: number): number {
  try {
    const link = readdirSync(`/sys/devices/system/cpu/cpu${cpu}`).find((n) => /^node\d/.test(n));
    return Number(link?.slice('node'.length) ?? 0);
  } catch {
    return 0;
  }
}

function measure(systemId: number): Partial<Lcore> {
  const read = (file: string): string =>
    readFileSync(`/proc/self/task/${systemId}/${file}`, 'utf8');
  const cpuset = cpusOf(/^Cpus_allowed_list:\s*(\S+)/m.exec(read('status'))![1]);
  // The name is in parentheses, and may hold any character.
  const stat = read('stat')
    .replace(/^.*\) /s, '')
    .split(' ')
    .map(Number);
  const uptime = Math.round(parseFloat(readFileSync('/proc/uptime', 'utf8')) * 100);
  const busy = stat[Stat.UserTime] + stat[Stat.SystemTime];
  const total = Math.max(uptime - stat[Stat.StartTime], busy, 1);
  return {
    socket: numaNodeOf(cpuset[0]),
    cpuset,
    total_cycles: total * NS_PER_TICK,
    busy_cycles: busy * NS_PER_TICK,
    usage_ratio: `${((100 * busy) / total).toFixed(2)}%`,
  };
}

function describe(id: number, systemId: number): Lcore {
  const lcore: Lcore = { lcore_id: id, socket: 0, role: 'RTE', cpuset: [] };
  try {
    return { ...lcore, ...measure(systemId) };
  } catch {
    // There is no /proc, or the thread has just ended.
    return lcore;
  }
}

export function lcoreList(): number[] {
  return threads().map(({ id }) => id);
}

/** As in DPDK, a number that is no lcore's gives an empty object, which its exporter passes over. */
export function lcoreInfo(params: string = ''): object | null {
  if (!/^\d+$/.test(params)) return null;
  const thread = threads().find(({ id }) => id === Number(params));
  return thread === undefined ? {} : describe(thread.id, thread.systemId);
}

export function lcoreUsage(): object {
  const all = threads().map(({ id, systemId }) => describe(id, systemId));
  const measured = all.filter((lcore) => lcore.total_cycles !== undefined);
  return {
    lcore_ids: measured.map((lcore) => lcore.lcore_id),
    total_cycles: measured.map((lcore) => lcore.total_cycles),
    busy_cycles: measured.map((lcore) => lcore.busy_cycles),
    usage_ratio: measured.map((lcore) => lcore.usage_ratio),
  };
}
