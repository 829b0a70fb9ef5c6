// Calls that take either a burst or one packet.
import type { Burst, Mbuf } from '@pkt/mbuf';
import { invalid, liveHandle, notLiveError } from '@pkt/mbuf/internal';

export function isBurst(packets: Burst | Mbuf): packets is Burst {
  if (typeof (packets as Burst)?.capacity === 'number' && 'room' in packets) return true;
  if (typeof packets === 'object' && packets !== null && 'headroom' in packets) return false;
  throw invalid('packets', 'a Burst or an Mbuf', packets);
}

/** Throws for what a kernel's loop over a burst returned, unless that is 0. */
export function checkAllLive(stale: number): void {
  if (stale !== 0) throw notLiveError(stale);
}

/** Calls `visit` with each packet's handle, and counts the calls that return true. */
export function countPackets(packets: Burst | Mbuf, visit: (handle: number) => boolean): number {
  if (!isBurst(packets)) return Number(visit(liveHandle(packets)));
  let count = 0;
  for (let index = 0; index < packets.length; index++) {
    if (visit(liveHandle(packets.at(index)))) count++;
  }
  return count;
}
