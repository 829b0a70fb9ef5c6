// The messages of one `recvmmsg`. Each is read into a packet's own buffer, and whatever doesn't fit
// there into a spill area, so nothing is ever cut off and a lone datagram is never copied.
import { Burst, type Mempool } from '@pkt/mbuf';
import { allocateOwnedBlock, core, freeBlock, List, Meta, views } from '@pkt/mbuf/internal';
import { IoVector, MessageVector, type NetworkSocket } from '@pkt/sys';
import { NearEnd, numberNearEnd } from '../near-ends.js';
import { Detail, MAPPED_WORD, Route, Word } from '../route.js';
import { alignControl, Control, Family, Ipv4Option, Ipv6Option, Level } from './linux.js';
import { MessageFlag, PacketInfo, Sockaddr, UdpOption } from './linux.js';

const { i32, u8 } = views;
const { copy, freeBurst } = core;

export const MOST_MESSAGES = 64;
/** Holds any datagram, and any run that GRO makes unless `gro_max_size` was raised. */
export const SPILL_BYTES = 65536;

const nearEnd = new Int32Array(NearEnd.Words);
/** Sockets borrow an inbox only while it has datagrams of theirs, so a thread's mostly share one. */
let idle: Inbox | undefined;

export class Inbox {
  /** The messages that were read. */
  count = 0;
  /** Of the message that was last described. */
  readonly route = new Route();
  length = 0;
  /** The length of each of its datagrams but the last. */
  segmentSize = 0;
  /** Whether there was no room to note the address that it was sent to. */
  nearEndLost = false;
  readonly #spill = allocateOwnedBlock(
    MOST_MESSAGES * SPILL_BYTES,
    'datagrams that are being read',
  );
  readonly #pieces = new IoVector({ buffer: u8.buffer, capacity: MOST_MESSAGES * 2 });
  readonly #messages = new MessageVector({ pieces: this.#pieces, capacity: MOST_MESSAGES });
  /** The packet that has the start of each message, or 0 once that has been taken or spilled. */
  readonly #heads = new Burst(MOST_MESSAGES);
  readonly #firstHead = (this.#heads.handle + List.Items) >> 2;
  #headBytes = 0;

  private constructor() {
    while (this.#pieces.push(0, 0));
  }

  static borrow(): Inbox {
    const inbox = idle ?? new Inbox();
    idle = undefined;
    return inbox;
  }

  giveBack(): void {
    this.count = 0;
    if (idle === undefined) return void (idle = this as Inbox);
    this.#heads.close();
    freeBlock(this.#spill);
  }

  /**
   * Reads up to `most` messages. Call `release` before anyone else can need the pool.
   * @returns How many were asked for, which is 0 if the pool is empty, or the name of an error.
   */
  read(socket: NetworkSocket, pool: Mempool, most: number): number | string {
    this.count = 0;
    let asked = most;
    while (asked > 0 && !pool.allocateBulk(this.#heads, asked)) asked >>= 1;
    if (asked === 0) return 0;
    const room = (this.#headBytes = Math.min(pool.dataRoom, SPILL_BYTES));
    for (let index = 0; index < asked; index++) {
      this.#pieces.set(index * 2, i32[(i32[this.#firstHead + index] + Meta.Data) >> 2], room);
      this.#pieces.set(index * 2 + 1, this.#spill + index * SPILL_BYTES + room, SPILL_BYTES - room);
      this.#messages.set(index, index * 2, 2, Sockaddr.Ipv6Size, Control.Room);
    }
    const count = socket.receiveMessages(this.#messages, asked, MessageFlag.Truncated);
    if (typeof count === 'string') return count;
    this.count = count;
    return asked;
  }

  /** Reads messages without their bytes, only to be described. */
  skim(socket: NetworkSocket): number | string {
    for (let index = 0; index < MOST_MESSAGES; index++) {
      this.#messages.set(index, 0, 0, Sockaddr.Ipv6Size, Control.Room);
    }
    return socket.receiveMessages(this.#messages, MOST_MESSAGES, MessageFlag.Truncated);
  }

  /** The packet that holds all of the described message, which is then the caller's, or 0. */
  takeWhole(index: number): number {
    const { length } = this;
    const packet = i32[this.#firstHead + index];
    if (packet === 0 || length > this.#headBytes || this.segmentSize < length) return 0;
    i32[this.#firstHead + index] = 0;
    i32[(packet + Meta.DataLength) >> 2] = length;
    i32[(packet + Meta.Length) >> 2] = length;
    return packet;
  }

  /** Brings all of a message together in its spill area, and returns the address of that. */
  spill(index: number): number {
    const area = this.#spill + index * SPILL_BYTES;
    const packet = i32[this.#firstHead + index];
    if (packet === 0) return area;
    const length = Math.min(this.#messages.lengthOf(index), this.#headBytes);
    copy(area, i32[(packet + Meta.Data) >> 2], length);
    i32[this.#firstHead + index] = 0;
    core.free(packet);
    return area;
  }

  /** Gives the pool all its packets back, and keeps the messages from `next` on. */
  release(next: number): void {
    const list = this.#heads.handle;
    const held = i32[(list + List.Length) >> 2];
    if (held === 0) return;
    for (let index = next; index < this.count; index++) this.spill(index);
    freeBurst(list);
    for (let index = this.count; index < held; index++) i32[this.#firstHead + index] = 0;
    for (let index = 0; index < next; index++) i32[this.#firstHead + index] = 0;
  }

  /** Sets `route`, `length` and `segmentSize` from a message. */
  describe(index: number): void {
    const messages = this.#messages;
    const { data } = messages;
    const { words } = this.route;
    const from = messages.addressAt(index);
    let zone = 0;
    if (data.getUint16(from + Sockaddr.Family, true) === Family.Ipv4) {
      words[0] = words[1] = 0;
      words[2] = MAPPED_WORD;
      words[Word.Ipv4] = data.getInt32(from + Sockaddr.Ipv4, true);
    } else {
      for (let word = 0; word < 4; word++) {
        words[word] = data.getInt32(from + Sockaddr.Ipv6 + word * 4, true);
      }
      zone = data.getInt32(from + Sockaddr.Zone, true);
    }
    words[Word.Detail] = data.getUint16(from + Sockaddr.Port);
    words[Word.Near] = 0;
    this.length = this.segmentSize = messages.lengthOf(index);
    this.nearEndLost = false;
    const end = messages.controlAt(index) + messages.controlLengthOf(index);
    for (let at = messages.controlAt(index); at + Control.Data < end;) {
      this.#note(data, at, zone);
      at += alignControl(data.getInt32(at + Control.Length, true));
    }
  }

  #note(data: DataView, control: number, zone: number): void {
    const { words } = this.route;
    const level = data.getInt32(control + Control.Level, true);
    const type = data.getInt32(control + Control.Type, true);
    const at = control + Control.Data;
    if (level === Level.Ipv4) {
      if (type === Ipv4Option.Tos) words[Word.Detail] |= data.getUint8(at) << Detail.TosShift;
      if (type === Ipv4Option.PacketInfo) {
        words[Word.Near] = data.getInt32(at + PacketInfo.Ipv4Local, true);
      }
    } else if (level === Level.Udp) {
      if (type === UdpOption.Gro) this.segmentSize = data.getInt32(at, true) || this.length;
    } else if (level === Level.Ipv6 && !this.route.isIpv4) {
      if (type === Ipv6Option.TrafficClass) {
        words[Word.Detail] |= data.getUint8(at) << Detail.TosShift;
      }
      if (type === Ipv6Option.PacketInfo) this.#noteIpv6End(data, at, zone);
    }
  }

  #noteIpv6End(data: DataView, at: number, zone: number): void {
    // A group's address can't be answered from.
    const group = data.getUint8(at) === 0xff;
    const linkLocal = (data.getUint16(at) & 0xffc0) === 0xfe80;
    for (let word = 0; word < 4; word++) {
      nearEnd[word] = group ? 0 : data.getInt32(at + word * 4, true);
    }
    nearEnd[NearEnd.Zone] = linkLocal ? data.getInt32(at + PacketInfo.Ipv6Interface, true) : zone;
    this.nearEndLost = (this.route.words[Word.Near] = numberNearEnd(nearEnd)) === 0;
  }
}
