/**
 * For code that operates tracing. To define tracepoints, import `@pkt/trace/point`.
 * @packageDocumentation
 */
export { configureTrace, setTraceThreadName, type TraceOptions } from './configure.js';
export type { TraceEvent } from './formats/events.js';
export { disableTrace, enableTrace, isTraceEnabled } from './patterns.js';
export { perfettoJson } from './formats/perfetto.js';
export {
  readTrace,
  type RecordedTrace,
  snapshotTrace,
  type TraceThread,
} from './formats/recorded.js';
export { saveTrace } from './save.js';
export { dumpTrace, dumpTraceMetadata, traceStatus, type TraceStatus } from './status.js';
export type { TraceLevel, TraceMode } from './types.js';
