// Running other programs and threads from tests.
import { spawnSync, type SpawnSyncOptions } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The root of the workspace. */
export const root: string = resolve(fileURLToPath(import.meta.url), '../../../..');

/** The script that the `pkt` command runs. */
export const pktPath: string = join(root, 'packages/cli/bin/pkt.js');

export interface Outcome {
  status: number | null;
  signal: string | null;
  stdout: string;
  stderr: string;
}

/** Runs a program to its end. It throws if the program is missing or takes over two minutes. */
export function run(command: string, args: string[], options: SpawnSyncOptions = {}): Outcome {
  const result = spawnSync(command, args, { timeout: 120_000, maxBuffer: 1 << 29, ...options });
  if (result.error) throw new Error(`cannot run ${command}: ${result.error.message}`);
  const { status, signal } = result;
  return { status, signal, stdout: String(result.stdout), stderr: String(result.stderr) };
}

/** The standard output of a program that must succeed. */
export function output(command: string, args: string[], options: SpawnSyncOptions = {}): string {
  const { status, signal, stdout, stderr } = run(command, args, options);
  if (status === 0) return stdout;
  throw new Error(`${command} ${args.join(' ')} ended with ${status ?? signal}\n${stderr}`);
}

export function pkt(args: string[], options: SpawnSyncOptions = {}): Outcome {
  return run(process.execPath, [pktPath, ...args], options);
}

export interface Scratch extends Disposable {
  readonly directory: string;
  path(name: string): string;
  remove(): void;
}

/** A new temporary directory. */
export function scratch(): Scratch {
  const directory = mkdtempSync(join(tmpdir(), 'pkt-'));
  const remove = (): void => rmSync(directory, { recursive: true, force: true });
  return { directory, path: (name) => join(directory, name), remove, [Symbol.dispose]: remove };
}
