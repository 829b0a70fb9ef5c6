// Where a header lies, and the reads and writes of its fields.
//
// Every header class holds one of these, so the code here sees one shape and V8 keeps it fast. Its
// members aren't `#private`, whose longer bytecode would use up what V8 allows for inlining.
import { type Mbuf, PktError } from '@pkt/mbuf';
import {
  checkBoolean,
  checkChoice,
  checkInteger,
  Flag,
  linearize,
  liveHandle,
  Meta,
  notLiveError,
  State,
  Type,
  views,
} from '@pkt/mbuf/internal';
import { kernel } from '../kernel.js';
import { Ethernet, Link } from '../layout.js';
import { type Change, HeaderKind, Rewrite, Span } from './layout.js';
import { editWithCare, isMbuf, MOST_STAGED, type PacketBytes, stage, unstage } from './stage.js';

const { i32, u16, data } = views;
const { classify, locateHeader, payloadEnd, readField, reclassify, rewrite, spanOfHeader } = kernel;

/**
 * Which of a tunnel's two packets is meant. Outside a tunnel, both mean the only one.
 * @public
 */
export type HeaderLayer = 'inner' | 'outer';

const LAYERS = ['inner', 'outer'] as const;

/** What stands in for a handle. Both lie in the heap's unused start, where no packet is live. */
const enum On {
  Nothing = 0,
  Bytes = 64,
}

/** A type is plain if, of these bits, it has Classified alone. Its lengths can then be believed. */
const enum Plain {
  Mask = Type.Classified | Type.ByHand | Type.TunnelMask | Type.Malformed | Type.Guessed,
}

export class Window {
  offset = 0;
  length = 0;
  /** Holding it keeps an Mbuf from being collected. */
  private packet: Mbuf | PacketBytes | undefined = undefined;
  private handle: number = On.Nothing;
  // The packet as it was when the header was found.
  private generation = 0;
  private start = 0;
  private size = 0;
  /** Of the header, or 0 if its fields aren't all in the first segment. */
  private address = 0;
  private reach = 0;
  private outsideEnd = 0;
  private readonly outer: number;

  /** @param depth - How many VLAN tags come before the one that is wanted. */
  constructor(
    private readonly name: string,
    private readonly kind: HeaderKind,
    layer: HeaderLayer,
    private readonly depth: number = 0,
  ) {
    this.outer = Number(checkChoice('layer', layer, LAYERS) === 'outer');
  }

  get isOnPacket(): boolean {
    return this.handle !== On.Nothing;
  }

  /** Starts a search. Gives the type of a live Mbuf that is plain, or 0 for anything else. */
  approach(packet: Mbuf | PacketBytes): number {
    const handle = (packet as Mbuf)?.handle ?? On.Nothing;
    if (i32[(handle + Meta.State) >> 2] !== State.Live) return 0;
    this.packet = packet;
    const type = i32[(handle + Meta.Type) >> 2];
    return (type & Plain.Mask) === Type.Classified ? type : classifyIfNew(handle, type);
  }

  /** Finds a TCP or UDP header, from the metadata alone if the packet is plain. */
  findTransport(packet: Mbuf | PacketBytes, protocol: number): boolean {
    const type = this.approach(packet);
    if (type === 0) return this.find(packet);
    if ((type & Type.ProtocolMask) !== protocol) return this.leave();
    const handle = (packet as Mbuf).handle;
    const offset = u16[(handle + Meta.L2Length) >> 1] + u16[(handle + Meta.L3Length) >> 1];
    const length = u16[(handle + Meta.L4Length) >> 1];
    return this.place(handle, offset, length, length);
  }

  /** Likewise an IP header. */
  findNetwork(packet: Mbuf | PacketBytes, network: Type): boolean {
    const type = this.approach(packet);
    if (type === 0) return this.find(packet);
    if ((type & Type.NetworkMask) !== network) return this.leave();
    const handle = (packet as Mbuf).handle;
    const length = u16[(handle + Meta.L3Length) >> 1];
    return this.place(handle, u16[(handle + Meta.L2Length) >> 1], length, length);
  }

  /** Likewise an Ethernet header. */
  findEthernet(packet: Mbuf | PacketBytes): boolean {
    const type = this.approach(packet);
    const handle = type === 0 || type & Type.Vlan ? On.Nothing : (packet as Mbuf).handle;
    const untagged =
      u16[(handle + Meta.LinkType) >> 1] === Link.Ethernet &&
      u16[(handle + Meta.L2Length) >> 1] === Ethernet.Size;
    return untagged ? this.place(handle, 0, Ethernet.Size, Ethernet.Size) : this.find(packet);
  }

