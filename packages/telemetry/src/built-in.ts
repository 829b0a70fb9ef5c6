// The commands that the server's thread answers by itself, with DPDK's keys.
import { Mempool, PortCounters, Ring } from '@pkt/mbuf';
import type { MetricSample } from '@pkt/metrics';
import type { Exposed } from './exposed.js';
import { readOpen } from './failure.js';
import { lcoreInfo, lcoreList, lcoreUsage } from './lcores.js';
import { libraryList, libraryStats } from './libraries.js';
import type { Settings } from './messages.js';
import type { Registry } from './registry.js';

export interface Context {
  readonly settings: Settings;
  readonly registry: Registry;
  readonly exposed: Exposed;
}

type Answer = (params: string | undefined, context: Context) => unknown;

/** RTE_ETH_DEV_ATTACHED. */
const ATTACHED = 1;
/** RTE_ETH_SPEED_NUM_UNKNOWN. */
const UNKNOWN_SPEED = 0xffff_ffff;
const HELP_ON_HELP = 'Describes a command. Parameter: the command';

export function greeting({ version, maxOutputLength }: Settings): object {
  return { version, pid: process.pid, max_output_len: maxOutputLength };
}

function helpTexts({ registry }: Context): Map<string, string> {
  const builtIn = [...BUILT_IN].map(([name, [help]]) => [name, help] as const);
  return new Map([
    ...builtIn,
    ...registry.commands().map(({ name, help }) => [name, help] as const),
  ]);
}

function help(command: string | undefined, context: Context): unknown {
  if (command === undefined) return HELP_ON_HELP;
  const text = helpTexts(context).get(command);
  return text === undefined ? null : { [command]: text };
}

function named<T extends { name: string }>(
  list: () => T[],
  describe: (found: T) => object,
): Answer {
  return (name) =>
    readOpen(
      list().filter((each) => each.name === name),
      describe,
    )[0];
}

/** DPDK ignores what follows the number, but for options after a comma. */
function ofPort(describe: (port: PortCounters, options: string) => object): Answer {
  return (params = '') => {
    const [, id, options] = /^(\d+)(.*)$/s.exec(params) ?? [];
    const ports = PortCounters.list().filter((port) => port.id === Number(id));
    return readOpen(ports, (port) => describe(port, options))[0];
  };
}

function poolInfo(pool: Mempool): object {
  const { count, available, stats } = pool;
  return {
    name: pool.name,
    pool_id: pool.handle,
    socket_id: 0,
    size: count,
    cache_size: pool.cacheSize,
    elt_size: pool.headroom + pool.dataRoom,
    populated_size: count,
    avail_count: available,
    in_use_count: count - available,
    total_cache_count: stats.cached,
    common_pool_count: Math.max(0, available - stats.cached),
    alloc_failures: stats.failures,
  };
}

function ringInfo(ring: Ring): object {
  const size = 2 ** (32 - Math.clz32(ring.capacity - 1));
  return {
    name: ring.name,
    socket: 0,
    producer_type: ring.producers === 'multi' ? 'MP' : 'SP',
    consumer_type: ring.consumers === 'multi' ? 'MC' : 'SC',
    size,
    mask: `0x${(size - 1).toString(16)}`,
    capacity: ring.capacity,
    used_count: ring.length,
  };
}

function portInfo(port: PortCounters): object {
  return {
    name: port.name,
    state: ATTACHED,
    nb_rx_queues: 1,
    nb_tx_queues: 1,
    port_id: port.id,
    mtu: port.mtu,
    dev_started: 1,
    dev_configured: 1,
    numa_node: 0,
    driver_name: port.driver,
  };
}

function portStats({ stats }: PortCounters): object {
  return {
    ipackets: stats.rxPackets,
    opackets: stats.txPackets,
    ibytes: stats.rxBytes,
    obytes: stats.txBytes,
    imissed: stats.rxMissed,
    ierrors: stats.rxErrors,
    oerrors: stats.txErrors,
    rx_nombuf: stats.rxNoBuffer,
  };
}

