import { formatIpv4, formatIpv6, formatMac } from '../address.js';
import { kernel } from '../kernel.js';

const { readField } = kernel;

/** A packet's fields, counted from some header. What lies outside the packet reads as 0. */
export class Reader {
  constructor(
    readonly packet: number,
    readonly start: number = 0,
  ) {}

  from(offset: number): Reader {
    return new Reader(this.packet, this.start + offset);
  }

  uint(field: number, size: number = 1): number {
    return readField(this.packet, this.start + field, size) >>> 0;
  }

  mac(field: number): string {
    return formatMac(this.uint(field, 2) * 2 ** 32 + this.uint(field + 2, 4));
  }

  address(field: number, ipv6: boolean): string {
    if (!ipv6) return formatIpv4(this.uint(field, 4));
    return formatIpv6(new Uint32Array(4).map((_, index) => this.uint(field + 4 * index, 4)));
  }
}
