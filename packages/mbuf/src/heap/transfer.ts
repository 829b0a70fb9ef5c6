// Copies across the heap's edge. On shared memory `set` and `Buffer.copy` move misaligned bytes one
// at a time, while `Buffer.fill` with a source as long as the range is one memcpy. A browser has
// only `set`.
import { views } from './heap.js';

const { u8, buffer } = views;
const fill = buffer?.fill as (source: Uint8Array, start: number, end: number) => void;

/** Below this, the call into C++ costs more than it saves. */
const WORTH_A_CALL = buffer === undefined ? Infinity : 96;

/** Copies all of `source`, which may lie in the heap itself, to an address. */
export function copyIn(address: number, source: Uint8Array): void {
  const length = source.length;
  // `set` would throw for an array that was transferred away, which is empty.
  if (length === 0) return;
  if (length < WORTH_A_CALL || source.buffer === u8.buffer) u8.set(source, address);
  else buffer.fill(source, address, address + length);
}

/** Copies bytes at an address into `target`, which must have room and may lie in the heap itself. */
export function copyOut(target: Uint8Array, offset: number, address: number, length: number): void {
  const source = u8.subarray(address, address + length);
  if (length < WORTH_A_CALL || target.buffer === u8.buffer) target.set(source, offset);
  else fill.call(target, source, offset, offset + length);
}
