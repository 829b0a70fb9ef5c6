// Lets the kernel work on packets outside the heap, and on those that it can't simply write to.
import { Burst, type Mbuf } from '@pkt/mbuf';
import {
  checkBytes,
  checkInteger,
  copyIn,
  copyOut,
  crc32,
  invalid,
  Limit,
  linearize,
  List,
  liveHandle,
  Meta,
  views,
} from '@pkt/mbuf/internal';
import { Ethernet, Link } from '../layout.js';

const { i32, u8, u16, data } = views;

/**
 * A packet outside the heap, such as one from `readCapture`.
 * @public
 */
export interface PacketBytes {
  /** What was captured of it. */
  readonly bytes: Uint8Array;
  /** How the bytes begin. Default 1, which is Ethernet. */
  readonly linkType?: number;
  /** Its length on the wire. Default: that of the bytes. */
  readonly wireLength?: number;
}

/** A longer packet is staged as if a capture had cut it. All headers lie well before this. */
export const MOST_STAGED: number = Limit.BurstCapacity * 4 - Meta.Size;
const LEAST_WORDS = 1024;

// An empty burst is heap memory that is given back when its thread ends.
let scratch: Burst | undefined;

export function isMbuf(packet: Mbuf | PacketBytes): packet is Mbuf {
  return (packet as Mbuf)?.handle !== undefined;
}

function slotFor(length: number): number {
  const words = (Meta.Size + length + 3) >> 2;
  if (scratch === undefined || scratch.capacity < words) {
    scratch?.close();
    scratch = undefined;
    scratch = new Burst(Math.min(Limit.BurstCapacity, Math.max(LEAST_WORDS, 2 * words)));
    u8.fill(0, scratch.handle + List.Items, scratch.handle + List.Items + Meta.Size);
  }
  return scratch.handle + List.Items;
}

/** A handle, for kernels only, of a copy of the packet. The next call overwrites it. */
export function stage(packet: PacketBytes): number {
  if (packet?.bytes === undefined) {
    throw invalid('a packet', 'an Mbuf, or an object such as { bytes, linkType }', packet);
  }
  const bytes = checkBytes('bytes', packet.bytes);
  const linkType = checkInteger('linkType', packet.linkType ?? Link.Ethernet, 0, 0xffff);
  const wireLength = checkInteger('wireLength', packet.wireLength ?? bytes.length, 0, 2 ** 32 - 1);
  const length = Math.min(bytes.length, MOST_STAGED);
  const slot = slotFor(length);
  copyIn(slot + Meta.Size, length < bytes.length ? bytes.subarray(0, length) : bytes);
  i32[(slot + Meta.Data) >> 2] = slot + Meta.Size;
  i32[(slot + Meta.DataLength) >> 2] = i32[(slot + Meta.Length) >> 2] = length;
  i32[(slot + Meta.Uncaptured) >> 2] =
    Math.min(Math.max(wireLength, bytes.length), 2 ** 31 - 1) - length;
  i32[(slot + Meta.End) >> 2] = slot + Meta.Size + length;
  i32[(slot + Meta.Owner) >> 2] = slot;
  i32[(slot + Meta.Refs) >> 2] = 1;
  i32[(slot + Meta.Type) >> 2] = i32[(slot + Meta.Flags) >> 2] = 0;
  u16[(slot + Meta.LinkType) >> 1] = linkType;
  return slot;
}

/** The handle by which kernels can read a packet of either kind. */
export function readableHandle(packet: Mbuf | PacketBytes): number {
  return isMbuf(packet) ? liveHandle(packet) : stage(packet);
}

/** Copies a staged packet back to the bytes that it came from. */
export function unstage(slot: number, bytes: Uint8Array): void {
  copyOut(bytes, 0, slot + Meta.Size, i32[(slot + Meta.Length) >> 2]);
}

function fcsAddressOf(packet: number): number {
  return i32[(packet + Meta.Data) >> 2] + i32[(packet + Meta.Length) >> 2] - Ethernet.FcsSize;
}

function crcOf(packet: number): number {
  const frame = u8.subarray(i32[(packet + Meta.Data) >> 2], fcsAddressOf(packet));
  return crc32(frame);
}

/**
 * Runs an edit that keeps the length of a classified packet, once no other shares its bytes. An FCS
 * that was right stays right.
 */
export function editWithCare<T>(packet: number, edit: () => T): T {
  linearize(packet);
  const hasTrailer =
    u16[(packet + Meta.LinkType) >> 1] === Link.Ethernet &&
    i32[(packet + Meta.TrailerLength) >> 2] >= Ethernet.FcsSize;
  // Padding is zeros, and is spared the CRC.
  const last = hasTrailer ? data.getUint32(fcsAddressOf(packet), true) : 0;
  const hasFcs = last !== 0 && last === crcOf(packet);
  const result = edit();
  if (hasFcs) data.setUint32(fcsAddressOf(packet), crcOf(packet), true);
  return result;
}
