// Picks the subcommand, loads only that, and turns errors into one line and an exit status.
import { parseArguments } from './arguments.js';
import { type Command, UsageError } from './command.js';
import { helpFor, overview } from './help.js';
import { stderr, stdout } from './standard-output.js';
import { suggest } from './suggest.js';
import { escape, paint, print } from './terminal.js';

type Entry = readonly [summary: string, load: () => Promise<{ default: Command }>];

const COMMANDS = new Map<string, Entry>([
  [
    'run',
    [
      'Pass packets through the pipeline: convert, record or replay',
      () => import('./commands/run.js'),
    ],
  ],
  [
    'gro',
    ['Merge the TCP segments and UDP fragments of a capture', () => import('./commands/gro.js')],
  ],
  ['gso', ['Cut the large packets of a capture to an MTU', () => import('./commands/gso.js')]],
  ['info', ['Describe a capture', () => import('./commands/info.js')]],
  ['show', ['Print a line for each packet', () => import('./commands/show.js')]],
  ['top', ['List the heaviest flows of a capture', () => import('./commands/top.js')]],
  ['bridge', ['Forward between two live ports', () => import('./commands/bridge.js')]],
  ['telemetry', ['Query a running pkt or DPDK program', () => import('./commands/telemetry.js')]],
  ['trace', ['Export a saved trace for Perfetto', () => import('./commands/trace.js')]],
  ['oops', ['Run a program and report how it died', () => import('./commands/oops.js')]],
]);

function version(): string {
  const { readFileSync } = process.getBuiltinModule('node:fs');
  const manifest = readFileSync(new URL('../package.json', import.meta.url), 'utf8');
  return (JSON.parse(manifest) as { version: string }).version;
}

async function dispatch([name, ...args]: string[]): Promise<number | void> {
  if (name === '--version' || name === '-V' || name === '-v') return print([version()]);
  if (name === 'help' && args.length > 0) return dispatch([args[0], '--help']);
  if (name === undefined || ['help', '--help', '-h'].includes(name)) {
    const summaries = [...COMMANDS].map(([each, [summary]]) => [each, summary] as const);
    print(overview(summaries), name === undefined ? stderr : stdout);
    return name === undefined ? 2 : 0;
  }
  const load = COMMANDS.get(name)?.[1];
  if (load === undefined) {
    const hint = suggest(name, [...COMMANDS.keys(), '--help', '--version']);
    throw new UsageError(`unknown ${name.startsWith('-') ? 'flag' : 'command'} "${name}"${hint}`);
  }
  const { default: command } = await load();
  const parsed = parseArguments(command, args);
  return parsed ? command.run(parsed.operands, parsed.values) : print(helpFor(name, command));
}

function report(error: unknown, name: string): number {
  // Whoever reads our output has seen enough, as with "| head".
  if ((error as NodeJS.ErrnoException | undefined)?.code === 'EPIPE') return 0;
  const message = error instanceof Error ? error.message : String(error);
  print([`${paint('red', 'pkt:', stderr)} ${escape(message)}`], stderr);
  if (process.env.PKT_DEBUG) console.error(error);
  if (!(error instanceof UsageError)) return 1;
  print([`See "pkt ${COMMANDS.has(name) ? `${name} ` : ''}--help".`], stderr);
  return 2;
}

const args = process.argv.slice(2);
const fail = (error: unknown): void => void (process.exitCode ||= report(error, args[0]));
stdout.onError(fail);
dispatch(args).then((status) => void (process.exitCode ||= status ?? 0), fail);
