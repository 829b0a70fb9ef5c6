// From a job to a pipeline with its ports open.
import type { InputPort, OutputPort, Port } from '@pkt/mbuf';
import type { CaptureWriter } from '@pkt/pcap';
import { fit, type Pipeline, pipeline, type Queue, tee } from '@pkt/pipeline';
import { Tracepoint } from '@pkt/trace/point';
import type { OpenPort, PortSpec } from '../ports/kind.js';
import { isLive } from '../ports/names.js';
import { inputPool } from '../ports/pool.js';
import { checkLinks, isSameLink, type Job, wantsOffloads } from './job.js';
import { stagesFor, workerCount } from './stages.js';

const PORT_FIELDS = [['packets', 'u32']] as const;
const STAGE_FIELDS = [
  ['taken', 'u32'],
  ['given', 'u32'],
] as const;

export interface Built {
  readonly pipeline: Pipeline;
  readonly ports: readonly OpenPort[];
  /** What --capture writes to. */
  readonly recorder: CaptureWriter | undefined;
}

export interface Surroundings {
  /** Where what the workers print goes. */
  readonly console: NodeJS.WriteStream;
  /** Gives up opening. */
  readonly signal?: AbortSignal;
  readonly queue?: Queue;
}

async function openPorts(
  job: Job,
  specs: readonly PortSpec[],
  { signal, queue }: Surroundings,
  opened: OpenPort[],
): Promise<void> {
  const pool = inputPool(workerCount(job), queue);
  for (const [side, spec] of specs.entries()) {
    const other = opened.at(0);
    const shared = (): Record<string, unknown> => (queue!.shared[side] ??= {}) as never;
    opened.push(
      await spec.open({
        role: job.bridge ? 'both' : side === 0 ? 'input' : 'output',
        ...{ pool, signal, other, far: specs[side ^ 1], offloads: wantsOffloads(job, spec) },
        stripSecrets: job.values['strip-secrets'],
        linkType:
          other?.linkType ?? other?.capture?.interfaces[0]?.linkType ?? specs[side ^ 1].linkType,
        queue: queue && { index: queue.index, count: queue.count, shared: shared() },
      }),
    );
  }
  const [a, b] = opened;
  const links = a.capture?.interfaces.map(({ linkType }) => linkType) ?? [];
  // A pcapng file may describe more interfaces later, and the stage `link` sorts its packets.
  const fitting = links.find((link) => isSameLink(link, b.linkType ?? link));
  checkLinks(job, { label: a.label, linkType: a.linkType ?? fitting ?? links[0] }, b);
}

/** Returns what emits the tracepoints of a pipeline's steps. */
function tracer(steps: readonly string[]): Map<string, (taken: number, given: number) => void> {
  const emitters = new Map<string, (taken: number, given: number) => void>();
  for (const step of ['receive', 'transmit']) {
    const point = new Tracepoint({ name: `pkt.${step}`, fields: PORT_FIELDS });
    emitters.set(step, (packets) => point.emit(packets));
  }
  for (const step of steps) {
    const point = new Tracepoint({ name: `pkt.${step}`, fields: STAGE_FIELDS });
    emitters.set(step, (taken, given) => point.emit(taken, given));
  }
  return emitters;
}

export async function build(
  job: Job,
  specs: readonly PortSpec[],
  surroundings: Surroundings,
): Promise<Built> {
  const { capture: path, measure, timeout = 0 } = job.values;
  const ports: OpenPort[] = [];
  let recorder: CaptureWriter | undefined;
  try {
    await openPorts(job, specs, surroundings, ports);
    const stages = [...stagesFor(job, ports, surroundings.console), job.bridge && fit()];
    if (path !== undefined) {
      const { createOutput, interfacesOf } = await import('../ports/capture.js');
      recorder = await createOutput(path, { like: interfacesOf(ports) }, surroundings.signal);
      stages.push(tee(recorder));
    }
    const [a, b] = ports.map(({ port }) => port as Port);
    const made = pipeline({
      ...(job.bridge ? { between: [a, b] } : { from: a, to: b }),
      stages,
      measure,
      block: isLive(specs[0]),
      // A pipe must be quiet for as long as packets may be apart before merging gives up on more.
      patience: isLive(specs[0]) ? undefined : Math.max(a.patience ?? 0, timeout),
      onMove: (step, taken, given) => emitters.get(step)?.(taken, given),
    });
    const emitters = tracer(Object.keys(made.stats.stages));
    return { pipeline: made, ports, recorder };
  } catch (error) {
    await recorder?.abort();
    for (const { port } of ports.reverse()) {
      await ((port as InputPort & OutputPort).abort?.() ?? port.close());
    }
    throw error;
  }
}
