// Where text goes while a capture is written.
import { UsageError } from './command.js';

const { fstatSync, statSync } = process.getBuiltinModule('node:fs');

function isStandardOutput(path: string): boolean {
  if (path === '-') return true;
  try {
    // After a plain stat of a pipe, Node's module loader stops resolving links.
    const [named, standard] = [statSync(path, { bigint: true }), fstatSync(1, { bigint: true })];
    const discards = named.isCharacterDevice() && !process.stdout.isTTY;
    return named.dev === standard.dev && named.ino === standard.ino && !discards;
  } catch {
    // Opening it will say what is wrong.
    return false;
  }
}

/** Where text goes while a capture is written to `path`. */
export function consoleBeside(path: string): NodeJS.WriteStream {
  if (!isStandardOutput(path)) return process.stdout;
  if (!process.stdout.isTTY) return process.stderr;
  throw new UsageError('standard output is a terminal; pipe the capture on, or name a file');
}
