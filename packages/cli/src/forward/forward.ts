// What run, gro, gso and bridge do: open, announce, run and report.
import { now, PktError, type PortStats } from '@pkt/mbuf';
import type { CaptureReader } from '@pkt/pcap';
import { type Pipeline, queues } from '@pkt/pipeline';
import { consoleBeside } from '../console.js';
import { Interrupt } from '../interrupt.js';
import type { PortFacts, PortSpec } from '../ports/kind.js';
import { isLive } from '../ports/names.js';
import { showProgress } from '../progress.js';
import { escape, print } from '../terminal.js';
import { useTunnelPorts } from '../tunnel-ports.js';
import { build, type Built, type Surroundings } from './build.js';
import { type Job, parseJob } from './job.js';
import { observe, type Observer } from './observe.js';
import { showRates } from './rates.js';
import { printSummary, summarize } from './summary.js';

/** A pipeline that has started, in this thread or as queues in several. */
interface Started extends Partial<Pick<Built, 'recorder'>> {
  readonly pipeline: Pipeline;
  readonly facts: readonly PortFacts[];
  readonly capture?: CaptureReader;
  readonly portStats: () => PortStats[];
}

/**
 * Node 20 has no middle compiler, and leaves a quiet bridge unoptimized for hundreds of packets,
 * which adds about 60 µs to each round trip. Later versions have neither the need nor the flag.
 */
function optimizeSooner(): void {
  if (!process.versions.node.startsWith('20.')) return;
  process.getBuiltinModule('node:v8').setFlagsFromString('--interrupt-budget=4000');
}

async function startHere(
  job: Job,
  specs: PortSpec[],
  surroundings: Surroundings,
): Promise<Started> {
  const { pipeline, ports, recorder } = await build(job, specs, surroundings);
  await pipeline.start({ signal: surroundings.signal });
  const portStats = (): PortStats[] => pipeline.stats.ports as PortStats[];
  return { pipeline, facts: ports, capture: ports[0].capture, recorder, portStats };
}

async function startQueues(
  job: Job,
  specs: PortSpec[],
  { signal }: Surroundings,
): Promise<Started> {
  const { queues: count = 1, measure } = job.values;
  const group = queues(new URL('queue-thread.js', import.meta.url), { count, data: job, measure });
  await group.start({ signal });
  const portStats = (): PortStats[] =>
    (group.stats.ports as PortStats[]).map((all, side) => {
      if (specs[side].sharesMissed !== true) return all;
      return {
        ...all,
        rxMissed: Math.max(...group.queues.map(({ ports }) => ports[side]!.rxMissed)),
      };
    });
  return { pipeline: group, facts: group.shared.facts as PortFacts[], portStats };
}

function announce({ bridge }: Job, live: boolean, [a, b]: readonly PortFacts[]): void {
  const doing = bridge
    ? `Bridging ${a.label} and ${b.label}`
    : `Reading ${a.label} into ${b.label}`;
  const lines = [
    ...(a.hints ?? []),
    ...(b.hints ?? []),
    ...(live ? [`${doing}. Ctrl-C stops it.`] : []),
  ];
  if (lines.length > 0) print(lines.map(escape), process.stderr);
}

/** Live traffic has no end but a port's loss. */
function checkEnding(specs: PortSpec[], { pipeline, facts }: Started): void {
  const { stoppedBy, endedInput: side = 0 } = pipeline.stats;
  if (stoppedBy !== 'end' || specs[side].ending === undefined) return;
  throw new PktError('ENODEV', `${facts[side].label} ${specs[side].ending}`);
}

/**
 * Returns the exit status. Ctrl-C is the proper end of live traffic, which gets its totals after a
 * failure too.
 */
export async function forward(job: Job): Promise<number | undefined> {
  const { bridge, operands, values } = job;
  const begin = now();
  await useTunnelPorts(values);
  const specs = await parseJob(job);
  const live = isLive(specs[0]);
  const written = isLive(specs[1]) ? values.capture : operands[1];
  const console = written === undefined ? process.stdout : consoleBeside(written);
  // A recording has no round trip to gain for all that compiling.
  if (specs.every(isLive)) optimizeSooner();
  using interrupt = new Interrupt();
  const { signal } = interrupt;
  let observer: Observer | undefined;
  let started: Started | undefined;
  let whole = false;
  try {
    observer = await observe(values, live);
    const start = (values.queues ?? 1) > 1 ? startQueues : startHere;
    const { pipeline, facts, capture, portStats } = (started = await start(job, specs, {
      console,
      signal,
    }));
    await observer.watch(pipeline);
    announce(job, live, facts);
    const status = capture
      ? showProgress(() => capture.bytesRead, capture.size)
      : showRates(bridge ? facts : facts.slice(0, 1), portStats);
    whole = live;
    const { duration, count } = values;
    await pipeline.run({ signal, duration, count }).finally(() => status.close());
    whole = true;
    checkEnding(specs, started);
  } catch (error) {
    if (!signal.aborted || error !== signal.reason) throw error;
  } finally {
    await started?.pipeline.close();
    await observer?.close();
    if (whole && started !== undefined) {
      const { pipeline, facts, portStats, recorder } = started;
      const ports = portStats().map((stats, side) => ({
        spec: specs[side],
        facts: facts[side],
        stats,
      }));
      const elapsedNs = live ? pipeline.stats.elapsed : now() - begin;
      const outcome = { stats: pipeline.stats, ports, captured: recorder?.stats, elapsedNs };
      printSummary(summarize(outcome, bridge), values.json, console);
    }
  }
  return live ? undefined : interrupt.status;
}
