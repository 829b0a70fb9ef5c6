import { checkBytes, checkInteger, show } from '../check.js';
import { PktError } from '../error.js';
import { views } from '../heap/heap.js';
import { core } from '../heap/kernel.js';
import { copyOut } from '../heap/transfer.js';
import { Meta } from '../layout.js';
import { PacketMetadata } from './metadata.js';
import {
  anyShared,
  field,
  forEachPiece,
  linearize,
  liveHandle,
  noteChange,
  noteExposure,
  writeBytes,
} from './segments.js';

const { i32, u8, data } = views;
const { byteAddress } = core;

export function view(address: number, length: number): Uint8Array {
  return u8.subarray(address, address + length);
}

export function checkRange(packet: number, offset: number, length: number): void {
  const size = field(packet, Meta.Length);
  const whole = Number.isInteger(offset) && Number.isInteger(length);
  if (whole && offset >= 0 && length >= 0 && offset + length <= size) return;
  const range = `${show(length)} bytes at offset ${show(offset)}`;
  throw new PktError('ERANGE', `${range} are not within the packet's ${size} bytes`);
}

function isInFirstSegment(packet: number, offset: number, size: number): boolean {
  return (
    Number.isInteger(offset) && offset >= 0 && offset + size <= i32[(packet + Meta.DataLength) >> 2]
  );
}

/** Only this packet's owner could raise a count of 1, so a plain load will do. */
function isSoleUser(packet: number): boolean {
  return i32[(i32[(packet + Meta.Owner) >> 2] + Meta.Refs) >> 2] === 1;
}

function readAnywhere(packet: number, offset: number, size: number): number {
  checkRange(packet, offset, size);
  let value = 0;
  for (let at = offset; at < offset + size; at++) value = value * 256 + u8[byteAddress(packet, at)];
  return value;
}

function writeAnywhere(packet: number, offset: number, size: number, value: number): void {
  checkRange(packet, offset, size);
  if (anyShared(packet)) linearize(packet);
  for (let at = offset + size - 1; at >= offset; at--, value >>>= 8)
    u8[byteAddress(packet, at)] = value;
}

/** The segments of a chain that is copied into the heap could overwrite each other. */
function copyPieces(packet: number, target: Uint8Array, offset: number, length: number): void {
  const overlaps = target.buffer === u8.buffer;
  const [to, start] = overlaps ? [new Uint8Array(length), 0] : [target, offset];
  forEachPiece(packet, 0, length, (address, count, done) =>
    copyOut(to, start + done, address, count),
  );
  if (overlaps) target.set(to, offset);
}

/**
 * How an {@link Mbuf}'s bytes are read and written.
 * @public
 */
export abstract class PacketBytes extends PacketMetadata {
  /**
   * All the packet's bytes, to read and write in place. A chained or shared packet is linearized
   * first, which copies it; `read` and `segments` don't.
   */
  bytes(): Uint8Array {
    const packet = liveHandle(this);
    linearize(packet);
    noteExposure(packet);
    return view(field(packet, Meta.Data), field(packet, Meta.Length));
  }

  /**
   * Bytes to read only: a view if they lie in one segment, else a copy.
   * @throws `ERANGE` if they aren't all in the packet.
   */
  read(offset: number = 0, length: number = this.length - offset): Uint8Array {
    const packet = liveHandle(this);
    checkRange(packet, offset, length);
    if (offset + length <= field(packet, Meta.DataLength)) {
      return view(field(packet, Meta.Data) + offset, length);
    }
    let result: Uint8Array | undefined;
    forEachPiece(packet, offset, length, (address, count, done) => {
      if (count === length) result = view(address, count);
      else copyOut((result ??= new Uint8Array(length)), done, address, count);
    });
    return result ?? view(0, 0);
  }

  /**
   * Overwrites bytes, across segments. A shared packet gets its own copy first.
   * @throws `ERANGE` if they aren't all in the packet.
   */
  write(offset: number, bytes: Uint8Array): void {
    const packet = liveHandle(this);
    checkRange(packet, offset, checkBytes('bytes', bytes).length);
    const shared = anyShared(packet);
    // The source may be this very packet, which takes harm unless the write is a single step.
    const steps = shared || field(packet, Meta.Next) !== 0;
    const source = steps && bytes.buffer === u8.buffer ? new Uint8Array(bytes) : bytes;
    if (shared) linearize(packet);
    writeBytes(packet, offset, source);
    noteChange(packet);
  }

