// Numbers and text in a file of either byte order.

export const NO_BYTES: Uint8Array = new Uint8Array(0);
const [decoder, encoder] = [new TextDecoder('utf-8', { ignoreBOM: true }), new TextEncoder()];

export function half(bytes: Uint8Array, at: number, big: boolean): number {
  return big ? (bytes[at] << 8) | bytes[at + 1] : bytes[at] | (bytes[at + 1] << 8);
}

export function word(bytes: Uint8Array, at: number, big: boolean): number {
  const [first, second] = [half(bytes, at, big), half(bytes, at + 2, big)];
  return big ? first * 0x10000 + second : second * 0x10000 + first;
}

export function putHalf(bytes: Uint8Array, at: number, value: number, big: boolean): void {
  bytes[at] = big ? value >> 8 : value;
  bytes[at + 1] = big ? value : value >> 8;
}

export function putWord(bytes: Uint8Array, at: number, value: number, big: boolean): void {
  putHalf(bytes, at, big ? value >>> 16 : value, big);
  putHalf(bytes, at + 2, big ? value : value >>> 16, big);
}

export function wordBytes(value: number, big: boolean): Uint8Array {
  const bytes = new Uint8Array(4);
  putWord(bytes, 0, value, big);
  return bytes;
}

/** A timestamp's high word comes first in both byte orders. */
export function ticksAt(bytes: Uint8Array, at: number, big: boolean): bigint {
  return (BigInt(word(bytes, at, big)) << 32n) | BigInt(word(bytes, at + 4, big));
}

export function putTicks(bytes: Uint8Array, at: number, ticks: bigint, big: boolean): void {
  putWord(bytes, at, Number(ticks >> 32n), big);
  putWord(bytes, at + 4, Number(ticks & 0xffff_ffffn), big);
}

/** The little-endian number in eight bytes. */
export function longOf(bytes: Uint8Array): bigint {
  return new DataView(bytes.buffer, bytes.byteOffset, 8).getBigUint64(0, true);
}

export function longBytes(value: bigint): Uint8Array {
  return new Uint8Array(BigUint64Array.of(value).buffer);
}

export function padded(length: number): number {
  return (length + 3) & ~3;
}

/** A zero byte ends a string, and some writers leave rubbish after it. */
export function decodeText(value: Uint8Array): string {
  const end = value.indexOf(0);
  return decoder.decode(end < 0 ? value : value.subarray(0, end));
}

export function encodeText(text: string): Uint8Array {
  return encoder.encode(text);
}

/** The little-endian number in any count of bytes. */
export function numberIn(bytes: Uint8Array): number {
  return bytes.reduceRight((sum, byte) => sum * 256 + byte, 0);
}
