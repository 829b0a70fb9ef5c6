// What a capture that was written couldn't hold, in words.
import type { PortStats } from '@pkt/mbuf';
import { countOf } from '../terminal.js';
import type { Line } from './describe.js';

/** For each of a writer's counters: what it counts, and the words around that. */
const NOT_KEPT: Readonly<Record<string, readonly [noun: string, phrase?: string]>> = {
  txErrors: ['packet', '% of over 16 MiB'],
  droppedSecrets: ['block', '% of decryption secrets'],
  droppedFileComments: ['file comment'],
  droppedComments: ['packet', 'the comments of %'],
  droppedOptions: ['block', 'the direction, flags or other options of %'],
  droppedNames: ['name block'],
  droppedStatistics: ['statistics block'],
  droppedBlocks: ['custom or unknown block'],
  droppedSections: ['section', 'the header of %'],
  droppedInterfaces: ['interface', 'the description of %'],
  clampedTimestamps: ['timestamp', "% out of the format's range, clamped"],
  roundedTimestamps: ['timestamp', 'the digits below a nanosecond of %'],
};

export function describeLosses({ txErrors, extra }: PortStats): Line[] {
  const counts: Record<string, number> = { txErrors, ...extra };
  const lost = Object.entries(NOT_KEPT)
    .filter(([name]) => counts[name] > 0)
    .map(([name, [noun, phrase = '%']]) => phrase.replace('%', countOf(counts[name], noun)));
  const lines = lost.map((text, index): Line => [index === 0 ? 'not kept' : '', text]);
  if (extra.strippedSecrets > 0) {
    lines.push(['stripped', `${countOf(extra.strippedSecrets, 'block')} of decryption secrets`]);
  }
  if (extra.overlongPackets > 0) {
    const packets = countOf(extra.overlongPackets, 'packet');
    lines.push(['too long', `${packets}, written whole, which tcpdump or Wireshark may refuse`]);
  }
  return lines;
}
