// What the bridge shows while it runs, and at the end.
import { Mempool, type PortStats } from '@pkt/mbuf';
import type { Tap } from '@pkt/tap';
import { describeReasons } from '../pipeline/stage.js';
import { describeTraffic, type Line, type Summary } from '../pipeline/summary.js';
import { StatusLine } from '../progress.js';
import { countOf, escape, formatCount, formatDuration, formatRate } from '../terminal.js';
import { labelOf } from './flags.js';
import type { Pair } from './pair.js';

const RATES_INTERVAL = 1e9;

function dropsOf({ rxMissed, extra }: PortStats): Record<string, number> {
  return {
    kernelQueueFull: rxMissed,
    badHeader: extra.rxBadHeader,
    tooLong: extra.rxTooLong,
    deviceDown: extra.txDown,
    deviceDeleted: extra.txDeleted,
    tooLarge: extra.txUnsegmented,
    truncated: extra.txTruncated,
    refusedByKernel: extra.txRefused,
  };
}

function totalDropped({ rxMissed, rxErrors, txErrors }: PortStats): number {
  return rxMissed + rxErrors + txErrors;
}

/** Each direction's rate, as it arrives, and the drops so far. */
export function showRates(taps: readonly Tap[]): StatusLine {
  let last = { elapsed: 0, stats: taps.map(({ counters }) => counters.stats) };
  return new StatusLine(RATES_INTERVAL, (elapsed) => {
    const stats = taps.map(({ counters }) => counters.stats);
    const perSecond = 1e9 / (elapsed - last.elapsed);
    const rates = taps.map(({ name }, side) => {
      const bits = (stats[side].rxBytes - last.stats[side].rxBytes) * 8 * perSecond;
      const packets = (stats[side].rxPackets - last.stats[side].rxPackets) * perSecond;
      return `${escape(name)} → ${formatRate(bits, 'bit/s')} ${formatRate(packets, 'pps')}`;
    });
    last = { elapsed, stats };
    const dropped = totalDropped(stats[0]) + totalDropped(stats[1]);
    return [...rates, `${formatCount(dropped)} dropped`].join('   ');
  });
}

function describePort(tap: Tap): Summary {
  const { stats } = tap;
  const received = { packets: stats.rxPackets, bytes: stats.rxBytes, large: stats.extra.rxLarge };
  const sent = { packets: stats.txPackets, bytes: stats.txBytes, large: stats.extra.txLarge };
  const dropped = dropsOf(stats);
  const traffic = `received ${describeTraffic(received)}; sent ${describeTraffic(sent)}`;
  const drops = describeReasons('dropped', dropped) || '; dropped none';
  const { name, type, offloads } = tap;
  return {
    lines: [[escape(labelOf(tap)), traffic + drops]],
    json: { name, type, offloads, received, sent, dropped, poolEmpty: stats.rxNoBuffer },
  };
}

/** Call it once everything is closed, when no segment should be in use. */
export function summaryOf(
  { taps, unknownPort }: Pair,
  stages: Summary,
  capture: PortStats | undefined,
  elapsedNs: number,
): Summary {
  const ports = taps.map(describePort);
  const captured = capture && { packets: capture.txPackets, bytes: capture.txBytes };
  const leakedSegments = Mempool.list().reduce((sum, pool) => sum + pool.inUse, 0);
  const lines: Line[] = [...ports.flatMap((port) => port.lines), ...stages.lines];
  if (unknownPort > 0)
    lines.push(['dropped', `${countOf(unknownPort, 'packet')} of an unknown port`]);
  if (captured !== undefined) lines.push(['captured', describeTraffic(captured)]);
  if (leakedSegments > 0) lines.push(['leaked', countOf(leakedSegments, 'pool segment')]);
  lines.push(['ran for', formatDuration(elapsedNs)]);
  return {
    lines,
    json: {
      ports: ports.map(({ json }) => json),
      ...stages.json,
      unknownPort,
      captured,
      leakedSegments,
      elapsedNs,
    },
  };
}
