// The worker of packet-filter.ts.
import type { WorkerContext } from '@pkt/distributor';
import type { Burst } from '@pkt/mbuf';
import { FlowHeader } from '@pkt/net';

const flow = new FlowHeader();

export default function keepMatches(burst: Burst, { data: pattern }: WorkerContext<RegExp>): void {
  burst.retain((packet) => {
    const { buffer, byteOffset, length } = flow.find(packet) ? flow.payload() : packet.read();
    return pattern.test(Buffer.from(buffer, byteOffset, length).toString('latin1'));
  });
}
