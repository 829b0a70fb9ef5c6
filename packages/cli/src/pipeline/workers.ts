import { statSync } from 'node:fs';
import { startWorkers } from '@pkt/distributor';
import { Burst, PktError } from '@pkt/mbuf';
import { hashFlows } from '@pkt/net';
import { ReorderBuffer } from '@pkt/reorder';
import { countOf, formatCount } from '../terminal.js';
import { BURST_SIZE, type Stage } from './stage.js';

/** The most packets between the distributor's input and the reorder buffer's output. */
const WINDOW = 1024;
const DO_NOTHING = 'data:text/javascript,export default () => {}';

export interface WorkerSettings {
  readonly count: number;
  /** The path of the module that each worker calls. */
  readonly file: string | undefined;
  /** Where what the workers print goes. */
  readonly console: NodeJS.WriteStream;
  readonly signal: AbortSignal;
}

/** Spreads flows over worker threads, and puts what they return back in order. */
export async function workerStage(settings: WorkerSettings): Promise<Stage> {
  const { count, file, signal } = settings;
  if (file !== undefined && statSync(file, { throwIfNoEntry: false })?.isFile() !== true) {
    throw new PktError('ENOENT', `the worker module ${file} is not a file`);
  }
  const order = new ReorderBuffer({ window: WINDOW, start: 0, duplicates: 'keep' });
  const group = await startWorkers({
    module: file ?? DO_NOTHING,
    workers: count,
    capacity: WINDOW,
    idField: ReorderBuffer.sequenceField,
    onDrop: (sequence) => order.markDropped(sequence),
    workerOptions: { stdout: true },
    signal,
  });
  for (const { stdout } of group.threads)
    stdout.on('data', (text: Buffer) => settings.console.write(text));
  const { distributor } = group;
  const numbered = new Burst(BURST_SIZE);
  const returned = new Burst(BURST_SIZE);

  return {
    name: 'workers',
    get length() {
      return numbered.length + distributor.length + order.length;
    },
    get stats() {
      const { dropped, added, lost, workers } = distributor.stats;
      const processed = Object.fromEntries(
        workers.map((worker, index) => [index, worker.processed]),
      );
      return { dropped, added, lost, processed };
    },
    step(input, output) {
      // Collecting all before draining keeps a packet together with those that a worker added to it.
      while (distributor.collect(returned) > 0) {
        const result = order.insertBurst(returned);
        if (result !== 'stored')
          throw new PktError('EPROTO', `a worker returned a ${result} packet`);
      }
      order.drain(output);
      if (numbered.length === 0 && input.moveTo(numbered, WINDOW - order.outstanding) > 0) {
        hashFlows(numbered);
        order.stamp(numbered);
      }
      distributor.process(numbered);
    },
    wait: (cancel) => distributor.wait({ signal: cancel }),
    describe() {
      const { dropped, added, workers } = distributor.stats;
      const shares = workers.map(({ processed }) => formatCount(processed)).join(' + ');
      const changes = `dropped ${formatCount(dropped)}${added > 0 ? `, added ${formatCount(added)}` : ''}`;
      return `${countOf(count, 'thread')} saw ${shares} packets and ${changes}`;
    },
    async close() {
      await group.close();
      for (const each of [order, numbered, returned]) each.close();
    },
  };
}
