// Starts the command, from compiled code that an earlier run has kept where that is safe.
//
// The build joins the command and its libraries into dist/joined. That copy stands in for the
// installed modules only while they are byte for byte what it was made from, and only where no
// code but ours runs, so that the thread never has two cores.
import { CodeCache, privateFolder } from './cache.js';
import { findInstalled, isUnchanged } from './installed.js';
import { Joined } from './joined.js';

const { dirname, join } = process.getBuiltinModule('node:path');

/** Node 22 and later have a cache for modules. */
interface CachingLoader {
  enableCompileCache?(folder: string): unknown;
}

/** Those that may be over in a moment. */
const BRIEF_COMMANDS = ['info', 'show', 'top', 'gro', 'gso', 'run'];
/** These can load others' code, or ask to see ours as it is installed. */
const VARIABLES = ['NODE_OPTIONS', 'NODE_DEBUG', 'NODE_V8_COVERAGE', 'PKT_DEBUG'];

function mayJoin([command, ...args]: string[]): boolean {
  return (
    BRIEF_COMMANDS.includes(command) &&
    !args.some((arg) => arg === '--worker' || arg.startsWith('--worker=')) &&
    process.execArgv.length === 0 &&
    VARIABLES.every((name) => !process.env[name]) &&
    !('bun' in process.versions || 'deno' in process.versions)
  );
}

function prepare(root: string, folder: string, command: string): Joined | undefined {
  const cache = new CodeCache(folder, command, root);
  const kept = cache.read();
  if (kept !== undefined && isUnchanged(kept.installed)) return new Joined(root, cache, kept);
  const installed = cache.isWritable() ? findInstalled(root) : undefined;
  return installed && new Joined(root, cache, { installed, code: new Map() });
}

/** @param bin - The real path of the package's `bin`. */
export function start(bin: string): void {
  const [root, args] = [dirname(bin), process.argv.slice(2)];
  const folder = process.env.NODE_DISABLE_COMPILE_CACHE ? undefined : privateFolder();
  const joined = folder !== undefined && mayJoin(args) && prepare(root, folder, args[0]);
  if (joined) return joined.run();
  const loader = process.getBuiltinModule('node:module') as CachingLoader;
  if (folder !== undefined) loader.enableCompileCache?.(folder);
  const { pathToFileURL } = process.getBuiltinModule('node:url');
  void import(pathToFileURL(join(root, 'dist/main.js')).href);
}
