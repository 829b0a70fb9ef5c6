import { type Mbuf, PktError } from '@pkt/mbuf';
import { checkBoolean, checkChoice, checkInteger, linearize, liveHandle } from '@pkt/mbuf/internal';
import { kernel } from './kernel.js';
import { type HeaderKind, Span } from './layout.js';

const { isWritable, locateHeader, readField, spanOfHeader, writeField } = kernel;
const LAYERS = ['inner', 'outer'] as const;

/**
 * Which of a tunnel's two packets is meant. Outside a tunnel, both mean the only one.
 * @public
 */
export type HeaderLayer = 'inner' | 'outer';

/**
 * A window on one header of a packet, wherever its segments end. Numbers are in host order.
 *
 * Setting a field changes that field alone, and clones don't see it. Call `fixChecksums` afterwards.
 * @public
 */
export abstract class Header {
  readonly #kind: HeaderKind;
  readonly #outer: number;
  #packet: Mbuf | undefined;
  #offset = 0;
  #length = 0;
  #end = 0;

  /** @internal */
  constructor(kind: HeaderKind, layer: HeaderLayer) {
    this.#kind = kind;
    this.#outer = Number(checkChoice('layer', layer, LAYERS) === 'outer');
  }

  /** A new window on a packet's header of this class, or undefined if it has no whole one. */
  static of<T extends Header>(
    this: new (layer?: HeaderLayer) => T,
    packet: Mbuf,
    layer?: HeaderLayer,
  ): T | undefined {
    const header = new this(layer);
    return header.find(packet) ? header : undefined;
  }

  /**
   * Moves this window to another packet, which allocates nothing. False if that has no whole header
   * of this class. It classifies the packet if need be.
   */
  find(packet: Mbuf): boolean {
    this.#packet = undefined;
    if (locateHeader(liveHandle(packet), this.#kind, this.#outer) === 0) return false;
    this.#packet = packet;
    this.#offset = spanOfHeader(Span.Offset);
    this.#length = spanOfHeader(Span.Length);
    this.#end = spanOfHeader(Span.End);
    return true;
  }

  /** Where the header starts in the packet. */
  get offset(): number {
    this.#found();
    return this.#offset;
  }

  /** Its bytes, with any options or extension headers. */
  get length(): number {
    this.#found();
    return this.#length;
  }

  /** What was captured after it, without padding or an FCS, to read only: see `Mbuf.read`. */
  payload(): Uint8Array {
    const start = this.#offset + this.#length;
    return this.#found().read(start, this.#end - start);
  }

  /** @internal */
  protected get(field: number, size: number): number {
    return readField(liveHandle(this.#found()), this.#offset + field, size) >>> 0;
  }

  /** @internal */
  protected set(name: string, field: number, size: number, value: number): void {
    checkInteger(name, value, 0, -1 >>> (32 - 8 * size));
    const packet = liveHandle(this.#found());
    if (isWritable(packet, this.#offset + field + size) === 0) linearize(packet);
    writeField(packet, this.#offset + field, size, value);
  }

  /** @internal */
  protected getBits(field: number, size: number, mask: number): number {
    return (this.get(field, size) & mask) / (mask & -mask);
  }

  /** @internal */
  protected setBits(name: string, field: number, size: number, mask: number, value: number): void {
    const lowest = mask & -mask;
    const bits = checkInteger(name, value, 0, mask / lowest) * lowest;
    this.set(name, field, size, ((this.get(field, size) & ~mask) | bits) >>> 0);
  }

  /** @internal */
  protected setBit(name: string, field: number, size: number, mask: number, on: boolean): void {
    this.setBits(name, field, size, mask, Number(checkBoolean(name, on)));
  }

  /** @internal */
  protected getBytes(field: number, size: number): Uint8Array {
    return this.#found().read(this.#offset + field, size);
  }

  /** @internal */
  protected setBytes(field: number, bytes: Uint8Array): void {
    bytes.forEach((byte, index) => this.set('a byte', field + index, 1, byte));
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): unknown {
    if (this.#packet === undefined) return `${this.constructor.name} (on no packet)`;
    const members = Object.getOwnPropertyDescriptors(Object.getPrototypeOf(this) as object);
    const fields = Object.keys(members).filter((name) => 'get' in members[name]);
    return Object.fromEntries(fields.map((name) => [name, this[name as keyof this]]));
  }

  #found(): Mbuf {
    if (this.#packet !== undefined) return this.#packet;
    const name = this.constructor.name;
    throw new PktError('EINVAL', `the ${name} is on no packet; use it after find() returns true`);
  }
}
