import { type Mbuf, PktError } from '@pkt/mbuf';
import { Icmp, Ports, Protocol, Udp } from '../layout.js';
import { HeaderKind, IcmpBody, IcmpType } from './layout.js';
import { Header } from './header.js';
import type { PacketBytes } from './stage.js';
import { type HeaderLayer, Window } from './window.js';

/**
 * A UDP header. No fragment has one.
 * @public
 */
export class UdpHeader extends Header {
  readonly #window: Window;

  /** A window for `find`, by default on the innermost header. */
  constructor(layer: HeaderLayer = 'inner') {
    const window = new Window('UdpHeader', HeaderKind.Udp, layer);
    super(window);
    this.#window = window;
  }

  /** {@inheritDoc Header.find} */
  override find(packet: Mbuf | PacketBytes): boolean {
    return this.#window.findTransport(packet, Protocol.Udp);
  }

  /** The source port. */
  get srcPort(): number {
    return this.#window.get16(Ports.Src);
  }
  set srcPort(value: number) {
    this.#window.set16('srcPort', Ports.Src, value);
    this.#window.reclassify();
  }

  /** The destination port. */
  get dstPort(): number {
    return this.#window.get16(Ports.Dst);
  }
  set dstPort(value: number) {
    this.#window.set16('dstPort', Ports.Dst, value);
    this.#window.reclassify();
  }

  /** The length field, which counts the header. */
  get totalLength(): number {
    return this.#window.get16(Udp.Length);
  }
  set totalLength(value: number) {
    this.#window.set16('totalLength', Udp.Length, value);
    this.#window.reclassify();
  }

  /** The checksum, or 0 for none. */
  get checksum(): number {
    return this.#window.get16(Udp.Checksum);
  }
  set checksum(value: number) {
    this.#window.set16('checksum', Udp.Checksum, value);
  }
}

/**
 * An ICMP header of 8 bytes, or an ICMPv6 header of 4. No fragment has one.
 * @public
 */
export class IcmpHeader extends Header {
  readonly #window: Window;

  /** A window for `find`, by default on the innermost header. */
  constructor(layer: HeaderLayer = 'inner') {
    const window = new Window('IcmpHeader', HeaderKind.Icmp, layer);
    super(window);
    this.#window = window;
  }

  /** The type of message. */
  get type(): number {
    return this.#window.get8(Icmp.Type);
  }
  set type(value: number) {
    this.#window.set8('type', Icmp.Type, value);
  }

  /** The code within that type. */
  get code(): number {
    return this.#window.get8(Icmp.Code);
  }
  set code(value: number) {
    this.#window.set8('code', Icmp.Code, value);
  }

  /** The checksum. */
  get checksum(): number {
    return this.#window.get16(Icmp.Checksum);
  }
  set checksum(value: number) {
    this.#window.set16('checksum', Icmp.Checksum, value);
  }

  /** The identifier of an echo request or reply. Other messages have none. */
  get id(): number | undefined {
    return this.#isEcho() ? this.#window.get16(IcmpBody.Id) : undefined;
  }
  set id(value: number) {
    this.#setInEcho('id', IcmpBody.Id, value);
  }

  /** The sequence number of an echo request or reply. Other messages have none. */
  get sequence(): number | undefined {
    return this.#isEcho() ? this.#window.get16(IcmpBody.Sequence) : undefined;
  }
  set sequence(value: number) {
    this.#setInEcho('sequence', IcmpBody.Sequence, value);
  }

  #isEcho(): boolean {
    const { type, length } = this;
    if (length === Icmp.Size) return type === IcmpType.Echo || type === IcmpType.EchoReply;
    const echo = type === IcmpType.Echo6 || type === IcmpType.EchoReply6;
    return echo && length + this.payloadSize >= IcmpBody.Data;
  }

  #setInEcho(name: string, field: IcmpBody, value: number): void {
    if (!this.#isEcho()) throw new PktError('EINVAL', `ICMP of type ${this.type} has no ${name}`);
    this.#window.set16(name, field, value);
  }
}
