import { mkdirSync, mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { types } from 'node:util';
import { PktError } from '@pkt/mbuf';
import { checkOptions, invalid, realNow, show } from '@pkt/mbuf/internal';
import { readTrace, type RecordedTrace } from '@pkt/trace';
import { diagnose, kernelOomKills } from './diagnose.js';
import { attempt, checkOutput, publish, REPORT_OPTIONS, type ReportOptions } from './report.js';
import { Forwarder } from './signals.js';
import type { Ending, OopsReport } from './types.js';

/** Of a command that starts many processes, the traces of the last to write. */
const MAX_TRACES = 16;

/**
 * What to supervise.
 * @beta
 */
export interface SuperviseOptions extends ReportOptions {
  /** The program, which is looked up in `PATH`. It needn't be Node. */
  command: string;
  /** Its arguments. No shell reads them. Default: none. */
  args?: readonly string[];
  /** Its environment. Default: ours. */
  env?: Readonly<Record<string, string | undefined>>;
  /**
   * The tracepoints to enable in it, as regular expressions without flags. An empty list leaves that
   * to the program. Default: those of `PKT_TRACE`, or else all.
   */
  trace?: readonly RegExp[];
}

function checkCommand({ command, args = [], env = {}, trace = [] }: SuperviseOptions): void {
  const isText = (value: unknown): boolean => typeof value === 'string' && !value.includes('\0');
  const isPlain = (value: unknown): boolean => types.isRegExp(value) && value.flags === '';
  if (!isText(command) || command === '')
    throw invalid('command', 'the name of a program', command);
  if (!Array.isArray(args) || !args.every(isText))
    throw invalid('args', 'an array of strings', args);
  const isVariable = ([name, value]: [string, unknown]): boolean =>
    isText(name) && isText(value ?? '');
  if (typeof env !== 'object' || env === null || !Object.entries(env).every(isVariable)) {
    throw invalid('env', 'an object whose values are strings', env);
  }
  if (!Array.isArray(trace) || !trace.every(isPlain)) {
    throw invalid('trace', 'an array of regular expressions without flags', trace);
  }
}

/** Only variables, so that they pass through shells and scripts, and other programs ignore them. */
function environment(
  { args = [], env = process.env, trace }: SuperviseOptions,
  mirror: string,
  nodeReport: string,
): NodeJS.ProcessEnv {
  const given = env.NODE_OPTIONS ?? '';
  // Node's report goes to one place, so one that the user asks for comes first.
  const ownsReports = [given, ...args].some((text) => /--report[-_]/.test(text));
  const reporting = `--report-on-fatalerror --report-filename="${nodeReport.replace(/["\\]/g, '\\$&')}"`;
  return {
    ...env,
    PKT_TRACE: trace?.map(({ source }) => source).join('|') ?? (env.PKT_TRACE || '.'),
    PKT_TRACE_SAVE: env.PKT_TRACE_SAVE || (env.PKT_TRACE ? '1' : '0'),
    PKT_TRACE_MIRROR: mirror,
    PKT_TRACE_MAPPER: fileURLToPath(new URL('./mapper.js', import.meta.url)),
    NODE_OPTIONS: ownsReports ? given : `${given} ${reporting}`.trim(),
  };
}

function run(
  { command, args = [] }: SuperviseOptions,
  env: NodeJS.ProcessEnv,
  forwarder: Forwarder,
): Promise<Ending & { pid: number }> {
  return new Promise((settle, reject) => {
    const child = process
      .getBuiltinModule('node:child_process')
      .spawn(command, args, { env, stdio: 'inherit' });
    const { pid } = child;
    forwarder.child = child;
    child.on('error', (cause: NodeJS.ErrnoException) => {
      // With a pid, it is a signal that couldn't be sent, and the command runs on.
      if (pid !== undefined) return;
      const reason = cause.code === 'ENOENT' ? 'there is no such program' : cause.message;
      reject(
        new PktError(cause.code ?? 'EIO', `cannot run ${show(command)}: ${reason}`, { cause }),
      );
    });
    if (pid !== undefined) child.on('exit', (status, signal) => settle({ status, signal, pid }));
  });
}

function recover(mirror: string, problems: string[]): RecordedTrace[] {
  const runs = readdirSync(mirror)
    .map((name) => join(mirror, name))
    .filter((path) => readdirSync(path).includes('ring_0'))
    .map((path) => ({ path, active: statSync(join(path, 'ring_0')).mtimeMs }))
    .sort((a, b) => a.active - b.active);
  if (runs.length > MAX_TRACES)
    problems.push(`the traces of ${runs.length - MAX_TRACES} processes are left out`);
  return runs
    .slice(-MAX_TRACES)
    .flatMap(({ path }) => attempt(problems, 'read a trace', () => readTrace(path)) ?? []);
}

/** Whether it ended well, or as someone asked it to. */
function isOrderly({ status, signal }: Ending, received: ReadonlySet<NodeJS.Signals>): boolean {
  if (signal === null) return status === 0;
  return (
    signal === 'SIGINT' || signal === 'SIGPIPE' || (signal !== 'SIGQUIT' && received.has(signal))
  );
}

/**
 * Runs a command on our standard streams, passes signals on to it, and reports if it crashes. Any
 * process under it that uses `@pkt/trace` keeps its buffers in files, with no change to its code, so
 * the report has each thread's last events even after `SIGKILL`.
 * @throws The system's code, such as `ENOENT`, if the command can't be started.
 * @beta
 */
export async function supervise(options: SuperviseOptions): Promise<Ending> {
  checkOptions('supervise', options, ['command', 'args', 'env', 'trace', ...REPORT_OPTIONS]);
  checkCommand(options);
  const output = checkOutput(options);
  const scratch = mkdtempSync(resolve(tmpdir(), 'pkt-oops-'));
  const forwarder = new Forwarder();
  try {
    const mirror = join(scratch, 'buffers');
    const evidence = { nodeReport: join(scratch, 'node.json'), oomKillsBefore: kernelOomKills() };
    mkdirSync(mirror);
    const started = realNow();
    const { pid, ...ending } = await run(
      options,
      environment(options, mirror, evidence.nodeReport),
      forwarder,
    );
    if (isOrderly(ending, forwarder.received)) return ending;

    const facts = {
      pid,
      command: [options.command, ...(options.args ?? [])],
      ...(ending.signal === null ? { status: Number(ending.status) } : { signal: ending.signal }),
      platform: `${process.platform} ${process.arch}`,
      uptimeSeconds: Math.round((realNow() - started) / 1e6) / 1000,
    } as OopsReport['process'];
    const problems: string[] = [];
    const diagnosis = diagnose(ending, evidence, problems);
    const traces = attempt(problems, 'list the traces', () => recover(mirror, problems)) ?? [];
    // A program that chose its status has said why, and only its events could add to that.
    const stopped = forwarder.received.has('SIGINT') || forwarder.received.has('SIGTERM');
    if (diagnosis.cause === 'exit' && (traces.length === 0 || stopped)) return ending;
    return {
      ...ending,
      report: publish({ ...diagnosis, process: facts, sections: {}, problems }, traces, output),
    };
  } finally {
    forwarder.close();
    // A process that outlives the command may be adding a file.
    attempt([], 'clean up', () => rmSync(scratch, { recursive: true, force: true, maxRetries: 3 }));
  }
}
