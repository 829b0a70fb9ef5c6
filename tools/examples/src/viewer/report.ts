// Shows a survey.
import type { Flow, UnparsedReason } from '@pkt/net';
import { byId, fill, fillList, make, place } from './dom.js';
import { count, measure, RATES, SIZES, TIMES, whole } from './format.js';
import { drawRate } from './rate-chart.js';
import type { Survey, Traffic } from './survey.js';

const MOST_PROTOCOLS = 10;
const TRANSPORTS: Record<number, string> = {
  1: 'ICMP',
  6: 'TCP',
  17: 'UDP',
  58: 'ICMPv6',
  132: 'SCTP',
};
const UNPARSED: Record<UnparsedReason, string> = {
  linkType: 'of an unknown link type',
  notIp: 'with neither IP nor ARP',
  encrypted: 'on an encrypted link',
  linkFragment: 'in 802.11 fragments',
  tunnel: 'in a tunnel with unknown content',
  malformed: 'with malformed headers',
  truncated: 'cut within the headers',
};

type Row = [label: string, traffic: Traffic];

function fillTerms(id: string, terms: [string, string][]): void {
  fill(id, ...terms.map(([term, text]) => make('div', make('dt', term), make('dd', text))));
}

function drawBars(id: string, heading: string, rows: Row[], total: Traffic): void {
  const most = Math.max(1, ...rows.map(([, { bytes }]) => bytes));
  const body = rows.map(([label, { packets, bytes }]) => {
    const bar = Object.assign(place(make('div'), 'width', bytes / most), { className: 'bar' });
    const size = Object.assign(make('td', measure(bytes, SIZES)), { title: count(bytes, 'byte') });
    const percent = (100 * bytes) / total.bytes;
    const share = percent >= 0.1 ? `${percent.toFixed(1)}%` : '<0.1%';
    return make('tr', make('th', label, bar), size, make('td', share), make('td', whole(packets)));
  });
  const head = make(
    'tr',
    ...[heading, 'Bytes', 'Share', 'Packets'].map((text) => make('th', text)),
  );
  fill(id, make('thead', head), make('tbody', ...body));
}

function protocolRows({ protocols }: Survey): Row[] {
  const rows = [...protocols].sort(([, a], [, b]) => b.bytes - a.bytes);
  const rest = rows.splice(MOST_PROTOCOLS);
  const sum = (of: keyof Traffic): number => rest.reduce((all, [, each]) => all + each[of], 0);
  if (rest.length > 0)
    rows.push([`${rest.length} more`, { packets: sum('packets'), bytes: sum('bytes') }]);
  return rows;
}

function nameOf({ protocol, src, srcPort, dst, dstPort }: Flow): string {
  const end = (address: string, port: number): string =>
    srcPort + dstPort === 0
      ? address
      : `${address.includes(':') ? `[${address}]` : address}:${port}`;
  return `${TRANSPORTS[protocol] ?? `Protocol ${protocol}`} ${end(src, srcPort)} → ${end(dst, dstPort)}`;
}

function factsOf({ format, total, timeline }: Survey): [string, string][] {
  const { origin, earliest, latest } = timeline;
  const facts: [string, string][] = [
    ['Format', format],
    ['Packets', whole(total.packets)],
    ['Bytes on the wire', whole(total.bytes)],
  ];
  if (origin === undefined) return facts;
  const start = new Date(Number(origin / 1_000_000n)).toISOString();
  facts.push(['First packet (UTC)', start.slice(0, 19).replace('T', ' ')]);
  if (latest === earliest) return facts;
  const bytes = timeline.intervals().reduce((sum, each) => sum + each);
  facts.push(['Duration', measure(latest - earliest, TIMES)]);
  return [...facts, ['Mean rate', measure((8e9 * bytes) / (latest - earliest), RATES)]];
}

function notesOn(survey: Survey): string[] {
  const { unfinished, total, timeline } = survey;
  const counted: [number, string][] = [
    ...Object.entries(survey.unparsed).map(([reason, packets]): [number, string] => [
      packets,
      `Not parsed: % ${UNPARSED[reason as UnparsedReason]}.`,
    ]),
    [survey.snapped, 'Captured only in part, and counted at full length: %.'],
    [survey.untimed, 'Without a time, and so left out of the rate: %.'],
    [survey.clamped, 'Dated before 1678 or after 2261, and moved to that year: %.'],
    [timeline.backwards, 'Earlier than the packet before: %.'],
    [timeline.leaps, 'Over a day from the packet before, as when a clock is set: %.'],
  ];
  return [
    unfinished !== undefined && `Only ${count(total.packets)} could be read: ${unfinished}`,
    unfinished === undefined && total.packets === 0 && 'This capture has no packets.',
    ...counted.map(([packets, text]) => packets > 0 && text.replace('%', count(packets))),
    survey.secrets > 0 && 'This capture holds decryption secrets, and so will a copy.',
  ].filter((note) => note !== false);
}

export function show(name: string, survey: Survey): void {
  const { total, flows } = survey;
  fill('name', name);
  fillTerms('facts', factsOf(survey));
  fillList('notes', notesOn(survey));
  drawRate(survey.timeline);
  drawBars('protocols', 'Protocol', protocolRows(survey), total);
  drawBars(
    'flows',
    'Flow, one way',
    flows.map((flow) => [nameOf(flow), flow]),
    total,
  );
  const flowless =
    survey.flowless > 0 ? ` In no flow, for lack of IP: ${count(survey.flowless)}.` : '';
  fill(
    'about-flows',
    `Fragments count without ports. Among very many flows, a figure may be high by 0.01% of the total.${flowless}`,
  );
  for (const id of ['interfaces', 'comments'] as const) {
    const { first, more } = survey[id];
    fillTerms(id, more > 0 ? [...first, ['Not shown', `${whole(more)} more`]] : first);
  }
  fill('saved');
  for (const part of document.querySelectorAll<HTMLElement>('.of-packets'))
    part.hidden = total.packets === 0;
  byId('report').hidden = false;
}
