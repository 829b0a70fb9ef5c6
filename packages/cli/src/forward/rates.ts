// What is shown while live traffic is forwarded.
import type { PortStats } from '@pkt/mbuf';
import type { PortFacts } from '../ports/kind.js';
import { StatusLine } from '../progress.js';
import { escape, formatCount, formatRate } from '../terminal.js';

const INTERVAL = 1e9;

/** Each input's rate, as it arrives, and the drops so far. */
export function showRates(inputs: readonly PortFacts[], read: () => PortStats[]): StatusLine {
  let last = { elapsed: 0, stats: read() };
  return new StatusLine(INTERVAL, (elapsed) => {
    const stats = read();
    const perSecond = 1e9 / (elapsed - last.elapsed);
    const rates = inputs.map(({ name }, side) => {
      const bits = (stats[side].rxBytes - last.stats[side].rxBytes) * 8 * perSecond;
      const packets = (stats[side].rxPackets - last.stats[side].rxPackets) * perSecond;
      return `${escape(name)} → ${formatRate(bits, 'bit/s')} ${formatRate(packets, 'pps')}`;
    });
    last = { elapsed, stats };
    const dropped = stats.reduce(
      (sum, port) => sum + port.rxMissed + port.rxErrors + port.txErrors,
      0,
    );
    return [...rates, `${formatCount(dropped)} dropped`].join('   ');
  });
}
