// From bursts to an interface, many packets to a system call, and what each failure means.
import type { Burst, Mbuf, PortCounters } from '@pkt/mbuf';
import {
  allocateOwnedBlock,
  core,
  Flag,
  freeBlock,
  linearize,
  List,
  realNow,
} from '@pkt/mbuf/internal';
import { liveHandle, mbufAt, Meta, notLiveError, State, views } from '@pkt/mbuf/internal';
import { IoVector, MessageVector } from '@pkt/sys';
import type { VirtioCodec } from '@pkt/tap';
import type { Device } from './device.js';
import { AF_PACKET, LinkAddress, LinkType, Virtio } from './linux.js';

const { i32, u8, u16 } = views;
const { copy, free } = core;

const MOST_MESSAGES = 128;
/** IOV_MAX. */
const MOST_PIECES = 1024;
const HEADER_STRIDE = 16;
const LARGE = Flag.SegmentTcp | Flag.SegmentUdp;
const OFFLOADED = LARGE | Flag.ChecksumPartial | Flag.ChecksumStale;
/** Linux may report a carrier up to a second after it has come. */
const CARRIER_DELAY = 1.2e9;
const [ETH_P_IP, ETH_P_IPV6] = [0x0800, 0x86dd];
const RAW_IP_TYPES: readonly number[] = [LinkType.RawIp, LinkType.Ipv4, LinkType.Ipv6];

export class Sender {
  /** The last transmit stopped for something that the socket won't signal the end of. */
  stalled = false;
  readonly #device: Device;
  readonly #counters: PortCounters;
  readonly #codec: VirtioCodec;
  readonly #pieces = new IoVector({ buffer: u8.buffer, capacity: MOST_PIECES });
  readonly #messages = new MessageVector({ pieces: this.#pieces, capacity: MOST_MESSAGES });
  /** A virtio header for each message, and a last one that stays all zeros. */
  readonly #headers = allocateOwnedBlock((MOST_MESSAGES + 1) * HEADER_STRIDE, 'virtio headers');
  /** During a call: the word of the heap with the next packet, and how many have been sent. */
  #item = 0;
  #sent = 0;
  #bytes = 0;
  #failures = 0;
  /** The counter for why the packet after the last message can't be sent, if that ended the plan. */
  #fault: string | undefined;
  #carrierDeadline: number | undefined;

  constructor(device: Device, counters: PortCounters, codec: VirtioCodec) {
    this.#device = device;
    this.#counters = counters;
    this.#codec = codec;
  }

  accepts(packet: Mbuf): boolean {
    this.#adopt(liveHandle(packet));
    return this.#codec.accepts(packet);
  }

