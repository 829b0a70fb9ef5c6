// Putting a report together, and where it goes.
import { mkdirSync, mkdtempSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { checkBoolean, checkInteger } from '@pkt/mbuf/internal';
import type { RecordedTrace } from '@pkt/trace';
import { checkDirectory, jsonFields } from '@pkt/trace/internal';
import { formatReport } from './text.js';
import type { OopsReport, OopsTrace } from './types.js';
import { summarize } from './values.js';

const NS_PER_SECOND = 1_000_000_000n;
const STDERR = 2;
const PATIENCE_MS = 1000;

/**
 * Where reports go, and how much they show.
 * @beta
 */
export interface ReportOptions {
  /** Each report gets a directory in here, with `report.json` and the whole trace. Default: none. */
  directory?: string;
  /** Whether to print reports on standard error. Default: true. */
  print?: boolean;
  /** How many of each thread's last trace events to show, up to 1000. Default: 16. */
  events?: number;
}

export const REPORT_OPTIONS = ['directory', 'print', 'events'] as const;

export type Output = ReportOptions & { print: boolean; events: number };

export type Findings = Pick<
  OopsReport,
  'cause' | 'summary' | 'error' | 'process' | 'sections' | 'problems'
>;

export function checkOutput({ directory, print, events }: ReportOptions): Output {
  return {
    directory: directory === undefined ? undefined : checkDirectory(directory),
    print: checkBoolean('print', print ?? true),
    events: checkInteger('events', events ?? 16, 0, 1000),
  };
}

function isoTime(unixNs: bigint): string {
  const fraction = String(unixNs % NS_PER_SECOND).padStart(9, '0');
  return new Date(Number(unixNs / NS_PER_SECOND) * 1000)
    .toISOString()
    .replace(/000Z$/, `${fraction}Z`);
}

function endOf(trace: RecordedTrace, count: number): OopsTrace {
  const events = trace.last(count).map((event) => ({
    time: isoTime(trace.epoch + BigInt(event.time)),
    thread: event.threadName,
    name: event.name,
    fields: jsonFields(event),
  }));
  return { pid: trace.pid, lost: trace.lost, events };
}

/** Runs a step that a report can do without, and notes in `problems` if it fails. */
export function attempt<T>(problems: string[], what: string, step: () => T): T | undefined {
  try {
    return step();
  } catch (error) {
    problems.push(`cannot ${what}: ${summarize(error)}`);
    return undefined;
  }
}

function save(report: OopsReport, traces: readonly RecordedTrace[], base: string): void {
  mkdirSync(base, { recursive: true });
  const time = report.time.replace(/\..*/, '').replace(/[T:]/g, '-');
  const directory = (report.directory = mkdtempSync(join(base, `oops-${time}-`)));
  traces.forEach((trace, index) => {
    attempt(report.problems, 'save a trace', () => trace.save(join(directory, `trace-${index}`)));
  });
  writeFileSync(join(directory, 'report.json'), `${JSON.stringify(report, null, 2)}\n`);
}

/** Not through process.stderr, which loses what it has queued when the process ends. */
function printNow(text: string): void {
  const nap = new Int32Array(new SharedArrayBuffer(4));
  let rest = Buffer.from(text);
  for (let waited = 0; rest.length > 0 && waited < PATIENCE_MS;) {
    try {
      rest = rest.subarray(writeSync(STDERR, rest));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') return;
      Atomics.wait(nap, 0, 0, 1);
      waited++;
    }
  }
}

/** Makes the report, and saves and prints it. One that can't be saved is printed in any case. */
export function publish(
  findings: Findings,
  all: readonly RecordedTrace[],
  output: Output,
): OopsReport {
  const traces = all.filter((trace) => trace.length + trace.lost > 0);
  const report: OopsReport = {
    format: 'pkt-oops',
    version: 1,
    time: new Date().toISOString(),
    ...findings,
    traces: traces.map((trace) => endOf(trace, output.events)),
  };
  const { directory } = output;
  const known = report.problems.length;
  if (directory !== undefined) {
    attempt(report.problems, 'save the report', () => save(report, traces, directory));
  }
  if (output.print || report.problems.length > known) printNow(formatReport(report));
  return report;
}