  /** Finds any header in any packet. */
  find(packet: Mbuf | PacketBytes): boolean {
    this.leave();
    this.packet = packet;
    if (isMbuf(packet)) return this.locate(liveHandle(packet));
    const slot = stage(packet);
    if (!this.locate(slot)) return false;
    const { length } = packet.bytes;
    this.outsideEnd = length > MOST_STAGED ? length : payloadEnd(slot, this.offset, this.outer);
    this.handle = On.Bytes;
    return true;
  }

  /** False, for a header of no length. */
  place(handle: number, offset: number, length: number, reach: number): boolean {
    if (length === 0) return this.leave();
    const word = handle >> 2;
    const start = i32[word + (Meta.Data >> 2)];
    this.handle = handle;
    this.generation = i32[word + (Meta.Generation >> 2)];
    this.start = start;
    this.size = i32[word + (Meta.Length >> 2)];
    this.offset = offset;
    this.length = length;
    this.reach = reach;
    this.address = offset + reach <= i32[word + (Meta.DataLength >> 2)] ? start + offset : 0;
    return true;
  }

  get8(field: number): number {
    return this.isDirect() ? data.getUint8(this.address + field) : this.read(field, 1);
  }

  get16(field: number): number {
    return this.isDirect() ? data.getUint16(this.address + field) : this.read(field, 2);
  }

  get32(field: number): number {
    return this.getSigned(field) >>> 0;
  }

  set8(name: string, field: number, value: number): void {
    if (typeof value === 'number' && (value & 0xff) === value && this.claim()) {
      data.setUint8(this.address + field, value);
    } else this.write(name, field, 1, value);
  }

  set16(name: string, field: number, value: number): void {
    if (typeof value === 'number' && (value & 0xffff) === value && this.claim()) {
      data.setUint16(this.address + field, value);
    } else this.write(name, field, 2, value);
  }

  set32(name: string, field: number, value: number): void {
    if (typeof value === 'number' && value >>> 0 === value && this.claim()) {
      data.setUint32(this.address + field, value);
    } else this.write(name, field, 4, value);
  }

  /** Some neighbouring bits of a 16-bit field. */
  getBits(field: number, mask: number): number {
    return (this.get16(field) & mask) / (mask & -mask);
  }

  setBits(name: string, field: number, mask: number, value: number): void {
    const lowest = mask & -mask;
    const bits = checkInteger(name, value, 0, mask / lowest) * lowest;
    this.set16(name, field, (this.get16(field) & ~mask) | bits);
  }

  setBit(name: string, field: number, mask: number, on: boolean): void {
    this.setBits(name, field, mask, Number(checkBoolean(name, on)));
  }

  /** Follows a write to a field that the classification depends on. */
  reclassify(): void {
    if (this.handle !== On.Bytes) reclassify(this.handle);
  }

  /** Changes a field and every checksum that covers it. False if the header is only a guess. */
  rewrite(change: Change, value: number, port: number): boolean {
    const done =
      this.isDirect() && rewrite(this.handle, this.offset, change, value, port, 0) === Rewrite.Done;
    return done || this.rewriteWithCare(change, value, port);
  }

  payloadSize(): number {
    this.follow();
    const end =
      this.handle === On.Bytes ? this.outsideEnd : payloadEnd(this.handle, this.offset, this.outer);
    return Math.max(0, end - this.offset - this.length);
  }

  payload(): Uint8Array {
    const size = this.payloadSize();
    const start = this.offset + this.length;
    if (this.handle !== On.Bytes) return (this.packet as Mbuf).read(start, size);
    return this.outside.bytes.subarray(start, start + size);
  }

  /** Makes sure that the window is on its header, which may have moved, or throws. */
  follow(): void {
    const { handle } = this;
    if (handle === On.Bytes || this.isDirect()) return;
    if (handle === On.Nothing) {
      throw this.error('EINVAL', 'is on no packet; use it after find() returns true');
    }
    if (i32[(handle + Meta.State) >> 2] !== State.Live) throw notLiveError(handle);
    if (i32[(handle + Meta.Generation) >> 2] !== this.generation) {
      throw this.error('EFAULT', 'is on a packet that was freed; its slot holds another now');
    }
    const offset = this.offsetNow();
    if (offset < 0 || offset + this.reach > i32[(handle + Meta.Length) >> 2]) throw this.gone();
    this.place(handle, offset, this.length, this.reach);
  }

  private get outside(): PacketBytes {
    return this.packet as PacketBytes;
  }

