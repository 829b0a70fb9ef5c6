// Under a supervisor, each buffer is also a file, which outlasts the process however it dies. The
// file is mapped over the buffer's place in the heap, so writers and readers see no difference.
import { appendFileSync, existsSync, mkdirSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { declareEvent, metadataText } from '../formats/ctf.js';
import { origin, settings } from './state.js';
import type { Definition } from '../types.js';

/** What the module that PKT_TRACE_MAPPER names must export. Mapping takes FFI, which we lack. */
export interface Mapper {
  /** Makes a file of `bytes`, whole pages of the heap, and puts it in their place for good. */
  readonly mapFileOver: (bytes: Uint8Array, path: string) => void;
}

/** Writes at once, since a worker's process.stderr needs the main thread, and an exit doesn't wait. */
export function warn(problem: string, cause: unknown): void {
  try {
    writeSync(2, `@pkt/trace: ${problem}: ${(cause as Error).message}\n`);
  } catch {
    // There is nowhere else to say it.
  }
}

function warnUnmirrored(cause: unknown): void {
  // The supervisor removes the directory when its command ends, which a daemon outlives.
  if (existsSync(settings().mirror?.directory ?? ''))
    warn('events will not survive a crash', cause);
}

/** Tracing goes on in memory if mirroring fails. */
function withMirror(action: (directory: string, mapper: string) => void): void {
  const { mirror, uuid } = settings();
  if (mirror === undefined) return;
  try {
    action(join(mirror.directory, uuid), mirror.mapper);
  } catch (error) {
    warnUnmirrored(error);
  }
}

/** Call it under the lock, before any thread can emit the point. */
export function mirrorPoint(point: Definition, id: number): void {
  withMirror((directory) => {
    const path = join(directory, 'metadata');
    if (id > 0) return appendFileSync(path, declareEvent(point, id));
    mkdirSync(directory);
    writeFileSync(path, metadataText({ ...origin(), points: [point], lostElsewhere: 0 }));
  });
}

/** Only this thread writes to `pages`, so it can move them into a file between any two events. */
export function mirrorRing(pages: Uint8Array, index: number): void {
  withMirror((directory, mapper) => {
    const map = ({ mapFileOver }: Mapper): void =>
      mapFileOver(pages, join(directory, `ring_${index}`));
    let loaded: Mapper;
    try {
      loaded = process.getBuiltinModule('node:module').createRequire(mapper)(mapper) as Mapper;
    } catch {
      // require() fails while the program is importing one of the same modules, and Node
      // remembers the failure under the plain URL.
      import(`${pathToFileURL(mapper).href}?again`).then(map).catch(warnUnmirrored);
      return;
    }
    map(loaded);
  });
}
