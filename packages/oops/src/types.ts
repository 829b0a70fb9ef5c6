// What a report holds.

/**
 * Why a report was made. The last three come from {@link supervise}.
 * @beta
 */
export type OopsCause =
  | 'uncaught-exception'
  | 'unhandled-rejection'
  | 'worker-error'
  | 'requested'
  | 'signal'
  | 'out-of-memory'
  | 'exit';

/**
 * A trace event in a report.
 * @beta
 */
export interface OopsEvent {
  /** ISO 8601, to the nanosecond. */
  time: string;
  /** The name of its thread. */
  thread: string;
  /** The name of its tracepoint. */
  name: string;
  /** Its values. A blob is hexadecimal, and a number that JSON can't hold exactly is a string. */
  fields: Record<string, number | string>;
}

/**
 * The end of one process's trace.
 * @beta
 */
export interface OopsTrace {
  /** The process. */
  pid: number;
  /** How many events its buffers had overwritten or discarded. */
  lost: number;
  /** The last of each thread, in order of time. */
  events: OopsEvent[];
}

/**
 * What a program was doing. It is plain JSON, as `report.json` holds it.
 * @beta
 */
export interface OopsReport {
  /** Marks the file. */
  format: 'pkt-oops';
  /** Of the format. */
  version: 1;
  /** Why it was made. */
  cause: OopsCause;
  /** What happened, in a line. */
  summary: string;
  /** When it was made, in ISO 8601. */
  time: string;
  /** The error with its stack, properties and causes, if there is one. */
  error?: string;
  /** Facts such as `pid` and `command`. */
  process: Record<string, number | string | string[]>;
  /** What each section gave, by name. */
  sections: Record<string, unknown>;
  /** One for each process that has trace events. */
  traces: OopsTrace[];
  /** What could not be read or saved. */
  problems: string[];
  /** Where it and the whole traces were saved, if they were. */
  directory?: string;
}

/**
 * How a supervised command ended.
 * @beta
 */
export interface Ending {
  /** Its exit status, or null if a signal killed it. */
  status: number | null;
  /** The signal that killed it, or null. */
  signal: NodeJS.Signals | null;
  /** The report, if there was cause for one. */
  report?: OopsReport;
}
