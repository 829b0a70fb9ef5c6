import { type CounterField, views } from '@pkt/mbuf/internal';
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
  /** Bytes that followed the IP packets that were merged, such as padding or an FCS, and are gone. */
  readonly trimmedBytes: number;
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

function offsetOf(reason: number): number {
  return Table.Refused + (reason + 1) * 8;
}

export function statsOf(table: number): GroStats {
  const read = (offset: number): number => Number(views.i64[(table + offset) >> 3]);
  const refused = REASONS.map((reason, index) => [reason, read(offsetOf(index))]);
  return {
    packets: read(Table.Packets),
    merged: read(Table.Merged),
    absorbed: read(Table.Absorbed),
    trimmedBytes: read(Table.Trimmed),
    refused: Object.fromEntries(refused) as GroStats['refused'],
  };
}

/** For telemetry, under the names that they have in GroStats. */
export const COUNTERS: readonly CounterField[] = [
  ['packets', Table.Packets, 'i64'],
  ['merged', Table.Merged, 'i64'],
  ['absorbed', Table.Absorbed, 'i64'],
  ['trimmedBytes', Table.Trimmed, 'i64'],
  ['length', Table.Items, 'u32', true],
  ...REASONS.map((reason, index): CounterField => [`refused.${reason}`, offsetOf(index), 'i64']),
];
