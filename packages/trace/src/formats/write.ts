// Saving a trace as files.
import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PktError } from '@pkt/mbuf';
import { show } from '@pkt/mbuf/internal';
import { encodeStream, metadataText } from './ctf.js';
import { EventCursor } from './events.js';
import { Event, Limit, Packet } from '../layout.js';
import type { Definition, Image, Stream } from '../types.js';

/** The error for a failed call on the file system, with the system's code. */
export function fileError(action: string, path: string, cause: unknown): PktError {
  const { code = 'EIO', message } = cause as NodeJS.ErrnoException;
  return new PktError(code, `cannot ${action} ${show(path)}: ${message.split(',')[0]}`, { cause });
}

/**
 * For an empty string, babeltrace2 2.0 shows what an earlier event of the same class held there. So
 * a point is declared once more for each set of strings that its events leave empty.
 */
class EventClasses {
  readonly all: Definition[];
  readonly #twins = new Map<number, number>();

  constructor(points: readonly Definition[]) {
    this.all = [...points];
  }

  /** Changes the ids in `encoded`, the file of `stream`. */
  assign(stream: Stream, encoded: Buffer): void {
    for (const cursor = new EventCursor(stream, this.all); !cursor.done; cursor.advance()) {
      if (cursor.emptyStrings === 0) continue;
      const at = Packet.Size + cursor.start + Event.Id;
      encoded.writeUInt16LE(this.#twinOf(encoded.readUInt16LE(at), cursor.emptyStrings), at);
    }
  }

  #twinOf(id: number, emptyStrings: number): number {
    const key = (id << Limit.Fields) | emptyStrings;
    if (!this.#twins.has(key) && this.all.length < Limit.EventClasses) {
      this.#twins.set(key, this.all.push(this.all[id]) - 1);
    }
    return this.#twins.get(key) ?? id;
  }
}

/** All files are first written under hidden names, so a full disk leaves the last save whole. */
export function writeImage({ metadata, streams }: Image, directory: string): void {
  const names: string[] = [];
  const hidden = (name: string): string => join(directory, `.${name}`);
  const write = (name: string, content: string | Buffer): void => {
    names.push(name);
    writeFileSync(hidden(name), content);
  };
  try {
    // Events may hold packet bytes.
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    const classes = new EventClasses(metadata.points);
    streams.forEach((stream, index) => {
      const encoded = encodeStream(stream, metadata.uuid);
      classes.assign(stream, encoded);
      write(`channel0_${index}`, encoded);
    });
    write('metadata', metadataText({ ...metadata, points: classes.all }));
    for (const name of names) renameSync(hidden(name), join(directory, name));
  } catch (cause) {
    for (const name of names) rmSync(hidden(name), { force: true });
    throw fileError('save the trace in', directory, cause);
  }
}