  /** V8 boxes a number above 2^31 that a call returns. `get32` is small enough never to be a call. */
  private getSigned(field: number): number {
    return this.isDirect() ? data.getInt32(this.address + field) : this.read(field, 4) | 0;
  }

  private leave(): false {
    this.handle = On.Nothing;
    return false;
  }

  private locate(handle: number): boolean {
    if (locateHeader(handle, this.kind, this.outer, this.depth) === 0) return false;
    const offset = spanOfHeader(Span.Offset);
    return this.place(handle, offset, spanOfHeader(Span.Length), spanOfHeader(Span.Reach));
  }

  /** Whether it is the same packet, in the same place, with the header at `address`. */
  private isDirect(): boolean {
    const word = this.handle >> 2;
    return (
      i32[word + (Meta.State >> 2)] === State.Live &&
      i32[word + (Meta.Generation >> 2)] === this.generation &&
      i32[word + (Meta.Data >> 2)] === this.start &&
      i32[word + (Meta.Length >> 2)] === this.size &&
      this.address !== 0
    );
  }

  /** Whether the header can be written in place. If so, it forgets what the checksums said. */
  private claim(): boolean {
    if (!this.isDirect()) return false;
    const word = this.handle >> 2;
    // Only a holder can add references, so a plain load that sees one is right.
    if (i32[(i32[word + (Meta.Owner >> 2)] + Meta.Refs) >> 2] !== 1) return false;
    i32[word + (Meta.Flags >> 2)] &= ~(Flag.ChecksumGood | Flag.ChecksumWasGood | Flag.ChecksumBad);
    return true;
  }

  /** The header's offset in a packet that may have changed at either end, or -1 if in doubt. */
  private offsetNow(): number {
    const { handle, offset } = this;
    if (i32[(handle + Meta.Data) >> 2] === this.start) return offset;
    const growth = i32[(handle + Meta.Length) >> 2] - this.size;
    const owner = i32[(handle + Meta.Owner) >> 2];
    const copied = this.start < owner || this.start > i32[(owner + Meta.End) >> 2];
    if (copied && growth === 0) return offset;
    if (locateHeader(handle, this.kind, this.outer, this.depth) === 0) return -1;
    // It is the same header if its payload starts as far from the end as it did.
    const [found, length] = [spanOfHeader(Span.Offset), spanOfHeader(Span.Length)];
    if (found + length !== offset + this.length + growth) return -1;
    this.length = length;
    this.reach = spanOfHeader(Span.Reach);
    return found;
  }

  private read(field: number, size: number): number {
    this.follow();
    const at = this.offset + field;
    if (this.handle !== On.Bytes) return readField(this.handle, at, size) >>> 0;
    const { bytes } = this.outside;
    let value = 0;
    for (let index = 0; index < size; index++) value = (value << 8) | bytes[at + index];
    return value >>> 0;
  }

  private write(name: string, field: number, size: number, value: number): void {
    checkInteger(name, value, 0, -1 >>> (32 - 8 * size));
    this.follow();
    if (this.handle !== On.Bytes && !this.claim()) {
      linearize(this.handle);
      this.place(this.handle, this.offset, this.length, this.reach);
      this.claim();
    }
    const outside = this.handle === On.Bytes;
    const bytes = outside ? this.outside.bytes : views.u8;
    const at = (outside ? this.offset : this.address) + field;
    for (let index = size - 1; index >= 0; index--, value >>>= 8) bytes[at + index] = value;
  }

  private rewriteWithCare(change: Change, value: number, port: number): boolean {
    this.follow();
    const outside = this.handle === On.Bytes;
    const handle = outside ? stage(this.outside) : this.handle;
    let result = rewrite(handle, this.offset, change, value, port, 0);
    if (result === Rewrite.NeedsCare) {
      result = editWithCare(handle, () => rewrite(handle, this.offset, change, value, port, 1));
    }
    if (result === Rewrite.Gone) throw this.gone();
    if (outside) unstage(handle, this.outside.bytes);
    else this.place(handle, this.offset, this.length, this.reach);
    return result === Rewrite.Done;
  }

  private gone(): PktError {
    return this.error('ESTALE', 'is on a header that was moved or removed; call find() again');
  }

  private error(code: string, problem: string): PktError {
    return new PktError(code, `the ${this.name} ${problem}`);
  }
}

/** As `approach`, for a live packet whose type isn't plain yet. */
function classifyIfNew(handle: number, type: number): number {
  if ((type & (Type.Classified | Type.ByHand)) !== 0) return 0;
  classify(handle);
  const found = i32[(handle + Meta.Type) >> 2];
  return (found & Plain.Mask) === Type.Classified ? found : 0;
}
