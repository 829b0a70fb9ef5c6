// @pkt/trace loads this file in a supervised process, when a thread first needs a buffer.
import { renameSync, writeFileSync } from 'node:fs';
import { mapFileAt } from '@pkt/sys';
import type { Mapper } from '@pkt/trace/internal';

export const mapFileOver: Mapper['mapFileOver'] = (bytes, path) => {
  // Written in full, since a page that the disk has no room for would raise SIGBUS later, and
  // under another name, since the process may die half way.
  writeFileSync(`${path}.new`, bytes);
  mapFileAt(`${path}.new`, bytes);
  renameSync(`${path}.new`, path);
};
