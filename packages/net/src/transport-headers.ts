import { Header, type HeaderLayer } from './header.js';
import { HeaderKind, Icmp, Ports, Tcp, TcpFlag, Udp } from './layout.js';

/**
 * A TCP header with its options. No fragment has one.
 * @public
 */
export class TcpHeader extends Header {
  /** A window for `find`, by default on the innermost header. */
  constructor(layer: HeaderLayer = 'inner') {
    super(HeaderKind.Tcp, layer);
  }

  /** The source port. */
  get srcPort(): number {
    return this.get(Ports.Src, 2);
  }
  set srcPort(value: number) {
    this.set('srcPort', Ports.Src, 2, value);
  }

  /** The destination port. */
  get dstPort(): number {
    return this.get(Ports.Dst, 2);
  }
  set dstPort(value: number) {
    this.set('dstPort', Ports.Dst, 2, value);
  }

  /** The sequence number. */
  get sequence(): number {
    return this.get(Tcp.Sequence, 4);
  }
  set sequence(value: number) {
    this.set('sequence', Tcp.Sequence, 4, value);
  }

  /** The acknowledgement number. */
  get acknowledgement(): number {
    return this.get(Tcp.Acknowledgement, 4);
  }
  set acknowledgement(value: number) {
    this.set('acknowledgement', Tcp.Acknowledgement, 4, value);
  }

  /** The FIN flag. */
  get fin(): boolean {
    return this.getBits(Tcp.Flags, 1, TcpFlag.Fin) !== 0;
  }
  set fin(value: boolean) {
    this.setBit('fin', Tcp.Flags, 1, TcpFlag.Fin, value);
  }

  /** The SYN flag. */
  get syn(): boolean {
    return this.getBits(Tcp.Flags, 1, TcpFlag.Syn) !== 0;
  }
  set syn(value: boolean) {
    this.setBit('syn', Tcp.Flags, 1, TcpFlag.Syn, value);
  }

  /** The RST flag. */
  get rst(): boolean {
    return this.getBits(Tcp.Flags, 1, TcpFlag.Rst) !== 0;
  }
  set rst(value: boolean) {
    this.setBit('rst', Tcp.Flags, 1, TcpFlag.Rst, value);
  }

  /** The PSH flag. */
  get psh(): boolean {
    return this.getBits(Tcp.Flags, 1, TcpFlag.Psh) !== 0;
  }
  set psh(value: boolean) {
    this.setBit('psh', Tcp.Flags, 1, TcpFlag.Psh, value);
  }

  /** The ACK flag. */
  get ack(): boolean {
    return this.getBits(Tcp.Flags, 1, TcpFlag.Ack) !== 0;
  }
  set ack(value: boolean) {
    this.setBit('ack', Tcp.Flags, 1, TcpFlag.Ack, value);
  }

  /** The URG flag. */
  get urg(): boolean {
    return this.getBits(Tcp.Flags, 1, TcpFlag.Urg) !== 0;
  }
  set urg(value: boolean) {
    this.setBit('urg', Tcp.Flags, 1, TcpFlag.Urg, value);
  }

  /** The ECE flag. */
  get ece(): boolean {
    return this.getBits(Tcp.Flags, 1, TcpFlag.Ece) !== 0;
  }
  set ece(value: boolean) {
    this.setBit('ece', Tcp.Flags, 1, TcpFlag.Ece, value);
  }

  /** The CWR flag. */
  get cwr(): boolean {
    return this.getBits(Tcp.Flags, 1, TcpFlag.Cwr) !== 0;
  }
  set cwr(value: boolean) {
    this.setBit('cwr', Tcp.Flags, 1, TcpFlag.Cwr, value);
  }

  /** The window, unscaled. */
  get window(): number {
    return this.get(Tcp.Window, 2);
  }
  set window(value: number) {
    this.set('window', Tcp.Window, 2, value);
  }

  /** The checksum. */
  get checksum(): number {
    return this.get(Tcp.Checksum, 2);
  }
  set checksum(value: number) {
    this.set('checksum', Tcp.Checksum, 2, value);
  }

  /** The urgent pointer. */
  get urgentPointer(): number {
    return this.get(Tcp.Urgent, 2);
  }
  set urgentPointer(value: number) {
    this.set('urgentPointer', Tcp.Urgent, 2, value);
  }
}

/**
 * A UDP header. No fragment has one.
 * @public
 */
export class UdpHeader extends Header {
  /** A window for `find`, by default on the innermost header. */
  constructor(layer: HeaderLayer = 'inner') {
    super(HeaderKind.Udp, layer);
  }

  /** The source port. */
  get srcPort(): number {
    return this.get(Ports.Src, 2);
  }
  set srcPort(value: number) {
    this.set('srcPort', Ports.Src, 2, value);
  }

  /** The destination port. */
  get dstPort(): number {
    return this.get(Ports.Dst, 2);
  }
  set dstPort(value: number) {
    this.set('dstPort', Ports.Dst, 2, value);
  }

  /** The length field, which counts the header. */
  get totalLength(): number {
    return this.get(Udp.Length, 2);
  }
  set totalLength(value: number) {
    this.set('totalLength', Udp.Length, 2, value);
  }

  /** The checksum, or 0 for none. */
  get checksum(): number {
    return this.get(Udp.Checksum, 2);
  }
  set checksum(value: number) {
    this.set('checksum', Udp.Checksum, 2, value);
  }
}

/**
 * An ICMP header of 8 bytes, or an ICMPv6 header of 4. No fragment has one.
 * @public
 */
export class IcmpHeader extends Header {
  /** A window for `find`, by default on the innermost header. */
  constructor(layer: HeaderLayer = 'inner') {
    super(HeaderKind.Icmp, layer);
  }

  /** The type of message. */
  get type(): number {
    return this.get(Icmp.Type, 1);
  }
  set type(value: number) {
    this.set('type', Icmp.Type, 1, value);
  }

  /** The code within that type. */
  get code(): number {
    return this.get(Icmp.Code, 1);
  }
  set code(value: number) {
    this.set('code', Icmp.Code, 1, value);
  }

  /** The checksum. */
  get checksum(): number {
    return this.get(Icmp.Checksum, 2);
  }
  set checksum(value: number) {
    this.set('checksum', Icmp.Checksum, 2, value);
  }
}
