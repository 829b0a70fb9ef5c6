/**
 * When a program dies, say what it was doing.
 * @packageDocumentation
 */
export * from './index.js';
export { Oops, type OopsOptions } from './oops.js';
export type { ReportOptions } from './report.js';
export { exitLike } from './signals.js';
export { supervise, type SuperviseOptions } from './supervise.js';
export type { Ending, OopsCause, OopsEvent, OopsReport, OopsTrace } from './types.js';
