// What a command that forwards did, for people or as JSON.
import { Mempool, type PortStats } from '@pkt/mbuf';
import type { PipelineStats } from '@pkt/pipeline';
import type { PortFacts, PortSpec } from '../ports/kind.js';
import { isLive } from '../ports/names.js';
import { countOf, describeReasons, escape, formatBytes, formatDuration } from '../terminal.js';
import { print, printJson, table } from '../terminal.js';
import { describeLosses } from './losses.js';
import { describeStages, type Line } from './describe.js';

interface Summary {
  readonly lines: readonly Line[];
  readonly json: object;
}

interface PortOutcome {
  readonly spec: PortSpec;
  readonly facts: PortFacts;
  readonly stats: PortStats;
}

/** As it is once everything is closed, when no segment should be in use. */
export interface Outcome {
  readonly stats: PipelineStats;
  readonly ports: readonly PortOutcome[];
  readonly captured: PortStats | undefined;
  readonly elapsedNs: number;
}

/** "1,234 packets, 1.50 MiB". */
function describeTraffic({ packets, bytes }: { packets: number; bytes: number }): string {
  return `${countOf(packets, 'packet')}, ${formatBytes(bytes)}`;
}

function stagesJson({ stages, abandoned, bitRates, latency }: PipelineStats): object {
  // What it copied is told as `captured`.
  const told = Object.entries(stages).filter(([name]) => name !== 'tee');
  return { stages: Object.fromEntries(told), abandoned, bitRates, latency };
}

/** What a port counted besides its traffic: text to follow that, and keys for the JSON. */
function besides({ spec, stats }: PortOutcome, role: 'input' | 'output'): [string, object] {
  const dropped = spec.dropped(stats);
  if (isLive(spec)) return [describeReasons('dropped', dropped), { dropped }];
  if (role === 'output') return ['', { ...dropped, ...stats.extra }];
  const { skippedBlocks: blocks, clampedTimestamps: times } = stats.extra;
  const parts = [
    blocks > 0 && `, and ${countOf(blocks, 'other block')}`,
    times > 0 && `; ${countOf(times, 'timestamp')} out of range`,
  ];
  return [parts.filter(Boolean).join(''), stats.extra];
}

function summarizeRun({ stats, ports: [from, to], elapsedNs }: Outcome): Summary {
  const input = { packets: from.stats.rxPackets, bytes: from.stats.rxBytes };
  const output = { packets: to.stats.txPackets, bytes: to.stats.txBytes };
  const [[inputText, inputJson], [outputText, outputJson]] = [
    besides(from, 'input'),
    besides(to, 'output'),
  ];
  return {
    lines: [
      ['read', describeTraffic(input) + inputText],
      ...describeStages(stats),
      ['wrote', `${describeTraffic(output)}, in ${formatDuration(elapsedNs)}${outputText}`],
      ...(isLive(to.spec) ? [] : describeLosses(to.stats)),
    ],
    json: {
      input: { ...input, ...inputJson },
      ...stagesJson(stats),
      output: { ...output, ...outputJson },
      elapsedNs,
    },
  };
}

function summarizePort({ spec, facts, stats }: PortOutcome): Summary {
  const { rxLarge = 0, txLarge = 0 } = stats.extra;
  const received = { packets: stats.rxPackets, bytes: stats.rxBytes, large: rxLarge };
  const sent = { packets: stats.txPackets, bytes: stats.txBytes, large: txLarge };
  const dropped = spec.dropped(stats);
  const traffic = `received ${describeTraffic(received)}; sent ${describeTraffic(sent)}`;
  const drops = describeReasons('dropped', dropped) || '; dropped none';
  const { name, label, offloads = [] } = facts;
  return {
    lines: [[escape(label), traffic + drops]],
    json: { name, type: spec.kind, offloads, received, sent, dropped, poolEmpty: stats.rxNoBuffer },
  };
}

function summarizeBridge(outcome: Outcome): Summary {
  const { stats, elapsedNs } = outcome;
  const ports = outcome.ports.map(summarizePort);
  const { unknownPort = 0 } = stats.dropped;
  const captured = outcome.captured && {
    packets: outcome.captured.txPackets,
    bytes: outcome.captured.txBytes,
  };
  const leakedSegments = Mempool.list().reduce((sum, pool) => sum + pool.inUse, 0);
  const lines: Line[] = [...ports.flatMap((port) => port.lines), ...describeStages(stats)];
  if (unknownPort > 0) {
    lines.push(['dropped', `${countOf(unknownPort, 'packet')} of an unknown port`]);
  }
  if (captured !== undefined) lines.push(['captured', describeTraffic(captured)]);
  if (outcome.captured !== undefined) lines.push(...describeLosses(outcome.captured));
  if (leakedSegments > 0) lines.push(['leaked', countOf(leakedSegments, 'pool segment')]);
  lines.push(['ran for', formatDuration(elapsedNs)]);
  return {
    lines,
    json: {
      ports: ports.map(({ json }) => json),
      ...stagesJson(stats),
      ...{ unknownPort, captured, leakedSegments, elapsedNs },
    },
  };
}

export function summarize(outcome: Outcome, bridge: boolean): Summary {
  return bridge ? summarizeBridge(outcome) : summarizeRun(outcome);
}

export function printSummary(summary: Summary, asJson: boolean, stream: NodeJS.WriteStream): void {
  if (asJson) printJson(summary.json, stream);
  else print(table(summary.lines), stream);
}
