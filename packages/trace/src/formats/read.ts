// Finding and loading the files of a trace.
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { PktError } from '@pkt/mbuf';
import { show } from '@pkt/mbuf/internal';
import { Limit } from '../layout.js';
import { damaged, parseImage } from './parse.js';
import type { Image } from '../types.js';
import { fileError } from './write.js';

const MIB = 1024 * 1024;
const MAX_METADATA = 32 * MIB;
const MAX_TOTAL = 2047 * MIB;

function holdsTrace(directory: string): boolean {
  return existsSync(join(directory, 'metadata'));
}

function findTrace(directory: string): string {
  if (holdsTrace(directory)) return directory;
  const runs = readdirSync(directory)
    .sort()
    .map((name) => join(directory, name))
    .filter(holdsTrace);
  if (runs.length === 1) return runs[0];
  if (runs.length === 0) {
    throw new PktError(
      'ENOENT',
      `${show(directory)} holds no trace: it has no file named metadata`,
    );
  }
  const message = `${show(directory)} holds ${runs.length} traces; name one, such as ${show(runs.at(-1))}`;
  throw new PktError('EINVAL', message);
}

function checkSize(what: string, paths: string[], limit: number): void {
  let total = 0;
  for (const path of paths) {
    const status = statSync(path);
    if (!status.isFile()) throw damaged(`${show(path)} is not a file`);
    total += status.size;
  }
  if (total <= limit) return;
  throw new PktError('EFBIG', `the trace has ${total} bytes of ${what}; the limit is ${limit}`);
}

function load(directory: string): Image {
  const path = (name: string): string => join(directory, name);
  const names = readdirSync(directory)
    .filter((name) => /^(channel0|ring)_\d+$/.test(name))
    .sort((a, b) => a.length - b.length || (a < b ? -1 : 1));
  if (names.length > Limit.Buffers) {
    throw new PktError(
      'EFBIG',
      `the trace has ${names.length} streams; the limit is ${Limit.Buffers}`,
    );
  }
  checkSize('metadata', [path('metadata')], MAX_METADATA);
  checkSize('events', names.map(path), MAX_TOTAL);
  function* files(): Generator<[string, Buffer]> {
    for (const name of names) yield [name, readFileSync(path(name))];
  }
  return parseImage(readFileSync(path('metadata'), 'utf8'), files());
}

export function readImage(directory: string): Image {
  try {
    return load(findTrace(directory));
  } catch (error) {
    throw error instanceof PktError ? error : fileError('read a trace from', directory, error);
  }
}
