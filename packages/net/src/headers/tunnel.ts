import { checkInteger } from '@pkt/mbuf/internal';
import { Gre, Vxlan } from '../layout.js';
import { Header } from './header.js';
import { HeaderKind } from './layout.js';
import { Window } from './window.js';

export const VNI_MAX = 0xff_ffff;

/**
 * A VXLAN or GENEVE header.
 * @public
 */
export class VniHeader extends Header {
  readonly #window: Window;

  /** A window for `find`. */
  constructor() {
    const window = new Window('VniHeader', HeaderKind.Vni, 'outer');
    super(window);
    this.#window = window;
  }

  /** The virtual network identifier. */
  get vni(): number {
    return this.#window.get32(Vxlan.Vni) >>> 8;
  }
  set vni(value: number) {
    const high = checkInteger('vni', value, 0, VNI_MAX) << 8;
    this.#window.set32('vni', Vxlan.Vni, (high | (this.#window.get32(Vxlan.Vni) & 0xff)) >>> 0);
  }
}

/**
 * The GRE header of a tunnel.
 * @public
 */
export class GreHeader extends Header {
  readonly #window: Window;

  /** A window for `find`. */
  constructor() {
    const window = new Window('GreHeader', HeaderKind.Gre, 'outer');
    super(window);
    this.#window = window;
  }

  /** The Ethernet type of what it carries. */
  get type(): number {
    return this.#window.get16(Gre.Type);
  }

  /** The key, if it has one. */
  get key(): number | undefined {
    const flags = this.#window.get16(Gre.Flags);
    const field = Gre.Size + (flags & Gre.HasChecksum ? Gre.FieldSize : 0);
    return flags & Gre.HasKey ? this.#window.get32(field) : undefined;
  }

  /** The sequence number, if it has one. */
  get sequence(): number | undefined {
    const flags = this.#window.get16(Gre.Flags);
    const before = (flags & Gre.HasChecksum ? 1 : 0) + (flags & Gre.HasKey ? 1 : 0);
    const field = Gre.Size + before * Gre.FieldSize;
    return flags & Gre.HasSequence ? this.#window.get32(field) : undefined;
  }
}
