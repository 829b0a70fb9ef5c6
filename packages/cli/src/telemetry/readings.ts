// The numbers that --watch follows.
import type { TelemetryClient, TelemetryValue } from '@pkt/telemetry';
import { listOf } from './query.js';

export interface Reading {
  /** The port or the request that it belongs to. */
  readonly group: string;
  readonly name: string;
  readonly value: number | bigint;
  /** What a counter counts. A number without one may be a gauge. */
  readonly unit?: 'packets' | 'bytes';
}

/** Each line of a port, and the keys of `/ethdev/stats` that add up to it. */
const PORT_LINES = [
  ['rx packets', 'packets', ['ipackets']],
  ['rx bytes', 'bytes', ['ibytes']],
  ['tx packets', 'packets', ['opackets']],
  ['tx bytes', 'bytes', ['obytes']],
  ['dropped', 'packets', ['imissed', 'ierrors', 'oerrors']],
] as const;

/** The numbers in a value, each with the keys that lead to it. */
function numbersIn(value: TelemetryValue, path: string[] = []): [string, number | bigint][] {
  if (typeof value === 'number' || typeof value === 'bigint') return [[path.join('.'), value]];
  if (typeof value !== 'object' || value === null) return [];
  return Object.entries(value).flatMap(([key, item]) => numbersIn(item, [...path, key]));
}

/** Exact for integers, however large. */
export function sum(a: number | bigint, b: number | bigint): number | bigint {
  const whole = [a, b].every((each) => typeof each === 'bigint' || Number.isInteger(each));
  return whole ? BigInt(a) + BigInt(b) : Number(a) + Number(b);
}

export async function readPorts(client: TelemetryClient): Promise<Reading[]> {
  const readings: Reading[] = [];
  for (const port of await listOf(client, '/ethdev/list')) {
    const info = (await client.query('/ethdev/info', port)) as { name?: string } | null;
    const stats = new Map(numbersIn(await client.query('/ethdev/stats', port)));
    // The port has been closed since it was listed.
    if (stats.size === 0) continue;
    for (const [name, unit, keys] of PORT_LINES) {
      const value = keys.map((key) => stats.get(key) ?? 0).reduce(sum);
      readings.push({ group: `Port ${port} ${info?.name ?? ''}`.trim(), name, unit, value });
    }
  }
  return readings;
}

export async function readReplies(client: TelemetryClient, requests: string[]): Promise<Reading[]> {
  const replies = requests.map(async (group) =>
    numbersIn(await client.query(group)).map(([name, value]) => ({ group, name, value })),
  );
  return (await Promise.all(replies)).flat();
}
