// node packet-filter.js INPUT OUTPUT PATTERN [WORKERS]
//
// Copies the packets of a capture whose payload matches a regular expression, in their order. Of a
// packet that isn't IP, all is searched. Worker threads do the matching, in packet-filter-worker.ts.
import { availableParallelism } from 'node:os';
import { createCapture, openCapture } from '@pkt/pcap';
import { pipeline, workers } from '@pkt/pipeline';

async function filter(
  input: string,
  output: string,
  pattern: RegExp,
  count: number,
): Promise<void> {
  const from = await openCapture(input);
  const { sent, received } = await pipeline({
    from,
    stages: [
      workers(new URL('packet-filter-worker.js', import.meta.url), { count, data: pattern }),
    ],
    to: await createCapture(output, { like: from }),
  }).run();
  console.log(`kept ${sent} of ${received} packets`);
}

const [from, to, pattern, count = Math.max(1, availableParallelism() - 1)] = process.argv.slice(2);
try {
  if (pattern === undefined) throw new Error('usage: packet-filter INPUT OUTPUT PATTERN [WORKERS]');
  await filter(from, to, new RegExp(pattern), Number(count));
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
