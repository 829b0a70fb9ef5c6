/**
 * For code that defines and emits tracepoints. To operate tracing, import `@pkt/trace`.
 * @packageDocumentation
 */
export {
  type FieldValue,
  type FieldValues,
  Tracepoint,
  type TracepointOptions,
} from './tracepoint.js';
export type { Field, FieldType, TraceLevel } from './types.js';
