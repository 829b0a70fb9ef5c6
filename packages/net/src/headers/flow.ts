import { type Mbuf, PktError } from '@pkt/mbuf';
import { checkInteger, invalid, Meta, Type, views } from '@pkt/mbuf/internal';
import { checkWords, formatIpv4, formatIpv6, ipv4Of, ipv6Of } from '../address.js';
import { kernel } from '../kernel.js';
import { Ipv4, Ipv6, Ports, Protocol } from '../layout.js';
import { getWords } from './fields.js';
import { Header } from './header.js';
import { Change, FlowPart, HeaderKind, Rewrite } from './layout.js';
import type { PacketBytes } from './stage.js';
import { type HeaderLayer, Window } from './window.js';

const { u16 } = views;
const { partOfFlow, setIpv6Address } = kernel;

/** The third word of an IPv4 address that is mapped into IPv6. */
const MAPPED = 0xffff;

/**
 * An IP header of either version with the transport header after it: the addresses and ports that a
 * NAT, a firewall or a balancer works with. Its `rewrite` methods keep every checksum right.
 *
 * - A first fragment has ports, and later ones don't.
 * - The id of an ICMP echo is the `srcPort` of a request and the `dstPort` of a reply.
 * - An ICMP error reads as a reply to the packet that it quotes, and rewrites change the quote too.
 * @public
 */
export class FlowHeader extends Header {
  readonly #window: Window;
  #ipv6 = false;
  #protocol = 0;
  // From the start of the IP header. A port that it lacks is at 0.
  #src = 0;
  #dst = 0;
  #srcPort = 0;
  #dstPort = 0;

  /** A window for `find`, by default on the innermost headers. */
  constructor(layer: HeaderLayer = 'inner') {
    const window = new Window('FlowHeader', HeaderKind.Flow, layer);
    super(window);
    this.#window = window;
  }

  /** Moves this window to another packet. False if that has no whole IP header. */
  override find(packet: Mbuf | PacketBytes): boolean {
    const type = this.#window.approach(packet);
    const protocol = type & Type.ProtocolMask;
    if (protocol !== Protocol.Tcp && protocol !== Protocol.Udp) return this.#findAny(packet);
    const { handle } = packet as Mbuf;
    const l3Length = u16[(handle + Meta.L3Length) >> 1];
    const length = l3Length + u16[(handle + Meta.L4Length) >> 1];
    if (length === l3Length) return this.#findAny(packet);
    const ipv6 = (type & Type.NetworkMask) === Type.Ipv6;
    this.#ipv6 = ipv6;
    this.#protocol = protocol;
    this.#src = ipv6 ? Ipv6.Src : Ipv4.Src;
    this.#dst = ipv6 ? Ipv6.Dst : Ipv4.Dst;
    this.#srcPort = l3Length + Ports.Src;
    this.#dstPort = l3Length + Ports.Dst;
    return this.#window.place(handle, u16[(handle + Meta.L2Length) >> 1], length, length);
  }

  /** The IP version. */
  get version(): 4 | 6 {
    this.#window.follow();
    return this.#ipv6 ? 6 : 4;
  }

  /** The IP protocol number after any extension headers. In an ICMP error, the quoted packet's. */
  get protocol(): number {
    this.#window.follow();
    return this.#protocol;
  }

  /** The source address, as text. */
  get src(): string {
    return this.#ipv6 ? formatIpv6(this.getSrcWords()) : formatIpv4(this.srcNumber);
  }

  /** The destination address, as text. */
  get dst(): string {
    return this.#ipv6 ? formatIpv6(this.getDstWords()) : formatIpv4(this.dstNumber);
  }

  /** The IPv4 source as an unsigned number. In IPv6 it throws, so see to `version` first. */
  get srcNumber(): number {
    return this.#ipv6 ? this.#refuseNumber('Src') : this.#window.get32(this.#src);
  }

  /** The IPv4 destination, likewise. */
  get dstNumber(): number {
    return this.#ipv6 ? this.#refuseNumber('Dst') : this.#window.get32(this.#dst);
  }

  /** The source as four words, in `into` or a new array. IPv4 is given as `::ffff:a.b.c.d`. */
  getSrcWords(into?: Uint32Array): Uint32Array {
    return this.#wordsAt(this.#src, into);
  }

  /** The destination, likewise. */
  getDstWords(into?: Uint32Array): Uint32Array {
    return this.#wordsAt(this.#dst, into);
  }

  /** The source port of TCP, UDP, UDP-Lite, DCCP or SCTP, an echo request's id, or else 0. */
  get srcPort(): number {
    const value = this.#window.get16(this.#srcPort);
    return this.#srcPort === 0 ? 0 : value;
  }

  /** The destination port, an echo reply's id, or else 0. */
  get dstPort(): number {
    const value = this.#window.get16(this.#dstPort);
    return this.#dstPort === 0 ? 0 : value;
  }

