// Working out, from outside, how a process died.
import { existsSync, readFileSync } from 'node:fs';
import { attempt, type Findings } from './report.js';
import { signalOfStatus } from './signals.js';
import type { Ending } from './types.js';

const MEANINGS: Partial<Record<NodeJS.Signals, string>> = {
  SIGSEGV: 'invalid memory access',
  SIGBUS: 'bus error, as from a mapped file that shrank',
  SIGILL: 'illegal instruction',
  SIGABRT: 'aborted',
  SIGFPE: 'arithmetic fault',
  SIGSYS: 'forbidden system call',
  SIGTRAP: 'breakpoint or failed check',
  SIGXCPU: 'CPU time limit',
  SIGXFSZ: 'file size limit',
  SIGKILL: 'cannot be caught',
};

/** The parts that we use of Node's diagnostic report. */
interface NodeReport {
  header: { event: string };
  nativeStack?: { symbol: string }[];
}

/** How many processes Linux has killed for want of memory since it started, or 0 elsewhere. */
export function kernelOomKills(): number {
  const vmstat = attempt([], 'read', () => readFileSync('/proc/vmstat', 'latin1'));
  return Number(/^oom_kill (\d+)/m.exec(vmstat ?? '')?.[1] ?? 0);
}

export interface Evidence {
  /** Where Node was told to write a report on a fatal error. */
  readonly nodeReport: string;
  readonly oomKillsBefore: number;
}

type Diagnosis = Pick<Findings, 'cause' | 'summary' | 'error'>;

function outOfHeap(path: string): Diagnosis | undefined {
  if (!existsSync(path)) return undefined;
  const { header, nativeStack = [] } = JSON.parse(readFileSync(path, 'utf8')) as NodeReport;
  if (!/out of memory/i.test(header.event)) return undefined;
  // V8 has no JavaScript stack to give at that point, but its own frames name the allocation.
  const frames = nativeStack.flatMap(({ symbol }) => /^[^([ ][^([]*/.exec(symbol) ?? []);
  const error = [header.event, ...frames.map((frame) => `    ${frame}`)].join('\n');
  return { cause: 'out-of-memory', summary: 'the JavaScript heap is out of memory', error };
}

export function diagnose(
  { status, signal }: Pick<Ending, 'status' | 'signal'>,
  evidence: Evidence,
  problems: string[],
): Diagnosis {
  const fatal = signal ?? signalOfStatus(status);
  const meaning = fatal && MEANINGS[fatal];
  if (signal === null && meaning === undefined) {
    return { cause: 'exit', summary: `exited with status ${status}` };
  }
  const how =
    signal === null
      ? `exited with status ${status}, as a shell does for ${fatal}`
      : `killed by ${signal}`;
  if (fatal === 'SIGABRT') {
    const found = attempt(problems, "read Node's report", () => outOfHeap(evidence.nodeReport));
    if (found !== undefined) return { ...found, summary: `${how}: ${found.summary}` };
  }
  if (fatal === 'SIGKILL' && kernelOomKills() > evidence.oomKillsBefore) {
    return {
      cause: 'out-of-memory',
      summary: `${how}, probably by the kernel, which ran out of memory meanwhile`,
    };
  }
  return { cause: 'signal', summary: meaning === undefined ? how : `${how} (${meaning})` };
}
