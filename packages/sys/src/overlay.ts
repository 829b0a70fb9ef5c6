import { PktError } from '@pkt/mbuf';
import { checkBytes, show } from '@pkt/mbuf/internal';
import { Descriptor } from './descriptor.js';
import { koffi, PAGE } from './libc.js';
import { lengthToMap, mapOver } from './mapping.js';

/**
 * Puts the start of a file in the place of `pages`, for every thread and for as long as their buffer
 * lives. What is written there then reaches the file even if the process is killed.
 * @param pages - Whole 64 KiB pages of a shared `WebAssembly.Memory`.
 * @throws `EINVAL` for other memory, and if the file is shorter than `pages`.
 * @public
 */
export function mapFileAt(path: string, pages: Uint8Array): void {
  const { buffer, byteOffset, length } = checkBytes('pages', pages);
  const { isSharedArrayBuffer } = process.getBuiltinModule('node:util').types;
  if (!isSharedArrayBuffer(buffer) || byteOffset % PAGE !== 0 || length % PAGE !== 0) {
    throw new PktError('EINVAL', 'pages must be whole 64 KiB pages of a shared WebAssembly.Memory');
  }
  const file = Descriptor.open(path);
  try {
    mapOver(koffi().address(pages), lengthToMap(file, length), file.number, `map ${show(path)}`);
  } finally {
    file.close();
  }
}