  /** Whether it has ports or an echo's id. Without them, a port given to a rewrite is left out. */
  get hasPorts(): boolean {
    this.#window.follow();
    return this.#srcPort + this.#dstPort !== 0;
  }

  /** Whether it is an ICMP error, whose addresses and ports come from the packet that it quotes. */
  get isIcmpError(): boolean {
    this.#window.follow();
    return this.#src > this.#dst;
  }

  /** The time to live, or hop limit. */
  get ttl(): number {
    return this.#window.get8(this.#ipv6 ? Ipv6.HopLimit : Ipv4.Ttl);
  }

  /** The TOS, or traffic class: the DSCP in six bits, then ECN in two. */
  get tos(): number {
    if (!this.#ipv6) return this.#window.get8(Ipv4.Tos);
    return this.#window.getBits(Ipv6.Version, Ipv6.ClassMask >> 16);
  }

  /**
   * Changes the source address and, if one is given, the source port.
   * @param address - A number for IPv4 or words for IPv6. Text does too, but is parsed each time.
   */
  rewriteSrc(address: number | Uint32Array | string, port?: number): void {
    this.#window.rewrite(Change.Src, this.#passAddress(address), portOrKeep(port));
  }

  /** Changes the destination, likewise. */
  rewriteDst(address: number | Uint32Array | string, port?: number): void {
    this.#window.rewrite(Change.Dst, this.#passAddress(address), portOrKeep(port));
  }

  /** Changes the source port alone. */
  rewriteSrcPort(port: number): void {
    this.#window.rewrite(Change.SrcPort, 0, checkInteger('port', port, 0, 0xffff));
  }

  /** Changes the destination port alone. */
  rewriteDstPort(port: number): void {
    this.#window.rewrite(Change.DstPort, 0, checkInteger('port', port, 0, 0xffff));
  }

  /** Changes `ttl`. */
  rewriteTtl(ttl: number): void {
    this.#window.rewrite(Change.Ttl, checkInteger('ttl', ttl, 0, 0xff), Rewrite.KeepPort);
  }

  /** Lowers `ttl` by one, as a router does. False, and nothing done, if the packet has expired. */
  decrementTtl(): boolean {
    const { ttl } = this;
    if (ttl > 1) this.#window.rewrite(Change.Ttl, ttl - 1, Rewrite.KeepPort);
    return ttl > 1;
  }

  /** Changes `tos`. */
  rewriteTos(tos: number): void {
    this.#window.rewrite(Change.Tos, checkInteger('tos', tos, 0, 0xff), Rewrite.KeepPort);
  }

  #findAny(packet: Mbuf | PacketBytes): boolean {
    if (!this.#window.find(packet)) return false;
    this.#protocol = partOfFlow(FlowPart.Protocol);
    this.#src = partOfFlow(FlowPart.Src);
    this.#dst = partOfFlow(FlowPart.Dst);
    this.#srcPort = partOfFlow(FlowPart.SrcPort);
    this.#dstPort = partOfFlow(FlowPart.DstPort);
    this.#ipv6 = Math.abs(this.#dst - this.#src) === Ipv6.AddressSize;
    return true;
  }

  #wordsAt(field: number, into: Uint32Array = new Uint32Array(4)): Uint32Array {
    if (this.#ipv6) return getWords(this.#window, field, into);
    checkWords('into', into)[3] = this.#window.get32(field);
    into[2] = MAPPED;
    into[0] = into[1] = 0;
    return into;
  }

  #refuseNumber(end: string): never {
    this.#window.follow();
    throw new PktError('EINVAL', `an IPv6 address is no number; use get${end}Words()`);
  }

  /** An IPv4 address as the kernel's argument. An IPv6 address is handed to it beforehand. */
  #passAddress(address: number | Uint32Array | string): number {
    if (typeof address === 'number' && address >>> 0 === address && !this.#ipv6) return address | 0;
    return this.#passOtherAddress(address);
  }

  #passOtherAddress(address: number | Uint32Array | string): number {
    if (this.version === 6) {
      const words = typeof address === 'string' ? ipv6Of('address', address) : address;
      const checked = checkWords('the address for an IPv6 packet', words as Uint32Array);
      setIpv6Address(checked[0] | 0, checked[1] | 0, checked[2] | 0, checked[3] | 0);
      return 0;
    }
    if (typeof address === 'string') return ipv4Of('address', address) | 0;
    if (typeof address === 'number')
      return checkInteger('address', address, -(2 ** 31), 2 ** 32 - 1);
    const words = ArrayBuffer.isView(address) ? checkWords('address', address) : undefined;
    if (words?.[2] === MAPPED && (words[0] | words[1]) === 0) return words[3] | 0;
    throw invalid('the address for an IPv4 packet', 'an IPv4 address', address);
  }
}

function portOrKeep(port: number | undefined): number {
  return port === undefined ? Rewrite.KeepPort : checkInteger('port', port, 0, 0xffff);
}