function extendedStats({ stats }: PortCounters, options: string): object {
  const all = new Map([
    ['rx_good_packets', stats.rxPackets],
    ['tx_good_packets', stats.txPackets],
    ['rx_good_bytes', stats.rxBytes],
    ['tx_good_bytes', stats.txBytes],
    ['rx_missed_errors', stats.rxMissed],
    ['rx_errors', stats.rxErrors],
    ['tx_errors', stats.txErrors],
    ['rx_mbuf_allocation_errors', stats.rxNoBuffer],
  ]);
  for (const [name, count] of Object.entries(stats.extra)) {
    all.set(all.has(name) ? `extra_${name}` : name, count);
  }
  return options === ',hide_zero=true' ? new Map([...all].filter(([, count]) => count !== 0)) : all;
}

function linkStatus({ linkUp }: PortCounters): object {
  return linkUp
    ? { status: 'UP', speed: UNKNOWN_SPEED, duplex: 'full-duplex' }
    : { status: 'DOWN' };
}

function byPort(samples: MetricSample[]): Map<string, Map<string, bigint>> {
  const ports = new Map<string, Map<string, bigint>>();
  for (const { port = 'global', name, value } of samples) {
    ports.set(
      String(port),
      (ports.get(String(port)) ?? new Map<string, bigint>()).set(name, value),
    );
  }
  return ports;
}

function metricValues(params: string | undefined, { exposed }: Context): unknown {
  const read = (table?: string): Map<string, ReturnType<typeof byPort>> =>
    new Map(exposed.read(table).map(([name, samples]) => [name, byPort(samples)]));
  if (params === undefined) return read();
  // A table's name may have commas of its own.
  const [, table, port] = /^(.*),(\d+|global)$/s.exec(params) ?? [];
  return read(params).get(params) ?? (table ? read(table).get(table)?.get(port) : null);
}

/** Programs may have these of their own from before they were built in, and theirs then answer. */
export const REPLACEABLE = /^\/(eal\/lcore|lib)\//;

const ON_PORT = "Parameter: the port's number";

export const BUILT_IN: ReadonlyMap<string, readonly [help: string, answer: Answer]> = new Map<
  string,
  [string, Answer]
>([
  ['/', ['Lists the commands', (_, context) => [...helpTexts(context).keys()].sort()]],
  ['/help', [HELP_ON_HELP, help]],
  ['/info', ['Repeats the greeting', (_, { settings }) => greeting(settings)]],
  ['/eal/params', ['Lists Node.js and its own arguments', (_, { settings }) => settings.params]],
  ['/eal/app_params', ['Lists the script and its arguments', (_, c) => c.settings.appParams]],
  ['/eal/lcore/list', ['Lists the threads by number', lcoreList]],
  ['/eal/lcore/info', ["Describes a thread. Parameter: the thread's number", lcoreInfo]],
  ['/eal/lcore/usage', ['Gives the nanoseconds that each thread has lived and run', lcoreUsage]],
  ['/mempool/list', ['Lists the pools', () => Mempool.list().map(({ name }) => name)]],
  [
    '/mempool/info',
    ['Describes a pool. Parameter: its name', named(() => Mempool.list(), poolInfo)],
  ],
  ['/ring/list', ['Lists the rings', () => Ring.list().map(({ name }) => name)]],
  ['/ring/info', ['Describes a ring. Parameter: its name', named(() => Ring.list(), ringInfo)]],
  ['/ethdev/list', ['Lists the ports by number', () => PortCounters.list().map(({ id }) => id)]],
  ['/ethdev/info', [`Describes a port. ${ON_PORT}`, ofPort(portInfo)]],
  ['/ethdev/stats', [`Gives a port's standard counters. ${ON_PORT}`, ofPort(portStats)]],
  [
    '/ethdev/xstats',
    [`Gives all its counters. ${ON_PORT}, then maybe hide_zero=true`, ofPort(extendedStats)],
  ],
  ['/ethdev/link_status', [`Tells whether a port is up. ${ON_PORT}`, ofPort(linkStatus)]],
  ['/lib/list', ["Lists each library's live objects", libraryList]],
  ['/lib/stats', ['Gives their counters. Parameters: maybe a library, then a name', libraryStats]],
  ['/metrics/list', ['Lists the exposed tables of metrics', (_, { exposed }) => exposed.names()]],
  [
    '/metrics/values',
    [
      'Gives metrics by table and port. Parameters: maybe a table, then a port or global',
      metricValues,
    ],
  ],
]);
