import type { DynamicField, DynamicFlag } from '@pkt/mbuf';
import { checkChoice, invalid } from '@pkt/mbuf/internal';

/**
 * A kind of traffic that can be merged, with any VLAN tags, MPLS labels or PPPoE. The
 * types of a tunnel cover every mix of outer and inner IP version. `udp-datagrams` joins runs of
 * equal-sized datagrams, in a tunnel or not, into a packet that only GSO can make sense of.
 * @public
 */
export type GroType =
  | 'tcp-ipv4'
  | 'tcp-ipv6'
  | 'udp-fragments-ipv4'
  | 'udp-fragments-ipv6'
  | 'vxlan-tcp'
  | 'vxlan-udp-fragments'
  | 'geneve-tcp'
  | 'geneve-udp-fragments'
  | 'gre-tcp'
  | 'gre-udp-fragments'
  | 'ipip-tcp'
  | 'ipip-udp-fragments'
  | 'gtpu-tcp'
  | 'gtpu-udp-fragments'
  | 'udp-datagrams';

/**
 * What to merge, and how.
 * @public
 */
export interface GroOptions {
  /** The kinds of traffic to merge. Default: all but `udp-datagrams`. */
  types?: readonly GroType[];
  /** Whether to check checksums and leave a packet with a bad one unmerged. Default true. */
  verify?: boolean;
  /**
   * The checksums of a merged packet: right (`complete`, the default), left for a NIC to finish
   * (`partial`), or those of its first segment (`stale`).
   */
  checksums?: 'complete' | 'partial' | 'stale';
  /** The most bytes in a merged packet's outermost IP packet. Default: all that IP allows. */
  maxSize?: number;
  /** The most runs, with gaps between them, that a flow keeps open: up to 1024. Default 64. */
  maxItemsPerFlow?: number;
  /** A packet in which this flag is set, or this field isn't 0, is never merged. */
  keepApart?: DynamicFlag | DynamicField;
}

export const OPTION_NAMES = [
  'types',
  'verify',
  'checksums',
  'maxSize',
  'maxItemsPerFlow',
  'keepApart',
] as const;

/** In the order of Output. */
export const OUTPUTS = ['complete', 'partial', 'stale'] as const;

/** In the order of Kind. */
const TYPES: readonly GroType[] = [
  'tcp-ipv4',
  'tcp-ipv6',
  'udp-fragments-ipv4',
  'udp-fragments-ipv6',
  'vxlan-tcp',
  'vxlan-udp-fragments',
  'geneve-tcp',
  'geneve-udp-fragments',
  'gre-tcp',
  'gre-udp-fragments',
  'ipip-tcp',
  'ipip-udp-fragments',
  'gtpu-tcp',
  'gtpu-udp-fragments',
  'udp-datagrams',
];

/** A bit for each Kind that is named. */
export function kindsOf(types: readonly GroType[]): number {
  if (!Array.isArray(types)) throw invalid('types', 'an array', types);
  let kinds = 0;
  for (const type of types as GroType[]) {
    kinds |= 1 << TYPES.indexOf(checkChoice('a type', type, TYPES));
  }
  return kinds;
}
