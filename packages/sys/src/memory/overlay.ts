import { PktError } from '@pkt/mbuf';
import { checkBytes, checkInteger, show } from '@pkt/mbuf/internal';
import { Descriptor } from '../files/descriptor.js';
import { koffi, PAGE } from '../calls/libc.js';
import { lengthToMap, mapOver, unmapOver } from './mapping.js';
import { forbidShrinking } from './memory-file.js';

function addressOfPages(pages: Uint8Array): bigint {
  const { buffer, byteOffset, length } = checkBytes('pages', pages);
  const { isSharedArrayBuffer } = process.getBuiltinModule('node:util').types;
  if (!isSharedArrayBuffer(buffer) || byteOffset % PAGE !== 0 || length % PAGE !== 0) {
    throw new PktError('EINVAL', 'pages must be whole 64 KiB pages of a shared WebAssembly.Memory');
  }
  return koffi().address(pages);
}

/**
 * Puts the start of a file in the place of `pages`, for every thread and for as long as their buffer
 * lives. What is written there then reaches the file even if the process is killed.
 * @param pages - Whole 64 KiB pages of a shared `WebAssembly.Memory`.
 * @throws `EINVAL` for other memory, and if the file is shorter than `pages`.
 * @public
 */
export function mapFileAt(path: string, pages: Uint8Array): void {
  const address = addressOfPages(pages);
  const file = Descriptor.open(path);
  try {
    mapOver(address, lengthToMap(file, pages.length), file.number, `map ${show(path)}`);
  } finally {
    file.close();
  }
}

/**
 * Like {@link mapFileAt}, for a memory file that another process holds too. The file is first sealed
 * against shrinking, so touching the pages can never raise SIGBUS. Linux only.
 * @param length - Bytes of the file to map, which `pages` must have room for.
 * @throws `EPERM` if it can't be sealed or is of huge pages, `EINVAL` if it is shorter than `length`.
 * @public
 */
export function mapMemoryFileAt(file: Descriptor, pages: Uint8Array, length: number): void {
  const address = addressOfPages(pages);
  checkInteger('length', length, 1, pages.length);
  forbidShrinking(file);
  mapOver(address, lengthToMap(file, length), file.number, `map ${show(file.name)}`);
}

/**
 * Makes whole 64 KiB pages of a shared `WebAssembly.Memory` private zeros, whatever was mapped there.
 * @public
 */
export function unmapFileAt(pages: Uint8Array): void {
  unmapOver(addressOfPages(pages), pages.length);
}
