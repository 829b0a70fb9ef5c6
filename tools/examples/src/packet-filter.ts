// node packet-filter.js INPUT OUTPUT PATTERN [WORKERS]
//
// Copies the packets of a capture whose payload matches a regular expression, in their order.
// Worker threads do the matching, in packet-filter-worker.ts.
import { availableParallelism } from 'node:os';
import { startWorkers } from '@pkt/distributor';
import { Burst, Mempool } from '@pkt/mbuf';
import { hashFlows } from '@pkt/net';
import { createCapture, openCapture } from '@pkt/pcap';
import { ReorderBuffer } from '@pkt/reorder';

/** The most packets between the input and the output. */
const WINDOW = 1024;

async function filter(from: string, to: string, pattern: RegExp, workers: number): Promise<void> {
  // Room for a window of 64 KB packets. Pages that aren't touched cost nothing.
  const pool = new Mempool({ count: WINDOW * 40 });
  await using input = await openCapture(from, { pool });
  using order = new ReorderBuffer({ window: WINDOW, start: 0 });
  await using group = await startWorkers({
    module: new URL('packet-filter-worker.js', import.meta.url),
    workers,
    data: pattern,
    capacity: WINDOW,
    idField: ReorderBuffer.sequenceField,
    onDrop: (sequence) => order.markDropped(sequence),
  });
  const { distributor } = group;
  await using output = await createCapture(to, { like: input });
  using fresh = new Burst();
  using returned = new Burst(WINDOW);

  for (let ended = false; !ended || order.outstanding > 0;) {
    if (!ended && order.outstanding + fresh.capacity <= WINDOW) {
      ended = (await input.receive(fresh)) === 0;
      hashFlows(fresh);
      order.stamp(fresh);
      // It takes them all, since its capacity is the window.
      distributor.process(fresh);
    } else {
      await distributor.wait();
    }
    distributor.collect(returned);
    order.insertBurst(returned);
    if (order.drain(returned) > 0) await output.transmit(returned);
  }
  await output.close();
  const { accepted, collected } = distributor.stats;
  console.log(`kept ${collected} of ${accepted} packets`);
}

const [from, to, pattern, workers = Math.max(1, availableParallelism() - 1)] =
  process.argv.slice(2);
try {
  if (pattern === undefined) throw new Error('usage: packet-filter INPUT OUTPUT PATTERN [WORKERS]');
  await filter(from, to, new RegExp(pattern), Number(workers));
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
