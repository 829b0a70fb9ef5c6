// Two devices, and one pipeline that serves both directions.
import { Mempool, now, PktError } from '@pkt/mbuf';
import { Tap } from '@pkt/tap';
import { Interrupt } from '../interrupt.js';
import { consoleBeside } from '../output.js';
import {
  assemble,
  cacheSizeFor,
  checkStageFlags,
  type Surroundings,
} from '../pipeline/assemble.js';
import { drive, type Sink } from '../pipeline/drive.js';
import { observe, type Observer } from '../pipeline/observe.js';
import { Pipeline } from '../pipeline/pipeline.js';
import { printSummary, summarize, type Summary } from '../pipeline/summary.js';
import { escape, print } from '../terminal.js';
import { type BridgeValues, labelOf, parseSides } from './flags.js';
import { Pair } from './pair.js';
import { Recorder } from './recorder.js';
import { showRates, summaryOf } from './report.js';
import { fitStage, rejoinStages, splitStage } from './stages.js';

/** About 500 of the largest frames. When all are under way, the rest wait in the kernel. */
const POOL_SLOTS = 16384;

/**
 * Node 20 has no middle compiler, and leaves a quiet bridge unoptimized for hundreds of packets,
 * which adds about 60 µs to each round trip. Later versions have neither the need nor the flag.
 */
function optimizeSooner(): void {
  if (!process.versions.node.startsWith('20.')) return;
  process.getBuiltinModule('node:v8').setFlagsFromString('--interrupt-budget=4000');
}

async function pipelineFor(
  pair: Pair,
  values: BridgeValues,
  surroundings: Surroundings,
): Promise<Pipeline> {
  const { split } = values;
  const stages = await assemble(values, {
    ...surroundings,
    beforeWorkers: split === undefined ? [] : [splitStage(split)],
    afterWorkers: split === undefined ? [] : rejoinStages(pair.taps),
  });
  return new Pipeline([...stages, fitStage(pair)]);
}

function sinkFor(pair: Pair, recorder: Recorder | undefined): Sink {
  if (recorder === undefined) return (burst) => pair.transmit(burst);
  return async (burst) => {
    await recorder.record(burst);
    await pair.transmit(burst);
  };
}

function announce(taps: readonly Tap[]): void {
  const hints = taps
    .filter(({ status }) => status === 'down')
    .map(({ name }) => `${name} is down; "ip link set ${name} up" brings it up.`);
  const ready = `Bridging ${taps.map(labelOf).join(' and ')}. Ctrl-C stops it.`;
  print([...hints, ready].map(escape), process.stderr);
}

/** Runs until Ctrl-C, which is its proper end, or a failure. The totals are printed either way. */
export async function bridge(operands: readonly string[], values: BridgeValues): Promise<void> {
  checkStageFlags(values);
  const sides = parseSides(operands, values);
  optimizeSooner();
  const console = values.capture === undefined ? process.stdout : consoleBeside(values.capture);
  using interrupt = new Interrupt();
  const { signal } = interrupt;
  const taps: Tap[] = [];
  const pair = new Pair(taps);
  let observer: Observer | undefined;
  let recorder: Recorder | undefined;
  let pipeline: Pipeline | undefined;
  let done: { stages: Summary; elapsed: number } | undefined;
  try {
    observer = await observe(values, true);
    const pool = new Mempool({ name: 'input', count: POOL_SLOTS, cacheSize: cacheSizeFor(values) });
    for (const side of sides) taps.push(new Tap({ pool, ...side }));
    pipeline = await pipelineFor(pair, values, { console, signal });
    await observer.watch(
      pipeline,
      taps.map(({ counters }) => counters),
    );
    if (values.capture !== undefined) recorder = await Recorder.start(values.capture, taps, signal);

    announce(taps);
    const [start, rates] = [now(), showRates(taps)];
    try {
      await drive(pair, pipeline, sinkFor(pair, recorder), signal);
    } finally {
      rates.close();
      done = { stages: summarize(pipeline), elapsed: now() - start };
    }
    const deleted = taps.find(({ ended }) => ended);
    if (deleted && !signal.aborted) throw new PktError('ENODEV', `${labelOf(deleted)} was deleted`);
  } catch (error) {
    if (!signal.aborted || error !== signal.reason) throw error;
  } finally {
    await observer?.close();
    for (const each of [...taps, pair, pipeline]) await each?.close();
    try {
      // Live traffic can't be read again, so what was recorded is kept after a failure too.
      await recorder?.close();
    } finally {
      const summary = done && summaryOf(pair, done.stages, recorder?.writer.stats, done.elapsed);
      if (summary !== undefined) printSummary(summary, values.json, console);
    }
  }
}
