import type { Mbuf } from '@pkt/mbuf';
import { checkInteger, invalid, Type } from '@pkt/mbuf/internal';
import { formatIpv4, formatIpv6, ipv4Of, ipv6Of } from '../address.js';
import { Ipv4, Ipv6 } from '../layout.js';
import { getWords, setWords } from './fields.js';
import { HeaderKind } from './layout.js';
import { Header } from './header.js';
import type { PacketBytes } from './stage.js';
import { type HeaderLayer, Window } from './window.js';

/**
 * An IPv4 header with its options.
 * @public
 */
export class Ipv4Header extends Header {
  readonly #window: Window;

  /** A window for `find`, by default on the innermost header. */
  constructor(layer: HeaderLayer = 'inner') {
    const window = new Window('Ipv4Header', HeaderKind.Ipv4, layer);
    super(window);
    this.#window = window;
  }

  /** {@inheritDoc Header.find} */
  override find(packet: Mbuf | PacketBytes): boolean {
    return this.#window.findNetwork(packet, Type.Ipv4);
  }

  /** The source address, such as `192.0.2.1`. */
  get src(): string {
    return formatIpv4(this.srcNumber);
  }
  set src(value: string) {
    this.srcNumber = ipv4Of('src', value);
  }

  /** `src` as an unsigned number: see {@link parseIpv4}. */
  get srcNumber(): number {
    return this.#window.get32(Ipv4.Src);
  }
  set srcNumber(value: number) {
    this.#window.set32('srcNumber', Ipv4.Src, value);
  }

  /** The destination address. */
  get dst(): string {
    return formatIpv4(this.dstNumber);
  }
  set dst(value: string) {
    this.dstNumber = ipv4Of('dst', value);
  }

  /** `dst` as an unsigned number: see {@link parseIpv4}. */
  get dstNumber(): number {
    return this.#window.get32(Ipv4.Dst);
  }
  set dstNumber(value: number) {
    this.#window.set32('dstNumber', Ipv4.Dst, value);
  }

  /** The DSCP in six bits, then ECN in two. */
  get tos(): number {
    return this.#window.get8(Ipv4.Tos);
  }
  set tos(value: number) {
    this.#window.set8('tos', Ipv4.Tos, value);
  }

  /** The length field, which offloading hosts may leave 0. */
  get totalLength(): number {
    return this.#window.get16(Ipv4.TotalLength);
  }
  set totalLength(value: number) {
    this.#window.set16('totalLength', Ipv4.TotalLength, value);
    this.#window.reclassify();
  }

  /** The identification. */
  get id(): number {
    return this.#window.get16(Ipv4.Id);
  }
  set id(value: number) {
    this.#window.set16('id', Ipv4.Id, value);
  }

  /** The DF bit. */
  get dontFragment(): boolean {
    return this.#window.getBits(Ipv4.Fragment, Ipv4.DontFragment) !== 0;
  }
  set dontFragment(value: boolean) {
    this.#window.setBit('dontFragment', Ipv4.Fragment, Ipv4.DontFragment, value);
  }

  /** The MF bit. */
  get moreFragments(): boolean {
    return this.#window.getBits(Ipv4.Fragment, Ipv4.MoreFragments) !== 0;
  }
  set moreFragments(value: boolean) {
    this.#window.setBit('moreFragments', Ipv4.Fragment, Ipv4.MoreFragments, value);
    this.#window.reclassify();
  }

  /** In bytes: a multiple of 8. */
  get fragmentOffset(): number {
    return this.#window.getBits(Ipv4.Fragment, Ipv4.OffsetMask) * Ipv4.OffsetUnit;
  }
  set fragmentOffset(value: number) {
    if (typeof value !== 'number' || value !== (value & (Ipv4.OffsetMask * Ipv4.OffsetUnit))) {
      throw invalid('fragmentOffset', 'a multiple of 8 from 0 to 65528', value);
    }
    this.#window.setBits('fragmentOffset', Ipv4.Fragment, Ipv4.OffsetMask, value / Ipv4.OffsetUnit);
    this.#window.reclassify();
  }

