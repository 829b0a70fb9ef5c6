import type { Burst, Mbuf } from '@pkt/mbuf';
import { liveHandle } from '@pkt/mbuf/internal';
import { kernel } from './kernel.js';
import { checkAllLive, isBurst } from './packets.js';

const { classify: classifyPacket, classifyBurst, whyUnparsed: whyStopped } = kernel;

/**
 * Parses headers, starting from `linkType`, and sets each packet's `packetType`, header lengths and
 * `trailerLength`. It changes no bytes, and marks odd packets rather than throw. Call it again
 * after adding or removing headers.
 * @public
 */
export function classify(packets: Burst | Mbuf): void {
  if (isBurst(packets)) checkAllLive(classifyBurst(packets.handle));
  else classifyPacket(liveHandle(packets));
}

/**
 * Why a packet's innermost headers weren't found. More reasons may be added.
 *
 * - `linkType`: its link type isn't one that we know.
 * - `notIp`: its link header names something other than IP or ARP, such as a beacon or LLDP.
 * - `encrypted`: its link is, as with WPA or MACsec.
 * - `linkFragment`: it is a piece of an 802.11 frame.
 * - `tunnel`: it is GRE or IP in IP, with content that is unknown, damaged, cut or another tunnel.
 * - `malformed`: a header contradicts itself or the packet's length.
 * - `truncated`: the capture cut it within its headers.
 * @public
 */
export type UnparsedReason =
  'linkType' | 'notIp' | 'encrypted' | 'linkFragment' | 'tunnel' | 'malformed' | 'truncated';

/** In the order of Stop. */
// prettier-ignore
const REASONS: readonly (UnparsedReason | undefined)[] = [
  undefined, 'linkType', 'notIp', 'encrypted', 'linkFragment', 'tunnel', 'malformed', 'truncated',
];

/**
 * Why a packet couldn't be parsed, or undefined if it could: it is ARP, or IP that is no tunnel to
 * something else and has its ports if it should. It classifies a packet that isn't.
 * @public
 */
export function whyUnparsed(packet: Mbuf): UnparsedReason | undefined {
  return REASONS[whyStopped(liveHandle(packet))];
}
