// The programs that users run our packages with, each from the npm package that holds its binary.
import { join } from 'node:path';
import { output } from '@pkt/testing/process';
import { emptyProject, shell } from './rehearsal.js';

/** A program and the arguments that come before a script's path. */
export type Runtime = readonly [program: string, ...flags: string[]];

const BUN = `@oven/bun-linux-${process.arch === 'arm64' ? 'aarch64' : process.arch}`;
const DENO = `@deno/linux-${process.arch}-glibc`;

export function installNodes(directory: string): Runtime[] {
  return [20, 22, 24].map((major) => [
    process.version.startsWith(`v${major}.`)
      ? process.execPath
      : shell(directory, `npx -y node@${major} -p process.execPath`).trim(),
  ]);
}

export function installOthers(directory: string): Record<'Bun' | 'Deno', Runtime> {
  shell(emptyProject(directory), `npm install --ignore-scripts ${BUN}@1.5.0 ${DENO}@2.9.6`);
  return {
    Bun: [join(directory, 'node_modules', BUN, 'bin/bun'), '--no-install'],
    Deno: [join(directory, 'node_modules', DENO, 'deno'), 'run', '--allow-all'],
  };
}

/** Runs a script that must succeed. A network namespace keeps its devices and ports off the host. */
export function runIsolated(runtime: Runtime, cwd: string, file: string): string {
  const env = { PATH: process.env.PATH, HOME: cwd, DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' };
  const script = 'ip link set lo up && exec "$@"';
  return output('unshare', ['--net', 'sh', '-c', script, 'sh', ...runtime, file], { cwd, env });
}
