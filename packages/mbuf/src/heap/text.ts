// UTF-8 text in the heap: its length, in a byte or for long text in a word, then the bytes.
import { invalid } from '../check.js';
import { views } from './heap.js';
import { Limit } from '../layout.js';

const { buffer, i32 } = views;

/** Refuses what can't be the name of a shared object. */
export function checkName(what: string, name: string): string {
  const valid = typeof name === 'string' && /^[^\p{Cc}\p{Cs}]+$/u.test(name);
  if (valid && Buffer.byteLength(name) <= Limit.NameBytes) return name;
  throw invalid(what, `text of 1 to ${Limit.NameBytes} bytes without control characters`, name);
}

/** Stores as many whole characters as fit in `size` bytes (256 at most), length included. */
export function writeText(address: number, size: number, text: string): void {
  buffer[address] = buffer.write(text, address + 1, size - 1);
}

export function readText(address: number): string {
  return buffer.toString('utf8', address + 1, address + 1 + buffer[address]);
}

/** The bytes that `writeLongText` takes, in whole words. */
export function longTextSize(text: string): number {
  return (Buffer.byteLength(text) + 7) & ~3;
}

export function writeLongText(address: number, text: string): void {
  i32[address >> 2] = buffer.write(text, address + 4, Buffer.byteLength(text));
}

export function readLongText(address: number): string {
  return buffer.toString('utf8', address + 4, address + 4 + i32[address >> 2]);
}
