import { checkInteger, invalid } from '../check.js';
import { bitOfFlag, type PacketFlag } from './flags.js';
import { views } from '../heap/heap.js';
import { Flag, Limit, Meta, Type } from '../layout.js';
import { decodePacketType, encodePacketType, hidesTunnel, type PacketType } from './packet-type.js';
import { liveHandle, noteChange } from './segments.js';

const { u16, i32, u32, i64 } = views;
const live = liveHandle;

/** Lengths that a user sets after moving the headers make the rest of the type hold again. */
function noteSetByHand(packet: number): void {
  const type = i32[(packet + Meta.Type) >> 2] & ~Type.Outdated;
  if (type !== 0) i32[(packet + Meta.Type) >> 2] = type | Type.Classified | Type.ByHand;
}

/**
 * What an {@link Mbuf} knows about its packet besides the bytes.
 * @public
 */
export abstract class PacketMetadata {
  /** The integer that names this packet in every thread. */
  readonly handle: number;

  /** @internal */
  protected constructor(handle: number) {
    this.handle = handle;
  }

  /** Bytes in the packet, over all its segments. */
  get length(): number {
    return i32[(live(this) + Meta.Length) >> 2];
  }

  /** Its length on the wire, which is more if a capture cut it. It follows changes to `length`. */
  get wireLength(): number {
    return this.length + i32[(this.handle + Meta.Uncaptured) >> 2];
  }
  set wireLength(value: number) {
    checkInteger('wireLength', value, 0, 0x7fff_ffff);
    if (value !== this.wireLength) noteChange(this.handle);
    i32[(this.handle + Meta.Uncaptured) >> 2] = value - this.length;
  }

  /**
   * What classification found. A change to the bytes makes `classified` false, unless this or a
   * header's length was set by hand. In setting it, fields left out are absent or false.
   */
  get packetType(): PacketType {
    const type = i32[(live(this) + Meta.Type) >> 2];
    return decodePacketType(type & Type.Outdated ? type | Type.Classified : type);
  }
  set packetType(value: Partial<PacketType>) {
    const type = encodePacketType(value);
    if (!hidesTunnel(type)) this.#forgetHiddenTunnel();
    i32[(live(this) + Meta.Type) >> 2] = type & Type.Classified ? type | Type.ByHand : type;
  }

  /** An unsigned 32-bit flow hash or tag. Setting it sets the flag `hashed`. */
  get hash(): number {
    return u32[(live(this) + Meta.Hash) >> 2];
  }
  set hash(value: number) {
    u32[(live(this) + Meta.Hash) >> 2] = checkInteger('hash', value, 0, 0xffff_ffff);
    i32[(this.handle + Meta.Flags) >> 2] |= Flag.Hashed;
  }

  /** Nanoseconds since 1970, exactly. Setting it sets the flag `timestamped`. */
  get timestamp(): bigint {
    return i64[(live(this) + Meta.Timestamp) >> 3];
  }
  set timestamp(value: bigint) {
    if (typeof value !== 'bigint' || BigInt.asIntN(64, value) !== value) {
      throw invalid('timestamp', 'a bigint of at most 64 bits', value);
    }
    i64[(live(this) + Meta.Timestamp) >> 3] = value;
    i32[(this.handle + Meta.Flags) >> 2] |= Flag.Timestamped;
  }

  /** `timestamp` as a number, to within 128 ns: the current time for calls that have a timeout. */
  get time(): number {
    const word = (live(this) + Meta.Timestamp) >> 2;
    return i32[word + 1] * 0x1_0000_0000 + u32[word];
  }

  /** The port that it came from, or its interface in a capture. */
  get port(): number {
    return this.#get16(Meta.Port);
  }
  set port(value: number) {
    this.#set16(Meta.Port, 'port', value);
  }

  /** How its bytes begin, as a pcap link type: 1, the default, is Ethernet and 101 is raw IP. */
  get linkType(): number {
    return this.#get16(Meta.LinkType);
  }
  set linkType(value: number) {
    const before = this.linkType;
    this.#set16(Meta.LinkType, 'linkType', value);
    if (value !== before) noteChange(this.handle);
  }

