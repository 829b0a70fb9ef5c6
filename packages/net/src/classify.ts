import type { Burst, Mbuf } from '@pkt/mbuf';
import { liveHandle } from '@pkt/mbuf/internal';
import { kernel } from './kernel.js';
import { checkAllLive, isBurst } from './packets.js';

const { classify: classifyPacket, classifyBurst } = kernel;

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
