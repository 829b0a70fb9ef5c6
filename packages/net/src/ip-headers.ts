import { invalid } from '@pkt/mbuf/internal';
import { formatIp, parseIp } from './address.js';
import { Header, type HeaderLayer } from './header.js';
import { HeaderKind, Ipv4, Ipv6 } from './layout.js';

/**
 * An IPv4 header with its options.
 * @public
 */
export class Ipv4Header extends Header {
  /** A window for `find`, by default on the innermost header. */
  constructor(layer: HeaderLayer = 'inner') {
    super(HeaderKind.Ipv4, layer);
  }

  /** The source address, such as `192.0.2.1`. */
  get src(): string {
    return formatIp(this.getBytes(Ipv4.Src, Ipv4.AddressSize));
  }
  set src(value: string) {
    this.setBytes(Ipv4.Src, parseIp('src', value, 4));
  }

  /** The destination address. */
  get dst(): string {
    return formatIp(this.getBytes(Ipv4.Dst, Ipv4.AddressSize));
  }
  set dst(value: string) {
    this.setBytes(Ipv4.Dst, parseIp('dst', value, 4));
  }

  /** The DSCP in six bits, then ECN in two. */
  get tos(): number {
    return this.get(Ipv4.Tos, 1);
  }
  set tos(value: number) {
    this.set('tos', Ipv4.Tos, 1, value);
  }

  /** The length field, which offloading hosts may leave 0. */
  get totalLength(): number {
    return this.get(Ipv4.TotalLength, 2);
  }
  set totalLength(value: number) {
    this.set('totalLength', Ipv4.TotalLength, 2, value);
  }

  /** The identification. */
  get id(): number {
    return this.get(Ipv4.Id, 2);
  }
  set id(value: number) {
    this.set('id', Ipv4.Id, 2, value);
  }

  /** The DF bit. */
  get dontFragment(): boolean {
    return this.getBits(Ipv4.Fragment, 2, Ipv4.DontFragment) !== 0;
  }
  set dontFragment(value: boolean) {
    this.setBit('dontFragment', Ipv4.Fragment, 2, Ipv4.DontFragment, value);
  }

  /** The MF bit. */
  get moreFragments(): boolean {
    return this.getBits(Ipv4.Fragment, 2, Ipv4.MoreFragments) !== 0;
  }
  set moreFragments(value: boolean) {
    this.setBit('moreFragments', Ipv4.Fragment, 2, Ipv4.MoreFragments, value);
  }

  /** In bytes: a multiple of 8. */
  get fragmentOffset(): number {
    return this.getBits(Ipv4.Fragment, 2, Ipv4.OffsetMask) * Ipv4.OffsetUnit;
  }
  set fragmentOffset(value: number) {
    if (typeof value !== 'number' || value !== (value & (Ipv4.OffsetMask * Ipv4.OffsetUnit))) {
      throw invalid('fragmentOffset', 'a multiple of 8 from 0 to 65528', value);
    }
    this.setBits('fragmentOffset', Ipv4.Fragment, 2, Ipv4.OffsetMask, value / Ipv4.OffsetUnit);
  }

  /** The time to live. */
  get ttl(): number {
    return this.get(Ipv4.Ttl, 1);
  }
  set ttl(value: number) {
    this.set('ttl', Ipv4.Ttl, 1, value);
  }

  /** The protocol number. */
  get protocol(): number {
    return this.get(Ipv4.Protocol, 1);
  }
  set protocol(value: number) {
    this.set('protocol', Ipv4.Protocol, 1, value);
  }

  /** The header's checksum. */
  get checksum(): number {
    return this.get(Ipv4.Checksum, 2);
  }
  set checksum(value: number) {
    this.set('checksum', Ipv4.Checksum, 2, value);
  }
}

/**
 * An IPv6 header with its extension headers.
 * @public
 */
export class Ipv6Header extends Header {
  /** A window for `find`, by default on the innermost header. */
  constructor(layer: HeaderLayer = 'inner') {
    super(HeaderKind.Ipv6, layer);
  }

  /** The source address, such as `2001:db8::1`. */
  get src(): string {
    return formatIp(this.getBytes(Ipv6.Src, Ipv6.AddressSize));
  }
  set src(value: string) {
    this.setBytes(Ipv6.Src, parseIp('src', value, 6));
  }

  /** The destination address. */
  get dst(): string {
    return formatIp(this.getBytes(Ipv6.Dst, Ipv6.AddressSize));
  }
  set dst(value: string) {
    this.setBytes(Ipv6.Dst, parseIp('dst', value, 6));
  }

  /** The DSCP in six bits, then ECN in two. */
  get trafficClass(): number {
    return this.getBits(Ipv6.Version, 4, Ipv6.ClassMask);
  }
  set trafficClass(value: number) {
    this.setBits('trafficClass', Ipv6.Version, 4, Ipv6.ClassMask, value);
  }

  /** 20 bits. */
  get flowLabel(): number {
    return this.getBits(Ipv6.Version, 4, Ipv6.LabelMask);
  }
  set flowLabel(value: number) {
    this.setBits('flowLabel', Ipv6.Version, 4, Ipv6.LabelMask, value);
  }

  /** The length field, which offloading hosts may leave 0. */
  get payloadLength(): number {
    return this.get(Ipv6.PayloadLength, 2);
  }
  set payloadLength(value: number) {
    this.set('payloadLength', Ipv6.PayloadLength, 2, value);
  }

  /** What follows the fixed header. `packetType.protocol` is what follows them all. */
  get nextHeader(): number {
    return this.get(Ipv6.NextHeader, 1);
  }
  set nextHeader(value: number) {
    this.set('nextHeader', Ipv6.NextHeader, 1, value);
  }

  /** The hop limit. */
  get hopLimit(): number {
    return this.get(Ipv6.HopLimit, 1);
  }
  set hopLimit(value: number) {
    this.set('hopLimit', Ipv6.HopLimit, 1, value);
  }
}
