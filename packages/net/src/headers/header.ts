import { type Mbuf, PktError } from '@pkt/mbuf';
import type { PacketBytes } from './stage.js';
import type { HeaderLayer, Window } from './window.js';

const FIELDS = Symbol('fields');
const fieldNames = new WeakMap<object, string[]>();

/** The getters of a header's class, less those that give another's value as a number. */
function fieldNamesOf(prototype: object): string[] {
  if (prototype === Header.prototype) return [];
  let names = fieldNames.get(prototype);
  if (names === undefined) {
    const members = Object.getOwnPropertyDescriptors(prototype);
    const own = Object.keys(members).filter((n) => 'get' in members[n] && !n.endsWith('Number'));
    names = [...new Set([...fieldNamesOf(Object.getPrototypeOf(prototype) as object), ...own])];
    fieldNames.set(prototype, names);
  }
  return names;
}

/**
 * Test runners compare own properties, and getters aren't. So a header has one own property, which
 * shows its fields as a plain object would. An accessor for each would cost `of` microseconds.
 */
const AS_PLAIN_OBJECT: ProxyHandler<{ header: Header; window: Window }> = {
  ownKeys: ({ header, window }) =>
    (window.isOnPacket ? fieldNamesOf(Object.getPrototypeOf(header) as object) : []).filter(
      (name) => Reflect.get(header, name) !== undefined,
    ),
  getOwnPropertyDescriptor: (target, name) =>
    isField(target, name)
      ? { value: Reflect.get(target.header, name) as unknown, enumerable: true, configurable: true }
      : undefined,
  has: isField,
  get: (target, name): unknown =>
    Reflect.get(isField(target, name) ? target.header : Object.prototype, name),
};

function isField(target: { header: Header; window: Window }, name: string | symbol): boolean {
  const names = fieldNamesOf(Object.getPrototypeOf(target.header) as object);
  return target.window.isOnPacket && names.includes(name as string);
}

/**
 * A window on one header of a packet, wherever its segments end. Numbers are in host order.
 *
 * Setting a field changes that field alone, and clones don't see it. Call `fixChecksums` afterwards,
 * or use {@link FlowHeader}, which keeps them right.
 *
 * It follows its header when the packet is copied, or grows or shrinks. It throws `EFAULT` once the
 * packet is freed, and `ESTALE` once the header is removed.
 * @public
 */
export abstract class Header {
  readonly #window: Window;
  /** @internal */
  readonly [FIELDS]: object;

  /** @internal */
  constructor(window: Window) {
    this.#window = window;
    this[FIELDS] = new Proxy({ header: this, window }, AS_PLAIN_OBJECT);
  }

  /** A new window on a packet's header of this class, or undefined if it has no whole one. */
  static of<T extends Header>(
    this: new (layer?: HeaderLayer) => T,
    packet: Mbuf | PacketBytes,
    layer?: HeaderLayer,
  ): T | undefined {
    const header = new this(layer);
    return header.find(packet) ? header : undefined;
  }

  /**
   * Moves this window to another packet, which allocates nothing. False if that has no whole header
   * of this class. It classifies the packet if need be.
   */
  find(packet: Mbuf | PacketBytes): boolean {
    return this.#window.find(packet);
  }

  /** Where the header starts in the packet. */
  get offset(): number {
    this.#window.follow();
    return this.#window.offset;
  }

  /** Its bytes, with any options or extension headers. */
  get length(): number {
    this.#window.follow();
    return this.#window.length;
  }

  /** The length of `payload()`. */
  get payloadSize(): number {
    return this.#window.payloadSize();
  }

  /** What was captured after it, without padding or an FCS, to read only: see `Mbuf.read`. */
  payload(): Uint8Array {
    return this.#window.payload();
  }

  /** Its fields as they are now, in a plain object. `console.log` and `toEqual` see the same. */
  toJSON(): Record<string, unknown> {
    return { ...this[FIELDS] };
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](
    _depth: number,
    options: object,
    inspect: (value: unknown, options: object) => string,
  ): string {
    const { name } = this.constructor;
    try {
      const fields = this.toJSON();
      return `${name} ${Object.keys(fields).length > 0 ? inspect(fields, { ...options, depth: null }) : '(on no packet)'}`;
    } catch (error) {
      if (error instanceof PktError) return `${name} (${error.message})`;
      throw error;
    }
  }
}
