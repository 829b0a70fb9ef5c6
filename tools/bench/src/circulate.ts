// Packets that go round and round through a distributor's workers.
import { type Distributor, startWorkers, type StartWorkersOptions } from '@pkt/distributor';
import { Burst, Mempool } from '@pkt/mbuf';
import { check, type Trial } from './row.js';

export const PACKET_BYTES = 64;

export function packetsOfFlows(count: number, flows: number): Burst {
  const pool = new Mempool({ count });
  const packets = new Burst(count);
  while (packets.room > 0) {
    const packet = pool.allocate(PACKET_BYTES);
    check(packet !== undefined, 'the pool is empty');
    packet.hash = packets.length % flows;
    packets.push(packet);
  }
  return packets;
}

/** Each flow's packets must come back in their turn, so none is missing, doubled or overtaken. */
async function checkTurns(distributor: Distributor, packets: Burst, burst: Burst): Promise<void> {
  const due = new Map<number, number[]>();
  for (const { hash, handle } of packets) due.set(hash, [...(due.get(hash) ?? []), handle]);
  while (packets.moveTo(burst) > 0) distributor.process(burst);
  await distributor.flush();
  distributor.collect(packets);
  for (const { hash, handle } of packets)
    check(due.get(hash)?.shift() === handle, 'a packet came out of its turn');
  check(packets.room === 0, 'packets were lost');
}

/** Each run keeps all the packets in flight, in bursts of 32, until at least `trips` are made. */
export async function circulate(
  options: StartWorkersOptions,
  packets: Burst,
  trips: number,
): Promise<Trial> {
  const group = await startWorkers({ ...options, capacity: packets.capacity });
  const { distributor } = group;
  const burst = new Burst(32);
  await checkTurns(distributor, packets, burst);
  return {
    async run() {
      let sent = 0;
      while (packets.moveTo(burst) > 0) sent += distributor.process(burst);
      while (sent < trips) {
        if (distributor.collect(burst) === 0) await distributor.wait();
        else sent += distributor.process(burst);
      }
      await distributor.flush();
      distributor.collect(packets);
      check(packets.room === 0 && distributor.idle, 'packets were lost');
      return sent;
    },
    async close() {
      await checkTurns(distributor, packets, burst);
      await group.close();
    },
  };
}
