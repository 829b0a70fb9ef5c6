// UTF-8 text in the heap: its length, in a byte or for long text in a word, then the bytes.
import { invalid } from '../check.js';
import { textIn, type TextView, utf8Length } from '../platform/bytes.js';
import { views } from './heap.js';
import { Limit } from '../layout.js';

const { i32, u8 } = views;

export const heapText: TextView = textIn(u8);

/** FNV-1a, of UTF-16 units. */
export function hashOf(text: string): number {
  let hash = 0x811c_9dc5;
  for (let index = 0; index < text.length; index++) {
    hash = Math.imul(hash ^ text.charCodeAt(index), 0x0100_0193);
  }
  return hash;
}

/** Refuses what can't be the name of a shared object. */
export function checkName(what: string, name: string): string {
  const valid = typeof name === 'string' && /^[^\p{Cc}\p{Cs}]+$/u.test(name);
  if (valid && utf8Length(name) <= Limit.NameBytes) return name;
  throw invalid(what, `text of 1 to ${Limit.NameBytes} bytes without control characters`, name);
}

/** Stores as many whole characters as fit in `size` bytes (256 at most), length included. */
export function writeText(address: number, size: number, text: string): void {
  u8[address] = heapText.write(text, address + 1, size - 1);
}

export function readText(address: number): string {
  return heapText.read(address + 1, address + 1 + u8[address]);
}

/** The bytes that `writeLongText` takes, in whole words. */
export function longTextSize(text: string): number {
  return (utf8Length(text) + 7) & ~3;
}

export function writeLongText(address: number, text: string): void {
  i32[address >> 2] = heapText.write(text, address + 4, utf8Length(text));
}

export function readLongText(address: number): string {
  return heapText.read(address + 4, address + 4 + i32[address >> 2]);
}
