import { formatMac, parseMac } from './address.js';
import { Header, type HeaderLayer } from './header.js';
import { Ethernet, Gre, HeaderKind, Vlan, Vxlan } from './layout.js';

const VNI_SIZE = 3;

/**
 * An Ethernet header with its VLAN tags.
 * @public
 */
export class EthernetHeader extends Header {
  /** A window for `find`, by default on the innermost header. */
  constructor(layer: HeaderLayer = 'inner') {
    super(HeaderKind.Ethernet, layer);
  }

  /** The source address, such as `02:00:00:00:00:01`. */
  get src(): string {
    return formatMac(this.getBytes(Ethernet.Src, Ethernet.AddressSize));
  }
  set src(value: string) {
    this.setBytes(Ethernet.Src, parseMac('src', value));
  }

  /** The destination address. */
  get dst(): string {
    return formatMac(this.getBytes(Ethernet.Dst, Ethernet.AddressSize));
  }
  set dst(value: string) {
    this.setBytes(Ethernet.Dst, parseMac('dst', value));
  }

  /** The id in each VLAN tag, outermost first. */
  get vlans(): number[] {
    return Array.from({ length: (this.length - Ethernet.Size) / Vlan.Size }, (_, index) =>
      this.getBits(Ethernet.Size + index * Vlan.Size + Vlan.Control, 2, Vlan.IdMask),
    );
  }

  /** The Ethernet type after the tags. */
  get type(): number {
    return this.get(this.length - Ethernet.Size + Ethernet.Type, 2);
  }
  set type(value: number) {
    this.set('type', this.length - Ethernet.Size + Ethernet.Type, 2, value);
  }
}

/**
 * A VXLAN or GENEVE header.
 * @public
 */
export class VniHeader extends Header {
  /** A window for `find`. */
  constructor() {
    super(HeaderKind.Vni, 'outer');
  }

  /** The virtual network identifier. */
  get vni(): number {
    return this.get(Vxlan.Vni, VNI_SIZE);
  }
  set vni(value: number) {
    this.set('vni', Vxlan.Vni, VNI_SIZE, value);
  }
}

/**
 * The GRE header of a tunnel.
 * @public
 */
export class GreHeader extends Header {
  /** A window for `find`. */
  constructor() {
    super(HeaderKind.Gre, 'outer');
  }

  /** The Ethernet type of what it carries. */
  get type(): number {
    return this.get(Gre.Type, 2);
  }

  /** The key, if it has one. */
  get key(): number | undefined {
    const flags = this.get(Gre.Flags, 2);
    const field = Gre.Size + (flags & Gre.HasChecksum ? Gre.FieldSize : 0);
    return flags & Gre.HasKey ? this.get(field, Gre.FieldSize) : undefined;
  }

  /** The sequence number, if it has one. */
  get sequence(): number | undefined {
    const present = this.get(Gre.Flags, 2) & Gre.HasSequence;
    return present ? this.get(this.length - Gre.FieldSize, Gre.FieldSize) : undefined;
  }
}
