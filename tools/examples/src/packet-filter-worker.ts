// The worker of packet-filter.ts.
import type { WorkerContext } from '@pkt/distributor';
import type { Burst, Mbuf } from '@pkt/mbuf';
import { classify } from '@pkt/net';

/** A packet's bytes after its headers, a character for each. */
function payloadOf(packet: Mbuf): string {
  const { outerL2Length, outerL3Length, l2Length, l3Length, l4Length } = packet;
  const headers = outerL2Length + outerL3Length + l2Length + l3Length + l4Length;
  const bytes = packet.read().subarray(headers, packet.length - packet.trailerLength);
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1');
}

export default function keepMatches(burst: Burst, { data: pattern }: WorkerContext<RegExp>): void {
  classify(burst);
  burst.retain((packet) => pattern.test(payloadOf(packet)));
}
