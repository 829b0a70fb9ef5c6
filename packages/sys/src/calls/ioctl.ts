import { PktError } from '@pkt/mbuf';
import { checked, uninterrupted } from './errors.js';
import { libc } from './libc.js';

/** A request's number has 14 bits for the size of its structure. */
const MOST_STRUCTURE_BYTES = 2 ** 14;

let spare: { readonly copy: Buffer; readonly zeros: Buffer } | undefined;

/**
 * Many requests write more than their number says, so the kernel is given a copy with room to
 * spare, and never the memory that follows the caller's structure.
 */
export function ioctl(
  fd: number,
  request: number,
  argument: number | Uint8Array,
  action: string,
): number {
  const call = (value: number | Uint8Array): number => {
    const result = uninterrupted(() => libc.ioctl(fd, request, 'void *', value));
    return checked(result, action);
  };
  if (typeof argument === 'number' || argument.length >= MOST_STRUCTURE_BYTES) {
    return call(argument);
  }
  spare ??= { copy: Buffer.alloc(MOST_STRUCTURE_BYTES), zeros: Buffer.alloc(MOST_STRUCTURE_BYTES) };
  const { copy, zeros } = spare;
  const { length } = argument;
  copy.fill(0).set(argument);
  const result = call(copy);
  copy.copy(argument, 0, 0, length);
  if (copy.compare(zeros, length, zeros.length, length) === 0) return result;
  const problem = `its answer is longer than the structure's ${length} bytes`;
  throw new PktError('EOVERFLOW', `cannot ${action}: ${problem}`);
}
