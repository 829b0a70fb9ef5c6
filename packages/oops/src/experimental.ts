/**
 * When a program dies, say what it was doing.
 * @packageDocumentation
 */
export * from './index.js';
export { Oops, type OopsOptions } from './oops.js';
export type { OopsCause, OopsEvent, OopsReport, OopsTrace, ReportOptions } from './report.js';
export { exitLike } from './signals.js';
export { type Ending, supervise, type SuperviseOptions } from './supervise.js';
