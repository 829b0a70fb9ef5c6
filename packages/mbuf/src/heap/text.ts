// Short UTF-8 text in the heap: a length byte, then the bytes.
import { invalid } from '../check.js';
import { views } from './heap.js';
import { Limit } from '../layout.js';

const { buffer } = views;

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
