import { Lifetime, Weight } from '@pkt/mbuf/internal';
import type { Descriptor, Mapping } from '@pkt/sys';
import { goneError, isAt, mapFile, openFile, readGeometry } from './file.js';
import type { Geometry } from './layout.js';
import { Lock } from './lock.js';
import { Mask } from './mask.js';

/** A view of an element is a use of the array, so an attachment ends with the last of those. */
const lifetimes = new WeakMap<SharedArrayBuffer, Lifetime>();

function closerOf(file: Descriptor): () => void {
  return () => {
    try {
      file.close();
    } catch {
      // Its owner is no longer there to be told.
    }
  };
}

/** One hold on an array's file: open, mapped and counted among the attached. */
export class Attachment {
  readonly file: Descriptor;
  readonly geometry: Geometry;
  readonly mapping: Mapping;
  readonly mask: Mask;
  readonly lock: Lock;

  constructor(path: string) {
    this.file = openFile(path);
    let mapping: Mapping | undefined;
    try {
      this.geometry = readGeometry(this.file);
      this.mapping = mapping = mapFile(this.file, this.geometry);
      const words = new Int32Array(mapping.buffer, 0, this.geometry.elements / 4);
      this.mask = new Mask(words, this.geometry);
      const lock = Lock.join(this.file, words, this.mask);
      if (lock === undefined || !isAt(this.file, path)) throw goneError(path);
      this.lock = lock;
      // The file may have been copied while in use, or written out in part before a power cut.
      lock.acquire();
      this.mask.repair();
      lock.release();
      lifetimes.set(mapping.buffer, new Lifetime(Weight.Descriptor, closerOf(this.file)));
    } catch (error) {
      mapping?.close();
      this.file.close();
      throw error;
    }
  }

  close(): void {
    if (this.file.closed) return;
    lifetimes.get(this.mapping.buffer)?.cancel();
    this.mapping.close();
    this.lock.leave();
    this.file.close();
  }
}
