// Fields that are wider than a window's reads and writes.
import { checkMac, checkWords, IPV6_WORDS } from '../address.js';
import type { Window } from './window.js';

const LOW_WORD = 2 ** 32;

export function getMac(window: Window, field: number): number {
  return window.get16(field) * LOW_WORD + window.get32(field + 2);
}

export function setMac(window: Window, name: string, field: number, address: number): void {
  window.set16(name, field, Math.floor(checkMac(name, address) / LOW_WORD));
  window.set32(name, field + 2, address >>> 0);
}

export function getWords(
  window: Window,
  field: number,
  into: Uint32Array = new Uint32Array(IPV6_WORDS),
): Uint32Array {
  checkWords('into', into);
  for (let index = 0; index < IPV6_WORDS; index++) into[index] = window.get32(field + 4 * index);
  return into;
}

export function setWords(window: Window, name: string, field: number, words: Uint32Array): void {
  checkWords(name, words);
  for (let index = 0; index < IPV6_WORDS; index++) {
    window.set32(name, field + 4 * index, words[index]);
  }
}
