// Building and starting our own C programs on Debian's libdpdk.
import { mkdirSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { output, root } from './process.js';

/** Starts DPDK without huge pages, devices, sockets or files that another run could trip over. */
export const EAL_ARGUMENTS: readonly string[] = [
  ...['--no-huge', '-m', '1024', '--no-pci', '--no-shconf', '--no-telemetry'],
  ...['--log-level', '*:error'],
];

/** Whole archives, since drivers and libraries register themselves in constructors. */
const STATIC_LIBRARIES = [
  '-Wl,--whole-archive',
  ...['mempool_ring', 'member', 'hash', 'gro', 'gso', 'reorder', 'distributor', 'metrics', 'ethdev']
    .concat('meter', 'net', 'mbuf', 'mempool', 'rcu', 'ring', 'eal', 'telemetry', 'kvargs')
    .map((name) => `-l:librte_${name}.a`),
  ...['-Wl,--no-whole-archive', '-pthread', '-ldl', '-lnuma', '-lbsd', '-ljansson'],
];

/** Compiles a C file, unless it and its neighbours are unchanged, and returns the program. */
export function compileWithDpdk(source: string, linking: 'shared' | 'static' = 'shared'): string {
  const cache = join(root, 'node_modules/.cache/dpdk', basename(dirname(dirname(source))));
  const program = join(cache, `${basename(source, '.c')}-${linking}`);
  const changed = (path: string): number => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const neighbours = readdirSync(dirname(source)).map((name) => join(dirname(source), name));
  if (neighbours.some((path) => changed(path) > changed(program))) {
    mkdirSync(cache, { recursive: true });
    const ask = (what: string): string[] =>
      output('pkg-config', [what, 'libdpdk']).trim().split(/\s+/);
    const flags = [
      ...ask('--cflags'),
      ...(linking === 'static' ? STATIC_LIBRARIES : ask('--libs')),
    ];
    const tuning = ['-O3', '-march=native', '-Wall', '-DALLOW_EXPERIMENTAL_API'];
    output('cc', [source, '-o', program, ...flags, ...tuning, '-lm']);
  }
  return program;
}