  /** A view of each segment, to read only. */
  segments(): Uint8Array[] {
    const all: Uint8Array[] = [];
    for (let segment = liveHandle(this); segment !== 0; segment = field(segment, Meta.Next)) {
      all.push(view(field(segment, Meta.Data), field(segment, Meta.DataLength)));
    }
    return all;
  }

  /** A copy of the bytes that is yours to keep. */
  toBytes(): Uint8Array<ArrayBuffer> {
    const copy = new Uint8Array(this.length);
    this.copyTo(copy);
    return copy;
  }

  /**
   * Copies the packet into `target` at `offset`, and returns the bytes copied. Like `Buffer.copy`,
   * it copies only what fits, so compare the result with `length`.
   * @throws `ERANGE` if `offset` isn't within `target`.
   */
  copyTo(target: Uint8Array, offset: number = 0): number {
    const packet = liveHandle(this);
    const size = checkBytes('target', target).length;
    if (!Number.isInteger(offset) || offset < 0 || offset > size) {
      throw new PktError('ERANGE', `a target of ${size} bytes has no offset ${show(offset)}`);
    }
    const length = Math.min(field(packet, Meta.Length), size - offset);
    if (length > field(packet, Meta.DataLength)) copyPieces(packet, target, offset, length);
    else copyOut(target, offset, field(packet, Meta.Data), length);
    return length;
  }

  /**
   * The byte at an offset.
   * @throws `ERANGE` if it isn't in the packet.
   */
  readUint8(offset: number): number {
    const packet = liveHandle(this);
    if (!isInFirstSegment(packet, offset, 1)) return readAnywhere(packet, offset, 1);
    return data.getUint8(i32[(packet + Meta.Data) >> 2] + offset);
  }

  /**
   * The 16 bits at an offset, in network order.
   * @throws `ERANGE` if they aren't all in the packet.
   */
  readUint16(offset: number): number {
    const packet = liveHandle(this);
    if (!isInFirstSegment(packet, offset, 2)) return readAnywhere(packet, offset, 2);
    return data.getUint16(i32[(packet + Meta.Data) >> 2] + offset);
  }

  /**
   * The 32 bits at an offset, in network order.
   * @throws `ERANGE` if they aren't all in the packet.
   */
  readUint32(offset: number): number {
    const packet = liveHandle(this);
    if (!isInFirstSegment(packet, offset, 4)) return readAnywhere(packet, offset, 4);
    return data.getUint32(i32[(packet + Meta.Data) >> 2] + offset);
  }

  /** Overwrites a byte, as `write` does. A value that doesn't fit is refused. */
  writeUint8(offset: number, value: number): void {
    const packet = liveHandle(this);
    checkInteger('value', value, 0, 0xff);
    if (isInFirstSegment(packet, offset, 1) && isSoleUser(packet)) {
      data.setUint8(i32[(packet + Meta.Data) >> 2] + offset, value);
    } else {
      writeAnywhere(packet, offset, 1, value);
    }
    noteChange(packet);
  }

  /** Overwrites 16 bits in network order, as `write` does. A value that doesn't fit is refused. */
  writeUint16(offset: number, value: number): void {
    const packet = liveHandle(this);
    checkInteger('value', value, 0, 0xffff);
    if (isInFirstSegment(packet, offset, 2) && isSoleUser(packet)) {
      data.setUint16(i32[(packet + Meta.Data) >> 2] + offset, value);
    } else {
      writeAnywhere(packet, offset, 2, value);
    }
    noteChange(packet);
  }

  /** Overwrites 32 bits in network order, as `write` does. A value that doesn't fit is refused. */
  writeUint32(offset: number, value: number): void {
    const packet = liveHandle(this);
    checkInteger('value', value, 0, 0xffff_ffff);
    if (isInFirstSegment(packet, offset, 4) && isSoleUser(packet)) {
      data.setUint32(i32[(packet + Meta.Data) >> 2] + offset, value);
    } else {
      writeAnywhere(packet, offset, 4, value);
    }
    noteChange(packet);
  }
}
