import { threadId, type Worker } from 'node:worker_threads';
import { Mempool, PktError, Ring } from '@pkt/mbuf';
import { checkInteger, checkName, checkOptions, invalid, show } from '@pkt/mbuf/internal';
import { snapshotTrace } from '@pkt/trace';
import { Hooks } from './hooks.js';
import {
  attempt,
  checkOutput,
  type Output,
  publish,
  REPORT_OPTIONS,
  type ReportOptions,
} from './report.js';
import type { OopsCause, OopsReport } from './types.js';
import { collect, describe, summarize } from './values.js';

const HOOKED: readonly OopsCause[] = ['uncaught-exception', 'unhandled-rejection', 'worker-error'];

/**
 * How to make an {@link Oops}.
 * @beta
 */
export interface OopsOptions extends ReportOptions {
  /** How many errors that the program may survive are reported. Later ones are counted. Default: 10. */
  maxReports?: number;
}

function processFacts(problems: string[]): OopsReport['process'] {
  const memory = attempt(problems, 'measure memory', () => process.memoryUsage());
  return {
    pid: process.pid,
    threadId,
    command: [process.argv0, ...process.execArgv, ...process.argv.slice(1)],
    cwd: attempt(problems, 'find the working directory', () => process.cwd()) ?? '',
    node: process.version,
    platform: `${process.platform} ${process.arch}`,
    uptimeSeconds: Number(process.uptime().toFixed(3)),
    ...(memory && { residentBytes: memory.rss, heapUsedBytes: memory.heapUsed }),
  };
}

function pools(): object[] {
  return Mempool.list().map(({ name, count, inUse, stats }) => ({ name, count, inUse, ...stats }));
}

function rings(): object[] {
  return Ring.list().map(({ name, capacity, length }) => ({ name, capacity, length }));
}

/**
 * Reports this thread's uncaught exceptions and unhandled rejections, and the errors of Workers that
 * it starts from now on. It handles none: other handlers still run, and the exit status is the same.
 * @beta
 */
export class Oops {
  readonly #output: Output;
  readonly #maxReports: number;
  readonly #sections = new Map<string, () => unknown>([
    ['pools', pools],
    ['rings', rings],
  ]);
  readonly #stats = { reports: 0, suppressed: 0 };
  #hooks: Hooks | undefined;
  /** The report on an error that is still on its way through hooks and handlers. */
  #current: { error: unknown; report: OopsReport } | undefined;
  #collecting = false;

  /** Installs the hooks. */
  constructor(options: OopsOptions = {}) {
    checkOptions('Oops', options, [...REPORT_OPTIONS, 'maxReports']);
    this.#output = checkOutput(options);
    this.#maxReports = checkInteger('maxReports', options.maxReports ?? 10, 0, 2 ** 31 - 1);
    this.#hooks = new Hooks((cause, error, fatal, worker) => {
      if (this.#reportOn(error) !== undefined) return;
      if (!fatal && this.#stats.reports >= this.#maxReports) return void this.#stats.suppressed++;
      // A hook that threw would change the exit status.
      const report = attempt([], 'report', () => this.#make(cause, error, worker));
      if (report === undefined) return void this.#stats.suppressed++;
      this.#current = { error, report };
      queueMicrotask(() => (this.#current = undefined));
    });
  }

  /** What it reports by itself: nothing once it is closed. */
  get hooks(): OopsCause[] {
    return this.#hooks === undefined ? [] : [...HOOKED];
  }

  /** How many reports it has made, and how many errors got none. */
  get stats(): { reports: number; suppressed: number } {
    return { ...this.#stats };
  }

  /**
   * Adds to every report what `section` returns then. It must not wait for anything.
   * @throws `EEXIST` if the name is taken, as `pools` and `rings` are at first.
   */
  addSection(name: string, section: () => unknown): void {
    checkName('the name of a section', name);
    if (typeof section !== 'function') throw invalid('a section', 'a function', section);
    if (this.#sections.has(name)) {
      throw new PktError(
        'EEXIST',
        `a section named ${show(name)} exists; remove it or choose another name`,
      );
    }
    this.#sections.set(name, section);
  }

  /** Removes a section, and says whether there was one. */
  removeSection(name: string): boolean {
    return this.#sections.delete(name);
  }

  /**
   * Reports the errors of a Worker that was started before this object was made.
   * @throws `EBADF` once it is closed.
   */
  watch(worker: Worker): void {
    if (typeof worker?.threadId !== 'number') throw invalid('worker', 'a Worker', worker);
    if (this.#hooks === undefined) throw new PktError('EBADF', 'the Oops is closed');
    this.#hooks.watch(worker);
  }

  /**
   * Makes, saves and prints a report now, even when closed. A handler that passes the error that has
   * just been reported gets that report, and no second one is written.
   */
  report(error?: unknown): OopsReport {
    return this.#reportOn(error) ?? this.#make('requested', error);
  }

  /** Removes the hooks. Closing again does nothing. */
  close(): void {
    this.#hooks?.remove();
    this.#hooks = undefined;
  }

  /** Closes it at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  #reportOn(error: unknown): OopsReport | undefined {
    return Object.is(this.#current?.error, error) ? this.#current?.report : undefined;
  }

  #make(cause: OopsCause, error: unknown, worker?: number): OopsReport {
    if (this.#collecting) throw new PktError('EDEADLK', 'a section cannot ask for a report');
    const problems: string[] = [];
    const trace = attempt(problems, 'read the trace', snapshotTrace);
    this.#collecting = true;
    const sections = Object.fromEntries(
      [...this.#sections].map(([name, section]) => [name, collect(section)]),
    );
    this.#collecting = false;
    const title = worker === undefined ? cause.replace('-', ' ') : `error in worker ${worker}`;
    const about =
      cause === 'requested' && error === undefined
        ? { summary: 'report requested' }
        : { summary: `${title}: ${summarize(error)}`, error: describe(error) };
    const findings = { cause, ...about, process: processFacts(problems), sections, problems };
    const report = publish(findings, trace === undefined ? [] : [trace], this.#output);
    this.#stats.reports++;
    return report;
  }
}