  /** Takes packets from the front until the device has no room, and returns how many were sent. */
  transmit(burst: Burst): number {
    const items = (burst.handle + List.Items) >> 2;
    const end = items + burst.length;
    this.#item = items;
    this.#sent = this.#bytes = this.#failures = 0;
    this.stalled = false;
    if (this.#device.state !== 'up') this.#device.inspect();
    try {
      while (this.#item < end && this.#step(end));
    } finally {
      copy(items << 2, this.#item << 2, (end - this.#item) << 2);
      i32[(burst.handle + List.Length) >> 2] = end - this.#item;
      this.#counters.transmitted(this.#sent, this.#bytes);
    }
    return this.#sent;
  }

  close(): void {
    freeBlock(this.#headers);
  }

  /** Makes one system call, or drops one packet. False if the device has no room. */
  #step(end: number): boolean {
    const { state, socket } = this.#device;
    // Without a carrier, the kernel drops packets and reports success.
    if (state !== 'no-carrier') this.#carrierDeadline = undefined;
    else if ((this.stalled = realNow() < (this.#carrierDeadline ??= realNow() + CARRIER_DELAY)))
      return false;
    if (state !== 'up') return this.#drop(state === 'deleted' ? 'txDeleted' : 'txDown');

    const count = this.#plan(Math.min(end - this.#item, this.#failures > 0 ? 1 : MOST_MESSAGES));
    if (count === 0) return this.#drop(this.#fault!);
    const result = socket.sendMessages(this.#messages, count);
    if (typeof result === 'string') return this.#failed(result);
    let large = 0;
    for (let left = result; left > 0; left--) {
      const packet = i32[this.#item];
      this.#bytes += i32[(packet + Meta.Length) >> 2];
      if (i32[(packet + Meta.Flags) >> 2] & LARGE) large++;
      this.#take();
    }
    if (large > 0) this.#counters.add('txLarge', large);
    this.#sent += result;
    return true;
  }

  #failed(code: string): boolean {
    if (code === 'EAGAIN') return false;
    if (code === 'EMSGSIZE') return this.#drop('txTooLong');
    // The queue is full, or something refuses this very packet. Only the first is worth waiting for.
    if (code === 'ENOBUFS' && (this.stalled = this.#device.sending)) return false;
    // ENETDOWN may be left over from a link that is up again, and a queue may have emptied just now.
    if (['ENETDOWN', 'ENXIO', 'ENODEV', 'ENOBUFS'].includes(code) && ++this.#failures === 1) {
      this.#device.inspect();
      return true;
    }
    return this.#drop(code === 'ENETDOWN' ? 'txDown' : 'txRefused');
  }

  #plan(most: number): number {
    const pieces = this.#pieces;
    let count = 0;
    pieces.clear();
    for (; count < most; count++) {
      const packet = i32[this.#item + count];
      const plain = (i32[(packet + Meta.Flags) >> 2] & OFFLOADED) === 0;
      const header = this.#headers + (plain ? MOST_MESSAGES : count) * HEADER_STRIDE;
      if ((this.#fault = this.#prepare(packet, plain, header)) !== undefined) break;
      const first = pieces.length;
      if (first + 1 + i32[(packet + Meta.Segments) >> 2] > MOST_PIECES) break;
      if (this.#device.described) pieces.push(header, Virtio.Size);
      for (let segment = packet; segment !== 0; segment = i32[(segment + Meta.Next) >> 2]) {
        pieces.push(i32[(segment + Meta.Data) >> 2], i32[(segment + Meta.DataLength) >> 2]);
      }
      const address = this.#device.linkType === LinkType.RawIp ? this.#address(count, packet) : 0;
      this.#messages.set(count, first, pieces.length - first, address, 0);
    }
    return count;
  }

  /** Returns the counter for why a packet can't be sent, if it can't. */
  #prepare(packet: number, plain: boolean, header: number): string | undefined {
    if (i32[(packet + Meta.State) >> 2] !== State.Live) throw notLiveError(packet);
    if (!this.#adopt(packet)) return 'txWrongLink';
    if (i32[(packet + Meta.Uncaptured) >> 2] > 0) return 'txTruncated';
    if (i32[(packet + Meta.Length) >> 2] === 0) return 'txRefused';
    if (!plain && this.#codec.encode(mbufAt(packet), u8, header) !== 'ok') return 'txUnsegmented';
    if (i32[(packet + Meta.Segments) >> 2] >= MOST_PIECES) linearize(packet);
    return undefined;
  }

  /** Whether a packet starts as the device's do. One of no stated kind is taken to. */
  #adopt(packet: number): boolean {
    const { linkType } = this.#device;
    const own = u16[(packet + Meta.LinkType) >> 1];
    // A cooked header has no place on any wire.
    if (linkType === LinkType.Cooked) return false;
    if (own === linkType) return true;
    if (own !== LinkType.Unknown) return linkType === LinkType.RawIp && RAW_IP_TYPES.includes(own);
    u16[(packet + Meta.LinkType) >> 1] = linkType;
    i32[(packet + Meta.Type) >> 2] = 0;
    return true;
  }

  /** With no link header to read the protocol from, the kernel must be told. Returns the length. */
  #address(index: number, packet: number): number {
    const { data } = this.#messages;
    const at = this.#messages.addressAt(index);
    let segment = packet;
    while (i32[(segment + Meta.DataLength) >> 2] === 0) segment = i32[(segment + Meta.Next) >> 2];
    const version = u8[i32[(segment + Meta.Data) >> 2]] >> 4;
    data.setUint16(at + LinkAddress.Family, AF_PACKET, true);
    data.setUint16(at + LinkAddress.Protocol, version === 6 ? ETH_P_IPV6 : ETH_P_IP);
    data.setInt32(at + LinkAddress.Index, this.#device.index, true);
    return LinkAddress.Size;
  }

  #drop(reason: string): true {
    this.#counters.add('txErrors');
    this.#counters.add(reason);
    this.#take();
    return true;
  }

  #take(): void {
    const packet = i32[this.#item];
    // If the thread is terminated now, whoever reclaims the burst mustn't find the handle.
    i32[this.#item++] = 0;
    free(packet);
    this.#failures = 0;
  }
}
