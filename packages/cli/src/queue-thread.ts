// What each thread of --queues runs.
import type { Pipeline, Queue } from '@pkt/pipeline';
import { build } from './forward/build.js';
import { type Job, parseJob } from './forward/job.js';
import type { PortFacts } from './ports/kind.js';

export default async function openQueue(queue: Queue<Job>): Promise<Pipeline> {
  const job = queue.data;
  const { pipeline, ports } = await build(job, await parseJob(job), {
    console: process.stdout,
    queue,
  });
  queue.shared.facts = ports.map(({ label, name, linkType, offloads, hints }): PortFacts => ({
    label,
    name,
    linkType,
    offloads,
    hints,
  }));
  return pipeline;
}
