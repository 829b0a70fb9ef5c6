import { defineCommand, JSON_FLAG, UsageError } from '../command.js';
import { converse } from '../telemetry/prompt.js';
import { askAll, requestOf } from '../telemetry/query.js';
import { connect, listServers } from '../telemetry/servers.js';
import { watch } from '../telemetry/watch.js';
import { duration, integer, text } from '../values.js';

const MILLISECOND = 1e6;

function atLeastMillisecond(typed: string, flag: string): number {
  const value = duration(typed, flag);
  if (value >= MILLISECOND) return value;
  throw new UsageError(`${flag} must be at least 1ms, not "${typed}"`);
}

export default defineCommand({
  operands: ['[QUERY...]'],
  description:
    'Queries the telemetry socket of a running pkt or DPDK program. With no QUERY it gives a ' +
    'prompt with completion, or reads a query a line from standard input.',
  flags: {
    'file-prefix': {
      short: 'f',
      help: "The program's file prefix (default rte)",
      value: ['NAME', text],
    },
    instance: {
      short: 'i',
      help: 'Which program with that prefix (default 0)',
      value: ['N', integer(0, 65535)],
    },
    socket: { help: "The socket's file, in place of those two", value: ['PATH', text] },
    list: { short: 'l', help: 'List the programs that can be queried' },
    watch: { short: 'w', help: 'Show live rates of the ports, or of the numbers in each QUERY' },
    interval: {
      help: 'Time between updates of --watch (default 1s)',
      value: ['TIME', atLeastMillisecond],
    },
    count: { help: 'End --watch after N updates', value: ['N', integer(1, 2 ** 31 - 1)] },
    timeout: {
      help: 'Time to wait for a reply (default 10s)',
      value: ['TIME', atLeastMillisecond],
    },
    json: JSON_FLAG,
  },
  examples: [
    ['pkt telemetry', 'Explore: Tab completes commands and their parameters'],
    ['pkt telemetry /ethdev/stats,0', "Print port 0's counters as JSON"],
    ['pkt telemetry -f relay --watch', 'Watch the ports of the program with that file prefix'],
    ['pkt telemetry --watch /metrics/values', "Watch a program's own metrics"],
  ],
  async run(queries, flags) {
    const { 'file-prefix': filePrefix, instance, socket: path, timeout, json } = flags;
    const { interval, count } = flags;
    if (!flags.watch && (interval ?? count) !== undefined) {
      throw new UsageError('--interval and --count need --watch');
    }
    if (path !== undefined && (filePrefix ?? instance) !== undefined) {
      throw new UsageError('give --socket, or --file-prefix and --instance, not both');
    }
    if (flags.list) {
      if (flags.watch || queries.length > 0 || (path ?? instance) !== undefined) {
        throw new UsageError('--list takes no QUERY, --watch, --instance or --socket');
      }
      return listServers({ filePrefix, timeout, json });
    }
    const requests = queries.map(requestOf);
    const client = await connect({ filePrefix, instance, path, timeout });
    try {
      if (flags.watch) return await watch(client, requests, { interval, count, json });
      return await (requests.length > 0 ? askAll(client, requests, json) : converse(client, json));
    } finally {
      client.close();
    }
  },
});
