// The Internet checksum. This file makes no heap: checksum.ts lends it the kernel, if that is loaded.
import type { Mbuf } from '@pkt/mbuf';
import { checkBytes, checkInteger, invalid } from '@pkt/mbuf/plain';

interface Kernel {
  readonly heap: ArrayBufferLike;
  readonly ofBytes: (address: number, length: number) => number;
  readonly ofPacket: (packet: Mbuf, offset: number, length: number | undefined) => number;
}

/** Its one field is set once, so V8 still takes it for a constant. */
export const lent: { kernel?: Kernel } = {};

function fold(sum: number): number {
  return sum === 0 ? 0 : ((sum - 1) % 0xffff) + 1;
}

/** How many bytes a range has. */
export function checkRange(size: number, offset: number, length: number | undefined): number {
  const rest = size - checkInteger('offset', offset, 0, size);
  return length === undefined ? rest : checkInteger('length', length, 0, rest);
}

function checksumOfArray(bytes: Uint8Array, offset: number, length: number): number {
  const { kernel } = lent;
  if (bytes.buffer === kernel?.heap) return kernel.ofBytes(bytes.byteOffset + offset, length);
  const end = offset + length;
  let sum = length & 1 ? bytes[end - 1] << 8 : 0;
  for (let index = offset + 1; index < end; index += 2) {
    sum += (bytes[index - 1] << 8) | bytes[index];
  }
  return fold(sum) ^ 0xffff;
}

function copyOf(packet: Mbuf): Uint8Array {
  if (typeof packet?.toBytes === 'function') return packet.toBytes();
  throw invalid('a packet', 'an Mbuf', packet);
}

/**
 * The Internet checksum (RFC 1071) of a packet or an array, or of a range of it. Data that holds its
 * own right checksum gives 0.
 * @public
 */
export function checksum(source: Mbuf | Uint8Array, offset: number = 0, length?: number): number {
  if (!ArrayBuffer.isView(source)) {
    const { kernel } = lent;
    if (kernel !== undefined) return kernel.ofPacket(source, offset, length);
    source = copyOf(source);
  }
  const size = checkBytes('source', source).length;
  return checksumOfArray(source, offset, checkRange(size, offset, length));
}
