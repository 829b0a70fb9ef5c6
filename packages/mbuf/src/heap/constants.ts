// Long text that stays in the heap for good, once for all threads.
import { HeapObject } from './heap-object.js';
import { longTextSize, writeLongText } from './text.js';

const stored = new Map<string, number>();

/** The address, for `readLongText`, of this text. */
export function storeConstant(text: string): number {
  let address = stored.get(text);
  if (address === undefined) {
    let hash = 0;
    for (let at = 0; at < text.length; at++) hash = (Math.imul(hash, 31) + text.charCodeAt(at)) | 0;
    const write = (block: number): void => writeLongText(block, text);
    const name = `${hash}/${text.length}`;
    address = HeapObject.obtain('constant', name, longTextSize(text), write).address;
    stored.set(text, address);
  }
  return address;
}
