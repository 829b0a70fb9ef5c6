import { checkBytes, checkInteger, invalid } from '@pkt/mbuf/plain';
import { checksum } from './internet-checksum.js';

/** For sums below 2^31. */
function fold(sum: number): number {
  const once = (sum & 0xffff) + (sum >>> 16);
  return (once & 0xffff) + (once >>> 16);
}

function sumOfField(name: string, value: number | Uint8Array): number {
  if (typeof value !== 'number') return checksum(checkBytes(name, value)) ^ 0xffff;
  return fold((checkInteger(name, value, 0, 0xffff_ffff) >>> 16) + (value & 0xffff));
}

function updateAny(
  previous: number,
  before: number | Uint8Array,
  after: number | Uint8Array,
): number {
  const rest = checkInteger('previous', previous, 0, 0xffff) ^ 0xffff;
  const change = (sumOfField('before', before) ^ 0xffff) + sumOfField('after', after);
  const alike =
    typeof before === 'number'
      ? typeof after === 'number'
      : before.length === (after as Uint8Array).length;
  if (!alike) throw invalid('after', 'of the same kind and length as before', after);
  return fold(rest + change) ^ 0xffff;
}

function isWord(value: unknown): value is number {
  return typeof value === 'number' && (value & 0xffff) === value;
}

/**
 * A checksum after a field that it covers has changed (RFC 1624). The field starts at an even
 * offset, and is given as a number of 16 or 32 bits or as bytes. For UDP, write a result of 0 as
 * 0xffff.
 * @public
 */
export function updateChecksum<T extends number | Uint8Array>(
  previous: number,
  before: T,
  after: T extends number ? number : Uint8Array,
): number {
  if (isWord(previous) && isWord(before) && isWord(after)) {
    return fold((previous ^ 0xffff) + (before ^ 0xffff) + after) ^ 0xffff;
  }
  return updateAny(previous, before, after);
}
