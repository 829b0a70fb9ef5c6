// pnpm bench [--json] [ID...]
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { parseArgs } from 'node:util';
import { figure, isMissed, meanRatio } from './figures.js';
import { measure, type Result } from './measure.js';
import type { Row } from './row.js';
import { rowFiles } from './sections.js';

const TOOLS = [
  ...['cc', 'pkg-config', 'taskset', 'ip', 'ethtool', 'ping', 'iperf3', 'socat'],
  ...['tcpdump', 'tcpreplay', 'tshark', 'dpdk-testpmd'],
];

async function allRows(): Promise<{ file: string; row: Row }[]> {
  const found = [];
  for (const file of rowFiles()) {
    const { rows } = (await import(`./rows/${file}.js`)) as { rows: Row[] };
    found.push(...rows.map((row) => ({ file, row })));
  }
  return found;
}

function line(id: string, columns: string[], notes: string[]): string {
  return [id.padEnd(24), ...columns.map((text) => text.padStart(10)), ' ', ...notes]
    .join(' ')
    .trimEnd();
}

function describe(result: Result): string {
  const { id, oursNs, dpdkNs, ratio, target, peersNs } = result;
  const peers = Object.entries(peersNs).map(([name, time]) => `${name}: ${figure(time)} ns`);
  const columns = [figure(oursNs), figure(dpdkNs), figure(ratio), String(target ?? '-')];
  return line(id, columns, [...(isMissed(result) ? ['MISSED'] : []), peers.join(', ')]);
}

const { values, positionals: ids } = parseArgs({
  options: { json: { type: 'boolean', default: false } },
  allowPositionals: true,
});
const rows = await allRows();
const known = rows.map(({ row }) => row.id);
const unknown = ids.filter((id) => !known.includes(id));
if (unknown.length > 0) {
  console.error(`no row ${unknown.join(', ')}; the rows are ${known.join(', ')}`);
  process.exit(2);
}

const isInstalled = (tool: string): boolean =>
  (process.env.PATH ?? '').split(delimiter).some((folder) => existsSync(join(folder, tool)));
const missing = TOOLS.filter((tool) => !isInstalled(tool));
if (missing.length > 0) {
  console.error(
    `Missing: ${missing.join(', ')}. Rows that need them will fail; .ci/install-tools installs them.`,
  );
}

const results: Result[] = [];
const failed: string[] = [];
if (!values.json) console.log(line('row', ['ours, ns', 'DPDK, ns', 'ratio', 'target'], []));
for (const { file, row } of rows) {
  if (ids.length > 0 && !ids.includes(row.id)) continue;
  try {
    const result = await measure(file, row);
    results.push(result);
    (values.json ? console.error : console.log)(describe(result));
  } catch (error) {
    failed.push(row.id);
    console.error(line(row.id, [], ['FAILED:', (error as Error).message]));
  }
}
if (values.json) console.log(JSON.stringify(results, null, 2));
else if (ids.length === 0) console.log(`geometric mean: ${figure(meanRatio(results))}`);
if (failed.length > 0) {
  console.error(`Failed: ${failed.join(', ')}`);
  process.exitCode = 1;
}
