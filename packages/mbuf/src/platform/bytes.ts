// What Node's Buffer and zlib do for us, and the same without them.
import { node } from './host.js';

/** Not the global one, which a test's sandbox may lack. */
export const NodeBuffer: BufferConstructor | undefined =
  node?.getBuiltinModule('node:buffer').Buffer;

/** Zeroed bytes to hand to a user: a Buffer where there are any. */
export function allocateBytes(length: number): Uint8Array<ArrayBuffer> {
  return NodeBuffer?.alloc(length) ?? new Uint8Array(length);
}

export function bytesOfBase64(text: string): Uint8Array {
  if (NodeBuffer !== undefined) return NodeBuffer.from(text, 'base64');
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  return bytes;
}

export function utf8Length(text: string): number {
  return NodeBuffer?.byteLength(text) ?? new TextEncoder().encode(text).length;
}

/** UTF-8 in some bytes, which may be shared. */
export interface TextView {
  read(start: number, end: number): string;
  /** Stores as many whole characters as fit in `most` bytes, and returns how many bytes they took. */
  write(text: string, start: number, most: number): number;
}

export function textIn(bytes: Uint8Array): TextView {
  if (NodeBuffer !== undefined) {
    const buffer = NodeBuffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    return {
      read: (start, end) => buffer.toString('utf8', start, end),
      write: (text, start, most) => buffer.write(text, start, most),
    };
  }
  // A browser's coders refuse shared memory, so they work on copies.
  const [encoder, decoder] = [new TextEncoder(), new TextDecoder('utf-8', { ignoreBOM: true })];
  return {
    read: (start, end) => decoder.decode(bytes.slice(start, end)),
    write(text, start, most) {
      const copy = new Uint8Array(Math.min(most, bytes.length - start));
      const { written } = encoder.encodeInto(text, copy);
      bytes.set(copy.subarray(0, written), start);
      return written;
    },
  };
}

const CRC_POLYNOMIAL = 0xedb8_8320;
let crcTable: Int32Array | undefined;

function crcOfByte(_: unknown, byte: number): number {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? CRC_POLYNOMIAL : 0);
  return crc;
}

/** The CRC-32 of Ethernet and gzip. */
export function crc32(bytes: Uint8Array): number {
  if (node !== undefined) return node.getBuiltinModule('node:zlib').crc32(bytes);
  const table = (crcTable ??= Int32Array.from({ length: 256 }, crcOfByte));
  let crc = -1;
  for (let at = 0; at < bytes.length; at++) crc = (crc >>> 8) ^ table[(crc ^ bytes[at]) & 0xff];
  return ~crc >>> 0;
}
