// The byte that is TOS in IPv4 and Traffic Class in IPv6: six bits of DSCP, and two of ECN.
import type { Mbuf } from '@pkt/mbuf';
import { checkChoice, checkInteger, liveHandle, views } from '@pkt/mbuf/internal';
import { claimFields, Detail, detailIndex } from './route.js';

const { i32 } = views;

/**
 * An ECN codepoint of RFC 3168.
 * @public
 */
export type Ecn = 'not-ect' | 'ect1' | 'ect0' | 'ce';

/** By value. */
const CODEPOINTS: readonly Ecn[] = ['not-ect', 'ect1', 'ect0', 'ce'];

function indexOf(packet: Mbuf): number {
  claimFields();
  return detailIndex(liveHandle(packet));
}

/**
 * The TOS or Traffic Class byte that a packet arrived with, or was given.
 * @public
 */
export function getTos(packet: Mbuf): number {
  return (i32[indexOf(packet)] >> Detail.TosShift) & 0xff;
}

/**
 * Has a packet sent with this TOS or Traffic Class byte in place of its socket's.
 * @public
 */
export function setTos(packet: Mbuf, tos: number): void {
  const index = indexOf(packet);
  const bits = checkInteger('tos', tos, 0, 0xff) << Detail.TosShift;
  i32[index] = (i32[index] & Detail.Port) | bits | Detail.DscpChosen | Detail.EcnChosen;
}

/**
 * The ECN codepoint that a packet arrived with, or was given.
 * @public
 */
export function getEcn(packet: Mbuf): Ecn {
  return CODEPOINTS[getTos(packet) & 3];
}

/**
 * Has a packet sent with this ECN codepoint, and leaves its DSCP.
 * @public
 */
export function setEcn(packet: Mbuf, ecn: Ecn): void {
  const index = indexOf(packet);
  const bits = CODEPOINTS.indexOf(checkChoice('ecn', ecn, CODEPOINTS)) << Detail.TosShift;
  i32[index] = (i32[index] & ~Detail.Ecn) | bits | Detail.EcnChosen;
}