  /** Bytes of link header. In a tunnel: all from the end of the outer IP header to the inner one. */
  get l2Length(): number {
    const length = this.#get16(Meta.L2Length);
    if (!this.#hidesTunnel()) return length;
    return this.#get16(Meta.OuterL2Length) + this.#get16(Meta.OuterL3Length) + length;
  }
  set l2Length(value: number) {
    this.#setLength(Meta.L2Length, 'l2Length', value);
  }

  /** Bytes of IP header, with options and extension headers. */
  get l3Length(): number {
    return this.#get16(Meta.L3Length);
  }
  set l3Length(value: number) {
    this.#setLength(Meta.L3Length, 'l3Length', value);
  }

  /** Bytes of transport header. A fragment has none. */
  get l4Length(): number {
    return this.#get16(Meta.L4Length);
  }
  set l4Length(value: number) {
    this.#setLength(Meta.L4Length, 'l4Length', value);
  }

  /** Bytes of link header outside a tunnel, or 0. */
  get outerL2Length(): number {
    return this.#hidesTunnel() ? 0 : this.#get16(Meta.OuterL2Length);
  }
  set outerL2Length(value: number) {
    this.#setLength(Meta.OuterL2Length, 'outerL2Length', value);
  }

  /** Bytes of IP header outside a tunnel, or 0. */
  get outerL3Length(): number {
    return this.#hidesTunnel() ? 0 : this.#get16(Meta.OuterL3Length);
  }
  set outerL3Length(value: number) {
    this.#setLength(Meta.OuterL3Length, 'outerL3Length', value);
  }

  /** Payload bytes in each of the packets that this one stands for, or 0. */
  get segmentSize(): number {
    return this.#get16(Meta.SegmentSize);
  }
  set segmentSize(value: number) {
    this.#set16(Meta.SegmentSize, 'segmentSize', value);
  }

  /** Bytes after the outermost IP packet, such as padding and an FCS. */
  get trailerLength(): number {
    return i32[(live(this) + Meta.TrailerLength) >> 2];
  }
  set trailerLength(value: number) {
    checkInteger('trailerLength', value, 0, Limit.Length);
    i32[(live(this) + Meta.TrailerLength) >> 2] = value;
    noteSetByHand(this.handle);
  }

  /** Whether an offload flag is set. */
  hasFlag(flag: PacketFlag): boolean {
    return (i32[(live(this) + Meta.Flags) >> 2] & bitOfFlag(flag)) !== 0;
  }

  /** Sets or clears an offload flag. Setting a checksum flag clears the other three. */
  setFlag(flag: PacketFlag, on: boolean = true): void {
    const word = (live(this) + Meta.Flags) >> 2;
    const bit = bitOfFlag(flag);
    const rivals = (bit & Flag.ChecksumMask) === 0 ? 0 : Flag.ChecksumMask;
    i32[word] = on ? (i32[word] & ~rivals) | (bit & ~Flag.ChecksumWasGood) : i32[word] & ~bit;
  }

  #setLength(offset: Meta, name: string, value: number): void {
    checkInteger(name, value, 0, 0xffff);
    if (offset !== Meta.L3Length && offset !== Meta.L4Length) this.#forgetHiddenTunnel();
    this.#set16(offset, name, value);
    noteSetByHand(this.handle);
  }

  #hidesTunnel(): boolean {
    return hidesTunnel(i32[(live(this) + Meta.Type) >> 2]);
  }

  /** Stores the lengths as the user reads them, before one of them or the type is replaced. */
  #forgetHiddenTunnel(): void {
    if (!this.#hidesTunnel()) return;
    u16[(this.handle + Meta.L2Length) >> 1] = this.l2Length;
    i32[(this.handle + Meta.OuterL2Length) >> 2] = 0;
    const outer = Type.TunnelMask | Type.OuterNetworkMask | Type.OuterOptions;
    i32[(this.handle + Meta.Type) >> 2] &= ~outer;
  }

  #get16(offset: Meta): number {
    return u16[(live(this) + offset) >> 1];
  }

  #set16(offset: Meta, name: string, value: number): void {
    u16[(live(this) + offset) >> 1] = checkInteger(name, value, 0, 0xffff);
  }
}
