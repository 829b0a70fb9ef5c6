// What is in shared memory, in Prometheus's text format, over HTTP.
import { once } from 'node:events';
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Mempool, PktError, PortCounters, Ring } from '@pkt/mbuf';
import { type Counters, listCounters } from '@pkt/mbuf/internal';
import type { MetricSample } from '@pkt/metrics';
import type { Exposed } from './exposed.js';
import { failureOf, readOpen } from './failure.js';
import { translate } from './prometheus-names.js';
import { Limit } from './protocol.js';

const IDLE_MS = 30_000;

type Labels = Readonly<Record<string, string | number | undefined>>;

const PORT_COUNTERS = [
  ['rxPackets', 'rx_packets', 'Packets received.'],
  ['rxBytes', 'rx_bytes', 'Bytes received.'],
  ['txPackets', 'tx_packets', 'Packets sent.'],
  ['txBytes', 'tx_bytes', 'Bytes sent.'],
  ['rxMissed', 'rx_missed', 'Packets that the device dropped before they could be received.'],
  ['rxErrors', 'rx_errors', 'Packets that were dropped on receipt as faulty.'],
  ['txErrors', 'tx_errors', 'Packets that were dropped because they could not be sent.'],
  ['rxNoBuffer', 'rx_no_buffer', 'Times that receiving found the pool empty.'],
] as const;

function escape(text: string, special: RegExp): string {
  return text.replace(special, (character) => (character === '\n' ? '\\n' : `\\${character}`));
}

/** Series by family, since the format wants each family in one piece. */
class Page {
  readonly #families = new Map<string, string[]>();

  /** A family whose name ends in `_total` is a counter. */
  add(family: string, help: string, labels: Labels, value: number | bigint): void {
    const type = family.endsWith('_total') ? 'counter' : 'gauge';
    const lines = this.#families.get(family) ?? [
      `# HELP ${family} ${escape(help, /[\\\n]/g)}`,
      `# TYPE ${family} ${type}`,
    ];
    const pairs = Object.entries(labels)
      .filter(([, text]) => text !== undefined)
      .map(([label, text]) => `${label}="${escape(String(text), /[\\\n"]/g)}"`);
    lines.push(`${family}{${pairs.join(',')}} ${value}`);
    this.#families.set(family, lines);
  }

  toString(): string {
    return [...this.#families.values()].map((lines) => `${lines.join('\n')}\n`).join('');
  }
}

function addPort(page: Page, { id, name, driver, stats, linkUp }: PortCounters): void {
  const labels = { port: id, name, driver };
  page.add('pkt_port_up', 'Whether the port can carry packets.', labels, Number(linkUp));
  for (const [counter, family, help] of PORT_COUNTERS) {
    page.add(`pkt_port_${family}_total`, help, labels, stats[counter]);
  }
  for (const [counter, count] of Object.entries(stats.extra)) {
    page.add('pkt_port_extra_total', "A driver's own counter.", { ...labels, counter }, count);
  }
}

function addPool(page: Page, { name, count, inUse, stats }: Mempool): void {
  page.add('pkt_mempool_segments', 'Segments in the pool.', { name }, count);
  page.add('pkt_mempool_used_segments', 'Segments that are allocated.', { name }, inUse);
  page.add('pkt_mempool_failures_total', 'Allocations refused.', { name }, stats.failures);
}

function addRing(page: Page, { name, capacity, length }: Ring): void {
  page.add('pkt_ring_capacity_packets', 'Packets that fit in the ring.', { name }, capacity);
  page.add('pkt_ring_used_packets', 'Packets in the ring.', { name }, length);
}

function addObject(page: Page, { library, name, values }: Counters): void {
  for (const { name: key, value, gauge } of values) {
    if (gauge)
      page.add(`pkt_lib_${library}`, `A gauge of @pkt/${library}.`, { name, gauge: key }, value);
    else
      page.add(
        `pkt_lib_${library}_total`,
        `A counter of @pkt/${library}.`,
        { name, counter: key },
        value,
      );
  }
}

function addTable(page: Page, table: string, samples: MetricSample[]): void {
  // Two names, such as rxDrops and rx_drops, may have one translation. The first keeps it.
  const owners = new Map<string, string>();
  for (const { name, type, help, port, value } of samples) {
    const family = translate(name, type);
    if (family === undefined || (owners.get(family.name) ?? name) !== name) {
      const generic = type === 'counter' ? 'pkt_metric_total' : 'pkt_metric';
      page.add(generic, `A ${type} of the application.`, { table, port, name }, value);
      continue;
    }
    owners.set(family.name, name);
    const scaled = family.divisor === 1 ? value : Number(value) / family.divisor;
    page.add(family.name, help.trim() || `The ${type} ${name}.`, { table, port }, scaled);
  }
}

function render(exposed: Exposed): string {
  const page = new Page();
  readOpen(PortCounters.list(), (port) => addPort(page, port));
  readOpen(Mempool.list(), (pool) => addPool(page, pool));
  readOpen(Ring.list(), (ring) => addRing(page, ring));
  for (const counters of listCounters()) addObject(page, counters);
  for (const [table, samples] of exposed.read()) addTable(page, table, samples);
  return page.toString();
}

async function respond(
  { method, url = '' }: IncomingMessage,
  response: ServerResponse,
  exposed: Exposed,
): Promise<void> {
  const send = (status: number, body: string, headers: object = {}): void => {
    response.writeHead(status, { 'content-type': 'text/plain; charset=utf-8', ...headers });
    response.end(body);
  };
  if (url.split('?', 1)[0] !== '/metrics') return send(404, 'The metrics are at /metrics.\n');
  if (method !== 'GET' && method !== 'HEAD') return send(405, 'Use GET.\n', { allow: 'GET, HEAD' });
  await exposed.settled();
  try {
    send(200, render(exposed), { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' });
  } catch (error) {
    send(500, `${failureOf(error).message}\n`);
  }
}

export async function servePrometheus(
  { port, host }: { port: number; host: string },
  exposed: Exposed,
): Promise<{ server: Server; url: string }> {
  const server = process
    .getBuiltinModule('node:http')
    .createServer((request, response) => void respond(request, response, exposed));
  server.maxConnections = Limit.Clients;
  server.timeout = IDLE_MS;
  try {
    await once(server.listen({ port, host, exclusive: true }), 'listening');
  } catch (error) {
    const { code, message } = failureOf(error);
    throw new PktError(code, `cannot serve Prometheus: ${message}; choose another port or host`);
  }
  // A failed accept costs that client alone.
  server.on('error', () => {});
  const bound = server.address() as AddressInfo;
  const address = bound.family === 'IPv6' ? `[${bound.address}]` : bound.address;
  return { server, url: `http://${address}:${bound.port}/metrics` };
}
