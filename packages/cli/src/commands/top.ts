import { type Counts, Sketch } from '@pkt/member/experimental';
import { decodeFlowKey, type Flow, FLOW_KEY_SIZE } from '@pkt/net';
import { defineCommand, JSON_FLAG } from '../command.js';
import { scan } from '../scan.js';
import { bar, countOf, formatBytes, formatCount, paint } from '../terminal.js';
import { isTerminal, print, printJson, table } from '../terminal.js';
import { TUNNEL_FLAGS } from '../tunnel-ports.js';
import { Unparsed } from '../unparsed.js';
import { choice, integer, LIMIT_FLAGS } from '../values.js';

/** A flow that the sketch has kept from its first packet has exact counts, so it keeps many. */
const LEAST_KEPT = 1000;
/** It takes 16 MB, of which a capture with few flows touches little. */
const ERROR_RATE = 0.00002;
const BAR_WIDTH = 16;
const CLEAR_SCREEN = '\x1b[H\x1b[J';

const PROTOCOLS: Readonly<Record<number, string>> = {
  1: 'icmp',
  2: 'igmp',
  6: 'tcp',
  17: 'udp',
  47: 'gre',
  50: 'esp',
  58: 'icmpv6',
  132: 'sctp',
};

const FLAGS = {
  count: {
    short: 'k',
    help: 'How many flows to list (default 10)',
    value: ['N', integer(1, 10_000)],
  },
  by: { help: 'Rank by bytes (default) or packets', value: ['UNIT', choice('bytes', 'packets')] },
  ...TUNNEL_FLAGS,
  duration: LIMIT_FLAGS.duration,
  json: JSON_FLAG,
} as const;

function endpoints({ src, dst, srcPort, dstPort }: Flow): string[] {
  if (srcPort === 0 && dstPort === 0) return [src, dst];
  const [from, to] = src.includes(':') ? [`[${src}]`, `[${dst}]`] : [src, dst];
  return [`${from}:${srcPort}`, `${to}:${dstPort}`];
}

function describe(flows: (Flow & Counts)[], by: keyof Counts, total: Counts): string[] {
  const heading = ['Source', 'Destination', 'Protocol', 'Packets', 'Bytes', 'Share'];
  const rows = flows.map((flow) => [
    ...endpoints(flow),
    PROTOCOLS[flow.protocol] ?? String(flow.protocol),
    formatCount(flow.packets),
    formatBytes(flow.bytes),
    `${((100 * flow[by]) / total[by]).toFixed(1)}%`,
    paint('cyan', bar(flow[by] / flows[0][by], BAR_WIDTH)),
  ]);
  return table([heading, ...rows], 'lllrrr');
}

export default defineCommand({
  operands: ['IN'],
  description:
    'Lists the heaviest one-way flows of a capture, in constant memory. "-" is standard input.\n' +
    'Bytes are frame lengths on the wire. A tunnel counts as the flows inside it, and fragments\n' +
    'have no ports. Counts are never too low; past 2,000 flows they can be too high, by about\n' +
    '0.002% of the total at most. A live port is shown as it is read, until Ctrl-C or --duration.',
  flags: FLAGS,
  examples: [
    ['pkt top in.pcapng', 'The ten flows with the most bytes'],
    ['pkt top in.pcap -k 3 --by packets --json', 'The three with the most packets, for a script'],
  ],
  run([path], values) {
    const { count = 10, by = 'bytes', json, ...others } = values;
    const topK = Math.max(count, LEAST_KEPT);
    const sketch = new Sketch({
      keyLength: FLOW_KEY_SIZE,
      errorRate: ERROR_RATE,
      topK,
      rankBy: by,
    });
    const unparsed = new Unparsed();
    let withoutIp = 0;
    let redrawn = false;
    const report = (): void => {
      if (redrawn) process.stdout.write(CLEAR_SCREEN);
      const heaviest = sketch.top().slice(0, count);
      const flows = heaviest.map(({ key, ...counts }) => ({ ...decodeFlowKey(key), ...counts }));
      if (json) return printJson({ flows, unparsed: unparsed.counts });
      const { stats } = sketch;
      const reasons = unparsed.describe();
      const more = withoutIp > 0 ? `; ${formatCount(withoutIp)} more had no IP header` : '';
      print([
        ...(flows.length > 0 ? [...describe(flows, by, stats), ''] : []),
        `${countOf(stats.packets, 'packet')} and ${formatBytes(stats.bytes)} in all flows${more}`,
        ...(reasons === undefined ? [] : [`Could not parse ${reasons}`]),
      ]);
    };
    return scan(path, {
      visit(burst) {
        withoutIp += burst.length - sketch.addBulk(burst);
        unparsed.add(burst);
      },
      report,
      refresh() {
        redrawn = !json && isTerminal(process.stdout);
        if (redrawn) report();
      },
      ...others,
    });
  },
});
