// Long text that stays in the heap for good, once for all threads.
import { HeapObject } from './heap-object.js';
import { hashOf, longTextSize, writeLongText } from './text.js';

const stored = new Map<string, number>();

/** The address, for `readLongText`, of this text. */
export function storeConstant(text: string): number {
  let address = stored.get(text);
  if (address === undefined) {
    const write = (block: number): void => writeLongText(block, text);
    const name = `${hashOf(text)}/${text.length}`;
    address = HeapObject.obtain('constant', name, longTextSize(text), write).address;
    stored.set(text, address);
  }
  return address;
}
