// node packet-filter.js INPUT OUTPUT PATTERN [WORKERS]
//
// Copies the packets of a capture whose payload matches a regular expression, in their order.
// Worker threads do the matching, in packet-filter-worker.ts.
import { availableParallelism } from 'node:os';
import { createCapture, openCapture } from '@pkt/pcap';
import { pipeline, workers } from '@pkt/pipeline';

const [input, output, pattern, count = Math.max(1, availableParallelism() - 1)] =
  process.argv.slice(2);
try {
  if (pattern === undefined) throw new Error('usage: packet-filter INPUT OUTPUT PATTERN [WORKERS]');
  const matching = workers(new URL('packet-filter-worker.js', import.meta.url), {
    count: Number(count),
    data: new RegExp(pattern),
    // It keeps no state, so any thread will do.
    pinned: false,
  });
  const { received, sent } = await pipeline({
    from: await openCapture(input),
    stages: [matching],
    to: await createCapture(output),
  }).run();
  console.log(`kept ${sent} of ${received} packets`);
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
