// From one capture through the pipeline to another: what run, gro and gso do.
import { now, type PktError, type PortStats } from '@pkt/mbuf';
import { type CaptureReader, type CaptureWriter, commentField } from '@pkt/pcap';
import { openInput } from './input.js';
import { Interrupt } from './interrupt.js';
import { consoleBeside, createOutput } from './output.js';
import { assemble, cacheSizeFor, checkStageFlags } from './pipeline/assemble.js';
import { CaptureSource } from './pipeline/capture-source.js';
import { drive } from './pipeline/drive.js';
import type { ObserveValues, StageValues } from './pipeline/flags.js';
import { observe, type Observer } from './pipeline/observe.js';
import { Pipeline } from './pipeline/pipeline.js';
import { describeReasons } from './pipeline/stage.js';
import { describeTraffic, printSummary, summarize, type Summary } from './pipeline/summary.js';
import { showProgress } from './progress.js';
import { formatDuration } from './terminal.js';

/** The least time for which a pipe must be quiet before merging gives up on more. */
const PIPE_PATIENCE = 1e9;

function summaryOf(stages: Summary, rx: PortStats, tx: PortStats, elapsedNs: number): Summary {
  const input = { packets: rx.rxPackets, bytes: rx.rxBytes };
  const output = { packets: tx.txPackets, bytes: tx.txBytes };
  const unwritten = { oversizedPackets: tx.txErrors, ...tx.extra };
  const wrote = `${describeTraffic(output)}, in ${formatDuration(elapsedNs)}`;
  return {
    lines: [
      ['read', describeTraffic(input) + describeReasons('besides', rx.extra)],
      ...stages.lines,
      ['wrote', wrote + describeReasons('not kept', unwritten)],
    ],
    json: {
      input: { ...input, ...rx.extra },
      ...stages.json,
      output: { ...output, ...unwritten },
      elapsedNs,
    },
  };
}

/** Returns the exit status. OUT is left as it was unless the run ends, or is stopped, in order. */
export async function convert(
  from: string,
  to: string,
  values: StageValues & ObserveValues,
): Promise<number | undefined> {
  checkStageFlags(values);
  const console = consoleBeside(to);
  const start = now();
  using interrupt = new Interrupt();
  const { signal } = interrupt;
  let observer: Observer | undefined;
  let input: CaptureReader | undefined;
  let output: CaptureWriter | undefined;
  let pipeline: Pipeline | undefined;
  try {
    observer = await observe(values, false);
    const cacheSize = cacheSizeFor(values);
    const reader = (input = await openInput(from, { signal, cacheSize }));
    const writer = (output = await createOutput(to, reader, signal));
    pipeline = new Pipeline(await assemble(values, { keepApart: commentField(), console, signal }));
    await observer.watch(pipeline, [reader.counters, writer.counters]);

    const source = new CaptureSource(
      reader,
      pipeline,
      Math.max(PIPE_PATIENCE, values.timeout ?? 0),
    );
    const progress = showProgress(() => reader.bytesRead, reader.size);
    await drive(source, pipeline, (burst) => writer.transmit(burst), signal).finally(() =>
      progress.close(),
    );
    const failure = signal.aborted ? undefined : source.failure;
    // What came before a fault is worth keeping, but nothing isn't worth replacing a file for.
    const cut = (failure as PktError | undefined)?.code === 'ENODATA';
    if (failure === undefined || cut || reader.stats.rxPackets > 0) await writer.close();
    if (failure !== undefined) throw failure;
    const stages = summarize(pipeline, source.length);
    printSummary(
      summaryOf(stages, reader.stats, writer.stats, now() - start),
      values.json,
      console,
    );
    return interrupt.status;
  } catch (error) {
    if (signal.aborted && error === signal.reason) return interrupt.status;
    throw error;
  } finally {
    await output?.abort();
    await observer?.close();
    await pipeline?.close();
    await input?.close();
  }
}