  /** The time to live. */
  get ttl(): number {
    return this.#window.get8(Ipv4.Ttl);
  }
  set ttl(value: number) {
    this.#window.set8('ttl', Ipv4.Ttl, value);
  }

  /** The protocol number. */
  get protocol(): number {
    return this.#window.get8(Ipv4.Protocol);
  }
  set protocol(value: number) {
    this.#window.set8('protocol', Ipv4.Protocol, value);
    this.#window.reclassify();
  }

  /** The header's checksum. */
  get checksum(): number {
    return this.#window.get16(Ipv4.Checksum);
  }
  set checksum(value: number) {
    this.#window.set16('checksum', Ipv4.Checksum, value);
  }
}

/**
 * An IPv6 header with its extension headers.
 * @public
 */
export class Ipv6Header extends Header {
  readonly #window: Window;

  /** A window for `find`, by default on the innermost header. */
  constructor(layer: HeaderLayer = 'inner') {
    const window = new Window('Ipv6Header', HeaderKind.Ipv6, layer);
    super(window);
    this.#window = window;
  }

  /** {@inheritDoc Header.find} */
  override find(packet: Mbuf | PacketBytes): boolean {
    return this.#window.findNetwork(packet, Type.Ipv6);
  }

  /** The source address, such as `2001:db8::1`. */
  get src(): string {
    return formatIpv6(this.getSrcWords());
  }
  set src(value: string) {
    this.setSrcWords(ipv6Of('src', value));
  }

  /** `src` as four words, in `into` or a new array: see {@link parseIpv6}. */
  getSrcWords(into?: Uint32Array): Uint32Array {
    return getWords(this.#window, Ipv6.Src, into);
  }

  /** Sets `src` from four words. */
  setSrcWords(words: Uint32Array): void {
    setWords(this.#window, 'words', Ipv6.Src, words);
  }

  /** The destination address. */
  get dst(): string {
    return formatIpv6(this.getDstWords());
  }
  set dst(value: string) {
    this.setDstWords(ipv6Of('dst', value));
  }

  /** `dst` as four words, in `into` or a new array: see {@link parseIpv6}. */
  getDstWords(into?: Uint32Array): Uint32Array {
    return getWords(this.#window, Ipv6.Dst, into);
  }

  /** Sets `dst` from four words. */
  setDstWords(words: Uint32Array): void {
    setWords(this.#window, 'words', Ipv6.Dst, words);
  }

  /** The DSCP in six bits, then ECN in two. */
  get trafficClass(): number {
    return this.#window.getBits(Ipv6.Version, Ipv6.ClassMask >> 16);
  }
  set trafficClass(value: number) {
    this.#window.setBits('trafficClass', Ipv6.Version, Ipv6.ClassMask >> 16, value);
  }

  /** 20 bits. */
  get flowLabel(): number {
    return this.#window.get32(Ipv6.Version) & Ipv6.LabelMask;
  }
  set flowLabel(value: number) {
    const rest = this.#window.get32(Ipv6.Version) & ~Ipv6.LabelMask;
    const word = rest | checkInteger('flowLabel', value, 0, Ipv6.LabelMask);
    this.#window.set32('flowLabel', Ipv6.Version, word >>> 0);
  }

  /** The length field, which offloading hosts may leave 0. */
  get payloadLength(): number {
    return this.#window.get16(Ipv6.PayloadLength);
  }
  set payloadLength(value: number) {
    this.#window.set16('payloadLength', Ipv6.PayloadLength, value);
    this.#window.reclassify();
  }

  /** What follows the fixed header. `packetType.protocol` is what follows them all. */
  get nextHeader(): number {
    return this.#window.get8(Ipv6.NextHeader);
  }
  set nextHeader(value: number) {
    this.#window.set8('nextHeader', Ipv6.NextHeader, value);
    this.#window.reclassify();
  }

  /** The hop limit. */
  get hopLimit(): number {
    return this.#window.get8(Ipv6.HopLimit);
  }
  set hopLimit(value: number) {
    this.#window.set8('hopLimit', Ipv6.HopLimit, value);
  }
}
