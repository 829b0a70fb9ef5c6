// What particular link types ask of a reader and a writer.
import { Bound } from '../layout.js';
import { half, word, wordBytes } from './bytes.js';

export const enum LinkType {
  Ethernet = 1,
  Cooked = 113,
  Pflog = 117,
  Usb = 189,
  MappedUsb = 220,
  Dbus = 231,
  Nflog = 239,
  UsbPcap = 249,
  Cooked2 = 276,
  Ebhscr = 279,
}

const LONGEST: Partial<Record<number, number>> = {
  [LinkType.Dbus]: 128 << 20,
  [LinkType.Ebhscr]: 8 << 20,
  [LinkType.UsbPcap]: 1 << 20,
};

/** libpcap and Wireshark take a file with a longer packet for damaged. */
export function longestOn(linkType: number): number {
  return LONGEST[linkType] ?? Bound.SnapLength;
}

/** Numbers in a header, each an offset and a width. */
type Fields = readonly (readonly [number, number])[];

const words = (...offsets: number[]): Fields => offsets.map((offset) => [offset, 4]);

/** The user and the process, of the packet and of the rule. */
const PFLOG = words(44, 48, 52, 56);
const CAN = words(0);
const CAN_XL: Fields = [...words(0, 8), [6, 2]];
const CAN_PROTOCOLS: Partial<Record<number, Fields>> = { 0xc: CAN, 0xd: CAN, 0xe: CAN_XL };
/** The request's id, the bus and the time; then the status and two lengths. */
const USB: Fields = [[0, 8], [12, 2], [16, 8], ...words(24, 28, 32, 36)];
const USB_ISOCHRONOUS = words(40, 44);
const USB_MAPPED = words(48, 52, 56, 60);
const USB_DESCRIPTOR = words(0, 4, 8);

const enum Usb {
  TransferType = 9,
  Isochronous = 0,
  DescriptorCount = 60,
  Descriptors = 64,
  DescriptorSize = 16,
}

const enum Nflog {
  Version = 1,
  Attributes = 4,
  AttributeHeader = 4,
}

function swap(bytes: Uint8Array, base: number, fields: Fields): void {
  for (const [offset, width] of fields) {
    const at = base + offset;
    if (at + width <= bytes.length) bytes.subarray(at, at + width).reverse();
  }
}

function swapCan(bytes: Uint8Array, protocolAt: number, payloadAt: number): void {
  swap(bytes, payloadAt, CAN_PROTOCOLS[half(bytes, protocolAt, true)] ?? []);
}

function swapUsb(bytes: Uint8Array): void {
  swap(bytes, 0, USB);
  // In other transfers these bytes are the setup packet, which is as it was on the bus.
  if (bytes[Usb.TransferType] === Usb.Isochronous) swap(bytes, 0, USB_ISOCHRONOUS);
}

function swapMappedUsb(bytes: Uint8Array, wasBig: boolean): void {
  const isochronous = bytes[Usb.TransferType] === Usb.Isochronous;
  const count = isochronous ? word(bytes, Usb.DescriptorCount, wasBig) : 0;
  swapUsb(bytes);
  swap(bytes, 0, USB_MAPPED);
  const end = Math.min(bytes.length, Usb.Descriptors + count * Usb.DescriptorSize);
  for (let at: number = Usb.Descriptors; at < end; at += Usb.DescriptorSize) {
    swap(bytes, at, USB_DESCRIPTOR);
  }
}

function swapNflog(bytes: Uint8Array, wasBig: boolean): void {
  if (bytes[Nflog.Version] !== 0) return;
  for (let at: number = Nflog.Attributes; at + Nflog.AttributeHeader <= bytes.length;) {
    const size = (half(bytes, at, wasBig) + 3) & ~3;
    swap(bytes, at, [
      [0, 2],
      [2, 2],
    ]);
    if (size < Nflog.AttributeHeader) return;
    at += size;
  }
}

/**
 * For each link type whose header has numbers in the byte order of the file, what turns them to the
 * other. Each undoes itself, also in a header that is cut or damaged.
 */
export const SWAPS: Partial<Record<number, (bytes: Uint8Array, wasBig: boolean) => void>> = {
  [LinkType.Cooked]: (bytes) => swapCan(bytes, 14, 16),
  [LinkType.Cooked2]: (bytes) => swapCan(bytes, 0, 20),
  // Its first byte is its length.
  [LinkType.Pflog]: (bytes) => swap(bytes.subarray(0, bytes[0]), 0, PFLOG),
  [LinkType.Usb]: swapUsb,
  [LinkType.MappedUsb]: swapMappedUsb,
  [LinkType.Nflog]: swapNflog,
};

export const ETHERNET_FCS = 4;
const CRC_POLYNOMIAL = 0xedb8_8320;
/** The CRC of any frame that ends with its right FCS. */
const CRC_RESIDUE = 0x2144_df1c;
let crcTable: Int32Array | undefined;

function crc32(bytes: Uint8Array): number {
  const table = (crcTable ??= new Int32Array(256).map((_, crc) => {
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? CRC_POLYNOMIAL : 0);
    return crc;
  }));
  let crc = -1;
  for (let at = 0; at < bytes.length; at++) crc = table[(crc ^ bytes[at]) & 0xff] ^ (crc >>> 8);
  return ~crc >>> 0;
}

/** An Ethernet frame that ends with its FCS: `frame` itself if it does already. */
export function withFcs(frame: Uint8Array): Uint8Array {
  const crc = crc32(frame);
  if (crc === CRC_RESIDUE) return frame;
  const longer = new Uint8Array(frame.length + ETHERNET_FCS);
  longer.set(frame);
  longer.set(wordBytes(crc, false), frame.length);
  return longer;
}
