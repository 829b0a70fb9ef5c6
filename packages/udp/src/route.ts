// Where a datagram came from or goes to, as six words in the packet's dynamic fields. It so follows
// the packet into copies, rings and other threads, and leaves the headroom to the user.
import { DynamicField } from '@pkt/mbuf';
import { views } from '@pkt/mbuf/internal';
import { type Address, ADDRESS_BYTES } from './address.js';

const { i32 } = views;

export const enum Word {
  /** Words 0 to 3 are the peer's address, in the order of its bytes. */
  Ipv4 = 3,
  Detail = 4,
  /** Our address that was asked. For an IPv6 peer, a number from near-ends.ts. 0 leaves it open. */
  Near = 5,
  Count = 6,
}

/** The parts of Word.Detail. */
export const enum Detail {
  /** The peer's port, or 0 if the packet has no peer. */
  Port = 0xffff,
  TosShift = 16,
  Ecn = 0x3_0000,
  Dscp = 0xfc_0000,
  /** The user chose these bits. Those that merely arrived aren't sent: an echo mustn't repeat CE. */
  EcnChosen = 0x100_0000,
  DscpChosen = 0x200_0000,
}

/** Bytes 8 to 11 of a mapped IPv4 address, on a little-endian machine as WebAssembly's is. */
export const MAPPED_WORD = 0xffff_0000 | 0;

/** The three pairs of words, as indexes from a packet's own. They need not lie together. */
let first = 0;
let second = 0;
let third = 0;

/** Takes the fields, so that a program that only imports this package keeps their room. */
export function claimFields(): void {
  if (third !== 0) return;
  [first, second, third] = ['address-1', 'address-2', 'detail'].map(
    (part) => new DynamicField({ name: `@pkt/udp ${part}`, type: 'f64' }).offset >> 2,
  );
}

/** The index in the heap's words of a packet's Word.Detail. */
export function detailIndex(packet: number): number {
  return (packet >> 2) + third;
}

export class Route {
  readonly words: Int32Array = new Int32Array(new ArrayBuffer(Word.Count * 4));
  /** The peer's address. */
  readonly bytes: Uint8Array = new Uint8Array(this.words.buffer, 0, ADDRESS_BYTES);

  constructor() {
    claimFields();
  }

  get port(): number {
    return this.words[Word.Detail] & Detail.Port;
  }

  get isIpv4(): boolean {
    const { words } = this;
    return (words[0] | words[1]) === 0 && words[2] === MAPPED_WORD;
  }

  set(address: Address['bytes'], port: number, near: number): this {
    this.bytes.set(address);
    this.words[Word.Detail] = port;
    this.words[Word.Near] = near;
    return this;
  }

  load(packet: number): void {
    const { words } = this;
    const at = packet >> 2;
    words[0] = i32[at + first];
    words[1] = i32[at + first + 1];
    words[2] = i32[at + second];
    words[3] = i32[at + second + 1];
    words[Word.Detail] = i32[at + third];
    words[Word.Near] = i32[at + third + 1];
  }

  store(packet: number): void {
    const { words } = this;
    const at = packet >> 2;
    i32[at + first] = words[0];
    i32[at + first + 1] = words[1];
    i32[at + second] = words[2];
    i32[at + second + 1] = words[3];
    i32[at + third] = words[Word.Detail];
    i32[at + third + 1] = words[Word.Near];
  }

  /** Whether a packet has this peer's address and port. */
  leadsTo(packet: number): boolean {
    const { words } = this;
    const at = packet >> 2;
    const address =
      (words[0] ^ i32[at + first]) |
      (words[1] ^ i32[at + first + 1]) |
      (words[2] ^ i32[at + second]) |
      (words[3] ^ i32[at + second + 1]);
    return (address | ((words[Word.Detail] ^ i32[at + third]) & Detail.Port)) === 0;
  }

  /** Whether another has this one's address and port. */
  samePeer({ words: other }: Route): boolean {
    const { words } = this;
    const high = (words[0] ^ other[0]) | (words[1] ^ other[1]);
    const low = (words[2] ^ other[2]) | (words[3] ^ other[3]);
    return (high | low | ((words[Word.Detail] ^ other[Word.Detail]) & Detail.Port)) === 0;
  }
}

/** The TOS byte to send a packet with, given its Word.Detail and the socket's own. */
export function tosToSend(detail: number, tos: number): number {
  const ecn = detail & Detail.EcnChosen ? Detail.Ecn : 0;
  const chosen = ecn | (detail & Detail.DscpChosen ? Detail.Dscp : 0);
  return ((detail & chosen) | ((tos << Detail.TosShift) & ~chosen)) >> Detail.TosShift;
}
