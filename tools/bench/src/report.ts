// pnpm bench:report RESULTS [RESULTS-ON-ANOTHER-NODE...]: puts what `pnpm bench --json` printed into
// the table and the chart of docs/performance.md.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '@pkt/testing/process';
import { chartOf } from './chart.js';
import { duration, figure, isMissed, meanRatio } from './figures.js';
import type { Result } from './measure.js';

const TABLE = /(?<=<!-- table -->\n)[^]*(?=<!-- end of table -->)/;

const line = (cells: string[]): string => `| ${cells.join(' | ')} |`;

function ratioCell(result: Result | undefined): string {
  return result !== undefined && isMissed(result)
    ? `**${figure(result.ratio)}**`
    : figure(result?.ratio);
}

function rowOf(result: Result, runs: Result[][]): string {
  const { id, work, oursNs, dpdkNs, target, peersNs } = result;
  const others = Object.entries(dpdkNs === null ? peersNs : { DPDK: dpdkNs, ...peersNs });
  return line([
    `\`${id}\``,
    work,
    duration(oursNs),
    others.map(([name, time]) => `${name} ${duration(time)}`).join(', '),
    target === null ? '' : String(target),
    ...runs.map((run) => ratioCell(run.find((each) => each.id === id))),
  ]);
}

function tableOf(runs: Result[][]): string {
  const versions = runs.map(([{ node }]) => `Node ${parseInt(node)}`);
  const head = ['Row', 'Work, per', 'Ours', 'Beside', 'Target', ...versions];
  const sections = [...new Set(runs[0].map(({ section }) => section))];
  return [
    ...sections.flatMap((title) => [
      `\n### ${title}\n`,
      line(head),
      line(head.map(() => '---')),
      ...runs[0].filter(({ section }) => section === title).map((result) => rowOf(result, runs)),
    ]),
    line(['Mean', '', '', '', '0.8', ...runs.map((run) => figure(meanRatio(run)))]),
  ].join('\n');
}

const runs = process.argv
  .slice(2)
  .map((path) => JSON.parse(readFileSync(path, 'utf8')) as Result[]);
if (runs.length === 0) throw new Error('name a file that holds the output of pnpm bench --json');
const page = join(root, 'docs/performance.md');
writeFileSync(page, readFileSync(page, 'utf8').replace(TABLE, `${tableOf(runs)}\n\n`));
writeFileSync(join(root, 'docs/performance.svg'), chartOf(runs[0]));
