// Fields at an offset into a packet, wherever its segments end. Nothing outside the packet is ever
// touched: a read there gives zeros, and a write is dropped.
import { isShared } from '@pkt/mbuf/kernel/chain';
import { Meta } from '@pkt/mbuf/kernel/layout';

/** Between network order and the little-endian order of loads and stores. @inline */
export function swap16(value: i32): i32 {
  return ((value & 0xff) << 8) | ((value >> 8) & 0xff);
}

/** @inline */
export function load16be(address: i32): i32 {
  return swap16(load<u16>(address));
}

/** @inline */
export function store16be(address: i32, value: i32): void {
  store<u16>(address, swap16(value));
}

/** @inline */
export function load32be(address: i32): i32 {
  return bswap<i32>(load<i32>(address));
}

/** @inline */
export function store32be(address: i32, value: i32): void {
  store<i32>(address, bswap<i32>(value));
}

/** The address of a byte, or 0. */
function addressOf(packet: i32, offset: i32): i32 {
  for (let segment = packet; segment != 0; segment = load<i32>(segment + Meta.Next)) {
    const length = load<i32>(segment + Meta.DataLength);
    if (<u32>offset < <u32>length) return load<i32>(segment + Meta.Data) + offset;
    offset -= length;
  }
  return 0;
}

function readAcross(packet: i32, offset: i32, size: i32): u64 {
  let value: u64 = 0;
  for (let index = 0; index < size; index++) {
    const address = addressOf(packet, offset + index);
    if (address != 0) value |= u64(load<u8>(address)) << u64(index << 3);
  }
  return value;
}

function writeAcross(packet: i32, offset: i32, size: i32, value: i32): void {
  for (let index = 0; index < size; index++) {
    const address = addressOf(packet, offset + index);
    if (address != 0) store<u8>(address, value >> (index << 3));
  }
}

/** Whether the first segment holds everything before `end`. @inline */
export function isContiguous(packet: i32, end: i32): bool {
  return end <= load<i32>(packet + Meta.DataLength);
}

/** An integer in the order of a plain load, which is how checksums and hashes want it. @inline */
export function readRaw<T>(packet: i32, offset: i32): T {
  return isContiguous(packet, offset + <i32>sizeof<T>())
    ? load<T>(load<i32>(packet + Meta.Data) + offset)
    : <T>readAcross(packet, offset, <i32>sizeof<T>());
}

/** The counterpart of readRaw, for up to 32 bits. The bytes must not be shared. @inline */
export function writeRaw<T>(packet: i32, offset: i32, value: i32): void {
  if (isContiguous(packet, offset + <i32>sizeof<T>())) {
    store<T>(load<i32>(packet + Meta.Data) + offset, <T>value);
  } else {
    writeAcross(packet, offset, <i32>sizeof<T>(), value);
  }
}

/** @inline */
export function read8(packet: i32, offset: i32): i32 {
  return readRaw<u8>(packet, offset);
}

/** In network order. @inline */
export function read16(packet: i32, offset: i32): i32 {
  return swap16(readRaw<u16>(packet, offset));
}

/** In network order. @inline */
export function read32(packet: i32, offset: i32): i32 {
  return bswap<i32>(readRaw<i32>(packet, offset));
}

/** Whether the bytes before `end` are this packet's alone. */
export function isWritable(packet: i32, end: i32): bool {
  for (let segment = packet; segment != 0 && end > 0; segment = load<i32>(segment + Meta.Next)) {
    if (isShared(segment)) return false;
    end -= load<i32>(segment + Meta.DataLength);
  }
  return true;
}
