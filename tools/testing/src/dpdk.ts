// Building and starting our own C programs on Debian's libdpdk.
import { mkdirSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { output, root } from './process.js';

/** Starts DPDK without huge pages, devices, sockets or files that another run could trip over. */
export const EAL_ARGUMENTS: readonly string[] = [
  ...['--no-huge', '-m', '1024', '--no-pci', '--no-shconf', '--no-telemetry'],
  ...['--log-level', '*:error'],
];

/** Compiles a C file, unless it and its neighbours are unchanged, and returns the program. */
export function compileWithDpdk(source: string): string {
  const cache = join(root, 'node_modules/.cache/dpdk', basename(dirname(dirname(source))));
  const program = join(cache, basename(source, '.c'));
  const changed = (path: string): number => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const neighbours = readdirSync(dirname(source)).map((name) => join(dirname(source), name));
  if (neighbours.some((path) => changed(path) > changed(program))) {
    mkdirSync(cache, { recursive: true });
    const flags = output('pkg-config', ['--cflags', '--libs', 'libdpdk']).trim().split(/\s+/);
    const tuning = ['-O3', '-march=native', '-Wall', '-DALLOW_EXPERIMENTAL_API'];
    output('cc', [source, '-o', program, ...flags, ...tuning, '-lm']);
  }
  return program;
}
