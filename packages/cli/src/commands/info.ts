import { Census } from '../census.js';
import { defineCommand, JSON_FLAG } from '../command.js';
import type { OpenPort } from '../ports/kind.js';
import { scan } from '../scan.js';
import { bar, formatBytes, formatCount, formatDuration, paint } from '../terminal.js';
import { print, printJson, table } from '../terminal.js';
import { LIMIT_FLAGS } from '../values.js';

const LINK_NAMES: Readonly<Record<number, string>> = {
  0: 'BSD loopback',
  1: 'Ethernet',
  9: 'PPP',
  101: 'raw IP',
  105: '802.11',
  108: 'OpenBSD loopback',
  113: 'Linux cooked v1',
  127: '802.11 radiotap',
  228: 'raw IPv4',
  229: 'raw IPv6',
  276: 'Linux cooked v2',
};

/** RFC 3339, with nanoseconds. */
function formatTime(timestamp: bigint | undefined): string | null {
  if (timestamp === undefined) return null;
  const fraction = ((timestamp % 1_000_000_000n) + 1_000_000_000n) % 1_000_000_000n;
  const second = new Date(Number((timestamp - fraction) / 1_000_000n)).toISOString();
  return second.replace(/000Z$/, `${String(fraction).padStart(9, '0')}Z`);
}

function report(input: OpenPort, census: Census, asJson: boolean): void {
  const protocols = census.finish();
  const { total, capturedBytes, largest, marked } = census;
  const { format, compressed, interfaces } = input.capture ?? {
    format: 'live',
    compressed: false,
    interfaces: [{ linkType: input.linkType ?? 1 }],
  };
  const linkTypes = [...new Set(interfaces.map(({ linkType }) => linkType))];
  const [start, end] = [formatTime(census.start), formatTime(census.end)];
  const durationNs = Number((census.end ?? 0n) - (census.start ?? 0n));
  if (asJson) {
    return printJson({
      ...{ format, compressed, linkTypes, interfaces: interfaces.length },
      ...{ ...total, capturedBytes, largest, start, end, durationNs },
      protocols: Object.fromEntries(protocols),
      marked,
    });
  }

  const links = linkTypes.map((type) => `${LINK_NAMES[type] ?? 'other'} (${type})`);
  const marks = Object.entries(marked).filter(([, count]) => count > 0);
  const among = marks.map(([mark, count]) => `${formatCount(count)} ${mark}`).join(', ');
  const captured = capturedBytes < total.bytes ? `, ${formatCount(capturedBytes)} captured` : '';
  const facts = [
    ['Format', compressed ? `${format}, gzipped` : format],
    ['Link types', links.join(', ') || 'none'],
    ['Packets', formatCount(total.packets) + (among && ` (${among})`)],
    ['Bytes', `${formatCount(total.bytes)}${captured}; largest packet ${formatCount(largest)}`],
    ['Duration', start === null ? 'unknown' : `${formatDuration(durationNs)}, from ${start}`],
  ];
  const mix = protocols.map(([name, { packets, bytes }]) => [
    ...[name, formatCount(packets), formatBytes(bytes)],
    paint('cyan', bar(packets / total.packets, 24)),
  ]);
  const heading = ['Protocol', 'Packets', 'Bytes'];
  print([...table(facts), ...(mix.length > 0 ? ['', ...table([heading, ...mix], 'lrr')] : [])]);
}

export default defineCommand({
  operands: ['IN'],
  description:
    "Gives a capture's format, link types, packets, bytes, duration and protocol mix.\n" +
    '"-" is standard input. A live port is read until Ctrl-C, or a limit.',
  flags: { ...LIMIT_FLAGS, json: JSON_FLAG },
  examples: [
    ['pkt info in.pcapng.gz', 'Describe a capture'],
    ['pkt gro in.pcap - | pkt info - --json', 'See what merging leaves'],
  ],
  run([path], { json, ...limits }) {
    const census = new Census();
    return scan(path, {
      visit: (burst) => census.add(burst),
      report: (input) => report(input, census, json),
      ...limits,
    });
  },
});
