// The packets that `info` and `top` couldn't see inside, and why.
import type { Burst } from '@pkt/mbuf';
import { type UnparsedReason, whyUnparsed } from '@pkt/net';
import { countOf, formatCount } from './terminal.js';

const PHRASES: Readonly<Record<UnparsedReason, string>> = {
  linkType: 'of an unknown link type',
  notIp: 'not IP',
  encrypted: 'on an encrypted link',
  linkFragment: 'in 802.11 fragments',
  tunnel: 'in a tunnel with unknown content',
  malformed: 'malformed',
  truncated: 'cut within the headers',
};
const REASONS = Object.keys(PHRASES) as UnparsedReason[];

export class Unparsed {
  /** Packets by reason. */
  readonly counts = Object.fromEntries(REASONS.map((reason) => [reason, 0]));

  add(burst: Burst): void {
    for (let index = 0; index < burst.length; index++) {
      const reason = whyUnparsed(burst.at(index));
      if (reason !== undefined) this.counts[reason]++;
    }
  }

  /** Such as "5 packets: 3 not IP, 2 malformed", or undefined if there are none. */
  describe(): string | undefined {
    const { counts } = this;
    const seen = REASONS.filter((reason) => counts[reason] > 0).sort(
      (a, b) => counts[b] - counts[a],
    );
    if (seen.length === 0) return undefined;
    const total = seen.reduce((sum, reason) => sum + counts[reason], 0);
    const parts = seen.map((reason) => `${formatCount(counts[reason])} ${PHRASES[reason]}`);
    return `${countOf(total, 'packet')}: ${parts.join(', ')}`;
  }
}
