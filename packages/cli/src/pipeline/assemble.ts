// From flags to stages. A stage's library is loaded only if it is used, as start-up time counts.
import type { GroOptions } from '@pkt/gro';
import { UsageError } from '../command.js';
import type { StageValues } from './flags.js';
import { checksumStage, classifyStage } from './headers.js';
import type { Stage } from './stage.js';

/** The most free slots that the threads' caches may keep from the input, all together. */
const CACHED_SLOTS = 2048;

export interface Surroundings {
  /** What marks the packets that must not be merged. */
  readonly keepApart?: GroOptions['keepApart'];
  /** Stages that go just before and just after the workers, whether there are any or not. */
  readonly beforeWorkers?: readonly Stage[];
  readonly afterWorkers?: readonly Stage[];
  /** Where what the workers print goes. */
  readonly console: NodeJS.WriteStream;
  /** Gives up starting the workers. */
  readonly signal: AbortSignal;
}

/** Refuses flags that contradict each other, before anything is opened. */
export function checkStageFlags(values: StageValues): void {
  const { gro, timeout, workers, worker, mtu } = values;
  if (values['ignore-df'] === true && mtu === undefined) {
    throw new UsageError('--ignore-df needs --mtu');
  }
  if (timeout !== undefined && gro !== true) throw new UsageError('--timeout needs --gro');
  if (worker !== undefined && workers === 0) {
    throw new UsageError('--worker needs --workers to be 1 or more');
  }
}

/** For the pool that the pipeline's input comes from. */
export function cacheSizeFor({ workers = 0 }: StageValues): number {
  return Math.min(256, Math.floor(CACHED_SLOTS / (workers + 1)));
}

export async function assemble(values: StageValues, surroundings: Surroundings): Promise<Stage[]> {
  const { keepApart, beforeWorkers = [], afterWorkers = [], console, signal } = surroundings;
  const { gro, timeout, worker: file, mtu, 'fix-checksums': fix = false } = values;
  const count = values.workers ?? (file === undefined ? 0 : 1);
  const stages = [classifyStage('classify')];
  if (gro === true) {
    const { mergeStage } = await import('./merge.js');
    stages.push(mergeStage({ timeout, keepApart, verify: !fix }));
  }
  stages.push(...beforeWorkers);
  if (count > 0) {
    const { workerStage } = await import('./workers.js');
    stages.push(await workerStage({ count, file, console, signal }));
    // A worker may have added or removed headers.
    if (file !== undefined) stages.push(classifyStage('reclassify'));
  }
  stages.push(...afterWorkers);
  if (fix) stages.push(checksumStage());
  if (mtu !== undefined) {
    const { cutStage } = await import('./cut.js');
    stages.push(cutStage({ mtu, ignoreDontFragment: values['ignore-df'] }));
  }
  return stages;
}
