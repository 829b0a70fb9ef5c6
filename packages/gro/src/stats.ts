import { views } from '@pkt/mbuf/internal';
import { Table } from './layout.js';

/**
 * Why a packet wasn't merged. The README says what each reason counts.
 * @public
 */
export type GroRefusal =
  | 'unsupported'
  | 'malformed'
  | 'truncated'
  | 'splitHeaders'
  | 'keptApart'
  | 'alreadyMerged'
  | 'noPayload'
  | 'tcpFlags'
  | 'signature'
  | 'checksum'
  | 'interface'
  | 'linkHeader'
  | 'vlan'
  | 'tunnel'
  | 'ecn'
  | 'tos'
  | 'ttl'
  | 'flowLabel'
  | 'dontFragment'
  | 'ipOptions'
  | 'acknowledgement'
  | 'window'
  | 'tcpOptions'
  | 'ipId'
  | 'gap'
  | 'overlap'
  | 'pushed'
  | 'segmentSize'
  | 'tooLarge'
  | 'incomplete'
  | 'timeout'
  | 'full'
  | 'noBuffer';

/**
 * What has been merged, and what has not.
 * @public
 */
export interface GroStats {
  /** Packets taken in. */
  readonly packets: number;
  /** Packets made of two or more. */
  readonly merged: number;
  /** Packets that became part of an earlier one: `packets - absorbed` come out. */
  readonly absorbed: number;
  /** Refusals to merge, by reason. No packet is ever dropped. */
  readonly refused: Readonly<Record<GroRefusal, number>>;
}

/** In the order of Reason. */
// prettier-ignore
const REASONS: readonly GroRefusal[] = [
  'unsupported', 'malformed', 'truncated', 'splitHeaders', 'keptApart', 'alreadyMerged',
  'noPayload', 'tcpFlags', 'signature', 'checksum', 'interface', 'linkHeader', 'vlan', 'tunnel',
  'ecn', 'tos', 'ttl', 'flowLabel', 'dontFragment', 'ipOptions', 'acknowledgement', 'window',
  'tcpOptions', 'ipId', 'gap', 'overlap', 'pushed', 'segmentSize', 'tooLarge', 'incomplete',
  'timeout', 'full', 'noBuffer',
];

export function statsOf(table: number): GroStats {
  const read = (offset: number): number => Number(views.i64[(table + offset) >> 3]);
  const refused = REASONS.map((reason, index) => [reason, read(Table.Refused + (index + 1) * 8)]);
  return {
    packets: read(Table.Packets),
    merged: read(Table.Merged),
    absorbed: read(Table.Absorbed),
    refused: Object.fromEntries(refused) as GroStats['refused'],
  };
}
