/**
 * Spreads flows over worker threads, and accounts for every packet.
 * @packageDocumentation
 */
export { Distributor } from './distributor.js';
export { startWorkers, type StartWorkersOptions, type WorkerGroup } from './start-workers.js';
export type {
  DistributorOptions,
  DistributorStats,
  FlushResult,
  WorkerContext,
  WorkerFailure,
  WorkerFunction,
} from './types.js';
export type { DistributorWaitOptions } from './waiter.js';
export { DistributorWorker, type DistributorWorkerOptions } from './worker.js';
