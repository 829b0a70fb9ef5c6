// What each stage did, in a line for people.
import type { GroStats } from '@pkt/gro';
import type { GsoStats } from '@pkt/gso';
import type { ChecksumFixerStats } from '@pkt/net';
import type { Counts, PipelineStats } from '@pkt/pipeline';
import { countOf, describeReasons, formatCount, formatDuration, formatRate } from '../terminal.js';

export type Line = readonly [label: string, text: string];

function merging({ merged, absorbed, refused }: GroStats): string {
  const done = `merged ${countOf(merged + absorbed, 'packet')} into ${formatCount(merged)}`;
  return done + describeReasons('not merged', refused);
}

function cutting({ segmented, segments, unparsed, refused }: GsoStats): string {
  const done = `cut ${countOf(segmented, 'packet')} into ${formatCount(segments)}`;
  const unmeasured = describeReasons('not measured', { unknownLink: unparsed });
  return done + describeReasons('left too large', refused) + unmeasured;
}

function fixing({ fixed, left }: ChecksumFixerStats): string {
  return `fixed ${countOf(fixed, 'packet')}` + describeReasons('left unchecked', left);
}

function working(stats: {
  dropped: number;
  added: number;
  processed: Record<string, number>;
}): string {
  const { dropped, added } = stats;
  const shares = Object.values(stats.processed).map(formatCount);
  const changes = `dropped ${formatCount(dropped)}${added > 0 ? `, added ${formatCount(added)}` : ''}`;
  return `${countOf(shares.length, 'thread')} saw ${shares.join(' + ')} packets and ${changes}`;
}

function sorting({ packetsIn, packetsOut }: Record<string, number>): string {
  return `left out ${countOf(packetsIn - packetsOut, 'packet')} of another link type`;
}

const BY_STAGE: Readonly<Record<string, (stats: never) => string>> = {
  ...{ gro: merging, merge: merging, gso: cutting, split: cutting, fit: cutting },
  ...{ checksums: fixing, workers: working, link: sorting },
};

/** The stage that fits packets to an output adds itself, and is mentioned only if it had work. */
function isIdleFit(name: string, stats: GsoStats): boolean {
  if (name !== 'fit') return false;
  return [stats.segmented, stats.unparsed, ...Object.values(stats.refused)].every(
    (count) => !count,
  );
}

export function describeStages({ stages, abandoned, bitRates, latency }: PipelineStats): Line[] {
  const lines = Object.entries(stages).flatMap(([name, stats]: [string, Counts]): Line[] =>
    name in BY_STAGE && !isIdleFit(name, stats as never)
      ? [[name, BY_STAGE[name](stats as never)]]
      : [],
  );
  if (abandoned > 0) lines.push(['abandoned', `${countOf(abandoned, 'packet')} under way`]);
  if (bitRates !== undefined) {
    const [received, sent] = [bitRates.bitsIn, bitRates.bitsOut].map((bits) =>
      formatRate(bits, 'bit/s'),
    );
    lines.push(['rate', `${received} in, ${sent} out`]);
  }
  if (latency !== undefined && latency.samples > 0) {
    const [median, high, most] = [latency.p50, latency.p99, latency.max].map(formatDuration);
    lines.push(['latency', `median ${median}, 99% within ${high}, at most ${most}`]);
  }
  return lines;
}
