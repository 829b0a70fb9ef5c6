import { Census, SIZE_CLASSES } from '../census.js';
import { defineCommand, JSON_FLAG } from '../command.js';
import { Contents } from '../contents.js';
import type { OpenPort } from '../ports/kind.js';
import { scan } from '../scan.js';
import { stdout } from '../standard-output.js';
import {
  bar,
  formatBytes,
  formatCount,
  formatDuration,
  formatRate,
  isTerminal,
} from '../terminal.js';
import { paint, print, printJson, sparkline, table } from '../terminal.js';
import { formatTime } from '../time.js';
import { TUNNEL_FLAGS } from '../tunnel-ports.js';
import { LIMIT_FLAGS } from '../values.js';

const LINK_NAMES: Readonly<Record<number, string>> = {
  0: 'BSD loopback',
  1: 'Ethernet',
  9: 'PPP',
  10: 'FDDI',
  12: 'raw IP',
  14: 'raw IP',
  50: 'PPP in HDLC',
  51: 'PPPoE',
  100: 'LLC in ATM',
  101: 'raw IP',
  104: 'Cisco HDLC',
  105: '802.11',
  108: 'OpenBSD loopback',
  113: 'Linux cooked v1',
  119: '802.11 Prism',
  127: '802.11 radiotap',
  163: '802.11 AVS',
  192: 'PPI',
  204: 'PPP with direction',
  228: 'raw IPv4',
  229: 'raw IPv6',
  239: 'NFLOG',
  276: 'Linux cooked v2',
};

const COMPRESSED = { gzip: 'gzipped', zstd: 'compressed with zstd', lz4: 'compressed with lz4' };
const BAR_WIDTH = 24;
const WIDEST_SPARKLINE = 60;

function rateFacts({ timeline }: Census): string[][] {
  const room = (process.stdout.columns || 80) - 'Link types  '.length;
  const rates = timeline.rates(Math.max(1, Math.min(WIDEST_SPARKLINE, room)));
  if (rates.length === 0) return [];
  const bits = (bytes: number): string => formatRate(8 * bytes, 'bit/s');
  const mean = rates.reduce((sum, rate) => sum + rate) / rates.length;
  return [
    ['Rate', `${bits(mean)}; at most ${bits(Math.max(...rates))}`],
    ['', paint('green', sparkline(rates))],
  ];
}

function sizeNames(): string[] {
  return SIZE_CLASSES.map((least, index) =>
    index + 1 < SIZE_CLASSES.length ? `${least}-${SIZE_CLASSES[index + 1] - 1}` : `${least}+`,
  );
}

function report(input: OpenPort, census: Census, contents: Contents, asJson: boolean): void {
  const protocols = census.finish();
  const { total, capturedBytes, largest, marked } = census;
  const { format, compressed, interfaces } = input.capture ?? {
    format: 'live',
    compressed: false,
    interfaces: [{ linkType: input.linkType ?? 1 }],
  };
  const compression = input.capture?.compression;
  const sizes = sizeNames().map((name, index) => [name, census.sizes[index]] as const);
  const linkTypes = [...new Set(interfaces.map(({ linkType }) => linkType))];
  const [start, end] = [formatTime(census.start), formatTime(census.end)];
  const durationNs = Number((census.end ?? 0n) - (census.start ?? 0n));
  if (asJson) {
    return printJson({
      ...{
        format,
        compressed,
        compression: compression ?? null,
        linkTypes,
        interfaces: interfaces.length,
      },
      ...{ ...total, capturedBytes, largest, start, end, durationNs },
      protocols: Object.fromEntries(protocols),
      marked,
      unparsed: census.unparsed.counts,
      sizes: Object.fromEntries(sizes),
      ...contents.json,
    });
  }

  const links = linkTypes.map((type) => `${LINK_NAMES[type] ?? 'other'} (${type})`);
  const marks = Object.entries(marked).filter(([, count]) => count > 0);
  const among = marks.map(([mark, count]) => `${formatCount(count)} ${mark}`).join(', ');
  const captured = capturedBytes < total.bytes ? `, ${formatCount(capturedBytes)} captured` : '';
  const unparsed = census.unparsed.describe();
  const drawn = isTerminal(stdout);
  const share = (packets: number): string => paint('cyan', bar(packets / total.packets, BAR_WIDTH));
  const facts = [
    ['Format', compression ? `${format}, ${COMPRESSED[compression]}` : format],
    ['Link types', links.join(', ') || 'none'],
    ['Packets', formatCount(total.packets) + (among && ` (${among})`)],
    ...(unparsed === undefined ? [] : [['Not parsed', unparsed]]),
    ['Bytes', `${formatCount(total.bytes)}${captured}; largest packet ${formatCount(largest)}`],
    ['Duration', start === null ? 'unknown' : `${formatDuration(durationNs)}, from ${start}`],
    ...(drawn ? rateFacts(census) : []),
    ...contents.facts,
  ];
  const mix = protocols.map(([name, { packets, bytes }]) => [
    ...[name, formatCount(packets), formatBytes(bytes)],
    share(packets),
  ]);
  const heading = ['Protocol', 'Packets', 'Bytes'];
  const spread = sizes.map(([name, packets]) => [name, formatCount(packets), share(packets)]);
  print([
    ...table(facts),
    ...(mix.length > 0 ? ['', ...table([heading, ...mix], 'lrr')] : []),
    ...(mix.length > 0 && drawn ? ['', ...table([['Size', 'Packets'], ...spread], 'lr')] : []),
  ]);
}

export default defineCommand({
  operands: ['IN'],
  description:
    "Gives a capture's format, link types, packets, bytes, duration and protocol mix, and says\n" +
    'if it has secrets. On a terminal it draws the rate over time, and the mix of sizes.\n' +
    '"-" is standard input. A live port is read until Ctrl-C, or a limit.',
  flags: { ...TUNNEL_FLAGS, ...LIMIT_FLAGS, json: JSON_FLAG },
  examples: [
    ['pkt info in.pcapng.gz', 'Describe a capture'],
    ['pkt gro in.pcap - | pkt info - --json', 'See what merging leaves'],
  ],
  run([path], { json, ...limits }) {
    const [census, contents] = [new Census(), new Contents()];
    return scan(path, {
      visit: (burst) => census.add(burst),
      report: (input) => report(input, census, contents, json),
      onBlock: (block) => contents.add(block),
      ...limits,
    });
  },
});
