import type { Mbuf } from '@pkt/mbuf';
import { checkInteger } from '@pkt/mbuf/internal';
import { formatIpv4, formatMac, ipv4Of, macOf } from '../address.js';
import { Ethernet, Vlan } from '../layout.js';
import { getMac, setMac } from './fields.js';
import { EthernetArp, HeaderKind, VlanControl } from './layout.js';
import { Header } from './header.js';
import type { PacketBytes } from './stage.js';
import { type HeaderLayer, Window } from './window.js';

/** The parser takes 16 tags. */
const DEEPEST_TAG = 15;

/**
 * An Ethernet header with its VLAN tags.
 * @public
 */
export class EthernetHeader extends Header {
  readonly #window: Window;

  /** A window for `find`, by default on the innermost header. */
  constructor(layer: HeaderLayer = 'inner') {
    const window = new Window('EthernetHeader', HeaderKind.Ethernet, layer);
    super(window);
    this.#window = window;
  }

  /** {@inheritDoc Header.find} */
  override find(packet: Mbuf | PacketBytes): boolean {
    return this.#window.findEthernet(packet);
  }

  /** The source address, such as `02:00:00:00:00:01`. */
  get src(): string {
    return formatMac(this.srcNumber);
  }
  set src(value: string) {
    this.srcNumber = macOf('src', value);
  }

  /** `src` as a number of 48 bits: see {@link parseMac}. */
  get srcNumber(): number {
    return getMac(this.#window, Ethernet.Src);
  }
  set srcNumber(value: number) {
    setMac(this.#window, 'srcNumber', Ethernet.Src, value);
  }

  /** The destination address. */
  get dst(): string {
    return formatMac(this.dstNumber);
  }
  set dst(value: string) {
    this.dstNumber = macOf('dst', value);
  }

  /** `dst` as a number of 48 bits: see {@link parseMac}. */
  get dstNumber(): number {
    return getMac(this.#window, Ethernet.Dst);
  }
  set dstNumber(value: number) {
    setMac(this.#window, 'dstNumber', Ethernet.Dst, value);
  }

  /** The id in each VLAN tag, outermost first. */
  get vlans(): number[] {
    return Array.from({ length: (this.length - Ethernet.Size) / Vlan.Size }, (_, index) =>
      this.#window.getBits(Ethernet.Size + index * Vlan.Size + Vlan.Control, Vlan.IdMask),
    );
  }

  /** The Ethernet type after the tags. */
  get type(): number {
    return this.#window.get16(this.length - Ethernet.Size + Ethernet.Type);
  }
  set type(value: number) {
    this.#window.set16('type', this.length - Ethernet.Size + Ethernet.Type, value);
    this.#window.reclassify();
  }
}

/**
 * A VLAN tag of an Ethernet header: the 4 bytes that follow its type, such as 0x8100.
 * @public
 */
export class VlanHeader extends Header {
  readonly #window: Window;

  /**
   * A window for `find`, by default on the first tag of the innermost frame.
   * @param depth - How many tags come before it: 1 for the customer's tag in Q-in-Q.
   */
  constructor(layer: HeaderLayer = 'inner', depth: number = 0) {
    checkInteger('depth', depth, 0, DEEPEST_TAG);
    const window = new Window('VlanHeader', HeaderKind.Vlan, layer, depth);
    super(window);
    this.#window = window;
  }

  /** The VLAN's id, of 12 bits. */
  get id(): number {
    return this.#window.getBits(Vlan.Control, Vlan.IdMask);
  }
  set id(value: number) {
    this.#window.setBits('id', Vlan.Control, Vlan.IdMask, value);
  }

  /** The priority code point, from 0 to 7. */
  get priority(): number {
    return this.#window.getBits(Vlan.Control, VlanControl.PriorityMask);
  }
  set priority(value: number) {
    this.#window.setBits('priority', Vlan.Control, VlanControl.PriorityMask, value);
  }

  /** The DEI bit. */
  get dropEligible(): boolean {
    return this.#window.getBits(Vlan.Control, VlanControl.DropEligible) !== 0;
  }
  set dropEligible(value: boolean) {
    this.#window.setBit('dropEligible', Vlan.Control, VlanControl.DropEligible, value);
  }

  /** The Ethernet type of what follows the tag. */
  get type(): number {
    return this.#window.get16(Vlan.Type);
  }
  set type(value: number) {
    this.#window.set16('type', Vlan.Type, value);
    this.#window.reclassify();
  }
}

/**
 * An ARP message about IPv4 on Ethernet.
 * @public
 */
export class ArpHeader extends Header {
  readonly #window: Window;

  /** A window for `find`, by default on the innermost header. */
  constructor(layer: HeaderLayer = 'inner') {
    const window = new Window('ArpHeader', HeaderKind.Arp, layer);
    super(window);
    this.#window = window;
  }

  /** 1 for a request and 2 for a reply. */
  get operation(): number {
    return this.#window.get16(EthernetArp.Operation);
  }
  set operation(value: number) {
    this.#window.set16('operation', EthernetArp.Operation, value);
  }

  /** The sender's Ethernet address. */
  get senderMac(): string {
    return formatMac(this.senderMacNumber);
  }
  set senderMac(value: string) {
    this.senderMacNumber = macOf('senderMac', value);
  }

  /** `senderMac` as a number. */
  get senderMacNumber(): number {
    return getMac(this.#window, EthernetArp.SenderMac);
  }
  set senderMacNumber(value: number) {
    setMac(this.#window, 'senderMacNumber', EthernetArp.SenderMac, value);
  }

  /** The sender's IPv4 address. */
  get senderIp(): string {
    return formatIpv4(this.senderIpNumber);
  }
  set senderIp(value: string) {
    this.senderIpNumber = ipv4Of('senderIp', value);
  }

  /** `senderIp` as a number. */
  get senderIpNumber(): number {
    return this.#window.get32(EthernetArp.SenderIp);
  }
  set senderIpNumber(value: number) {
    this.#window.set32('senderIpNumber', EthernetArp.SenderIp, value);
  }

  /** The target's Ethernet address. */
  get targetMac(): string {
    return formatMac(this.targetMacNumber);
  }
  set targetMac(value: string) {
    this.targetMacNumber = macOf('targetMac', value);
  }

  /** `targetMac` as a number. */
  get targetMacNumber(): number {
    return getMac(this.#window, EthernetArp.TargetMac);
  }
  set targetMacNumber(value: number) {
    setMac(this.#window, 'targetMacNumber', EthernetArp.TargetMac, value);
  }

  /** The target's IPv4 address. */
  get targetIp(): string {
    return formatIpv4(this.targetIpNumber);
  }
  set targetIp(value: string) {
    this.targetIpNumber = ipv4Of('targetIp', value);
  }

  /** `targetIp` as a number. */
  get targetIpNumber(): number {
    return this.#window.get32(EthernetArp.TargetIp);
  }
  set targetIpNumber(value: number) {
    this.#window.set32('targetIpNumber', EthernetArp.TargetIp, value);
  }
}
