/**
 * Joins packet ports and stages, with back-pressure, workers and counters.
 * @packageDocumentation
 */
export type {
  Input,
  Output,
  PipelineOptions,
  PipelineStats,
  RunOptions,
  Stages,
  StopReason,
} from './options.js';
export { type Pipeline, pipeline } from './pipeline.js';
export { MemoryPort, type MemoryPortOptions } from './ports/memory.js';
export {
  type Framing,
  packetsOf,
  streamOf,
  streamPort,
  type StreamPortOptions,
} from './ports/streams.js';
export { type Queue, type Queues, queues, type QueuesOptions } from './queues/queues.js';
export type { Counts, Stage, StageContext, StageFunction, Tally } from './stage.js';
export { checksums } from './stages/checksums.js';
export { cut, type CutOptions, fit } from './stages/cut.js';
export { each, filter, named } from './stages/functions.js';
export { merge, type MergeOptions } from './stages/merge.js';
export { pace, type PaceOptions } from './stages/pace.js';
export { tee } from './stages/tee.js';
export { workers, type WorkersOptions } from './stages/workers.js';
