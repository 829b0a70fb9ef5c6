import type { Mbuf } from '@pkt/mbuf';
import { checkBytes, checkInteger, invalid, liveHandle, views } from '@pkt/mbuf/internal';
import {
  ADDRESS_BYTES,
  formatAddress,
  formatEndpoint,
  IPV4_AT,
  isWildcard,
  mapIpv4,
  parseAddress,
  splitEndpoint,
} from './address.js';
import { nearEndAt, numberZone, zoneOf } from './near-ends.js';
import { Detail, detailIndex, MAPPED_WORD, Route, Word } from './route.js';

const { i32, u8 } = views;
const KEY_BYTES = ADDRESS_BYTES + 2;

/** Differs between threads and runs, so that senders can't choose ports that collide. */
const SEED = (Math.random() * 2 ** 32) | 0;

/**
 * The other end of an exchange: an address and a port, and the address of ours that it asked. It is
 * a reusable value. Only `address`, `localAddress` and `toString` make a string.
 * @public
 */
export class UdpPeer {
  readonly #route = new Route();

  /**
   * Makes a peer.
   * @param endpoint - Such as `192.0.2.1:53`, `[2001:db8::1]:53` or `[fe80::1%eth0]:53`. Without it
   * the peer is nobody, until `readFrom` or `set`.
   */
  constructor(endpoint?: string) {
    if (endpoint === undefined) return;
    const { host, port } = splitEndpoint('a peer', endpoint);
    const { bytes, zone } = parseAddress("a peer's address", host);
    this.#route.set(bytes, port, numberZone(zone));
  }

  /** Its IP version. An IPv4 sender is 4 on a dual-stack socket too. */
  get family(): 4 | 6 {
    return this.#route.isIpv4 ? 4 : 6;
  }

  /** Its address as text, with the zone of a link-local one. */
  get address(): string {
    return formatAddress({ bytes: this.#route.bytes, zone: this.#zone });
  }

  /** Its port, or 0 if it is nobody. */
  get port(): number {
    return this.#route.port;
  }

  /** The address of ours that replies come from, or undefined if that is left to the kernel. */
  get localAddress(): string | undefined {
    const { words, isIpv4 } = this.#route;
    if (words[Word.Near] === 0) return undefined;
    const bytes = isIpv4
      ? mapIpv4(new Uint8Array(words.buffer, Word.Near * 4, 4))
      : u8.subarray(nearEndAt(words[Word.Near]) << 2);
    return isWildcard(bytes) ? undefined : formatAddress({ bytes, zone: 0 });
  }

  /**
   * A number of 30 bits to find it by in a `Map`. Equal peers have the same in one thread, and two
   * others may: confirm with `equals` or `matches`.
   */
  get hash(): number {
    const { words, port } = this.#route;
    let hash = Math.imul(SEED ^ port, 0x9e37_79b1);
    for (let word = 0; word <= Word.Ipv4; word++) {
      hash = Math.imul(hash ^ (hash >>> 15) ^ words[word], 0x85eb_ca6b);
    }
    return (hash ^ (hash >>> 15)) >>> 2;
  }

  /** Becomes a packet's peer: its sender, if it was received. False, and nobody, if it has none. */
  readFrom(packet: Mbuf): boolean {
    this.#route.load(liveHandle(packet));
    return this.#route.port !== 0;
  }

  /** Addresses a packet to this peer. */
  writeTo(packet: Mbuf): void {
    const handle = liveHandle(packet);
    const marks = i32[detailIndex(handle)] & ~Detail.Port;
    this.#route.words[Word.Detail] = this.#route.port | marks;
    this.#route.store(handle);
  }

  /** Whether it is a packet's peer. */
  matches(packet: Mbuf): boolean {
    const handle = liveHandle(packet);
    if (!this.#route.leadsTo(handle)) return false;
    const near = i32[detailIndex(handle) + 1];
    return this.#route.isIpv4 || zoneOf(near) === this.#zone;
  }

  /** Whether another has the same address and port. */
  equals(other: UdpPeer): boolean {
    if (!(other instanceof UdpPeer)) throw invalid('the other peer', 'a UdpPeer', other);
    return this.#route.samePeer(other.#route) && this.#zone === other.#zone;
  }

  /** Becomes the peer with an address of 4 or 16 bytes and a port. */
  set(address: Uint8Array, port: number): void {
    const { length } = checkBytes('address', address);
    if (length !== 4 && length !== ADDRESS_BYTES) {
      throw invalid("an address's length", '4 or 16', length);
    }
    const { words, bytes } = this.#route;
    words[Word.Detail] = checkInteger('port', port, 1, 0xffff);
    words[0] = words[1] = words[Word.Near] = 0;
    words[2] = MAPPED_WORD;
    bytes.set(address, length === 4 ? IPV4_AT : 0);
  }

  /**
   * Writes 18 bytes, as a key for a table: the address, with IPv4 as `::ffff:a.b.c.d`, and the port
   * in network order.
   */
  copyKey(target: Uint8Array, offset: number = 0): void {
    const { length } = checkBytes('target', target);
    if (length < KEY_BYTES) throw invalid("the target's length", `at least ${KEY_BYTES}`, length);
    target.set(this.#route.bytes, checkInteger('offset', offset, 0, length - KEY_BYTES));
    target[offset + ADDRESS_BYTES] = this.port >> 8;
    target[offset + ADDRESS_BYTES + 1] = this.port;
  }

  /** A copy to keep. */
  clone(): UdpPeer {
    const copy = new UdpPeer();
    copy.#route.words.set(this.#route.words);
    return copy;
  }

  /** The form that the constructor takes. */
  toString(): string {
    return formatEndpoint(this.address, this.port);
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `UdpPeer ${this.toString()}`;
  }

  get #zone(): number {
    return this.#route.isIpv4 ? 0 : zoneOf(this.#route.words[Word.Near]);
  }
}
