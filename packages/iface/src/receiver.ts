// From the ring's frames to packets, as they were on the wire. No call waits.
import type { Burst, Mempool, PortCounters } from '@pkt/mbuf';
import { core, Flag, List, mbufAt, Meta, Type, views } from '@pkt/mbuf/internal';
import { classify } from '@pkt/net';
import type { VirtioCodec } from '@pkt/tap';
import type { Device } from './device.js';
import { Frame, FrameStatus, Hardware, LinkAddress, LinkType } from './linux.js';
import { PACKET_OUTGOING, Virtio } from './linux.js';
import type { Ring } from './ring.js';

const { i32, u8, u16, u32, data } = views;
const { allocate, copy, extend, free, scatter } = core;

const TAG_BYTES = 4;
const ADDRESSES_BYTES = 12;
const ETH_P_8021Q = 0x8100;
const IPPROTO_TCP = 6;
const GSO_UDP_L4 = 5;
const WORD = 2 ** 32;

/** The header of LINKTYPE_LINUX_SLL2, in network order. */
const enum Cooked {
  Protocol = 0,
  Reserved = 2,
  Index = 4,
  Hardware = 8,
  PacketType = 10,
  SenderLength = 11,
  Sender = 12,
  Size = 20,
}

function vlanProtocolOf(frame: number): number {
  const known = i32[(frame + Frame.Status) >> 2] & FrameStatus.HasVlanProtocol;
  return known ? u16[(frame + Frame.VlanProtocol) >> 1] : ETH_P_8021Q;
}

/** Puts back the tag that the kernel took out, by moving the addresses before it to the left. */
function insertTag(frame: number, start: number): void {
  copy(start, start + TAG_BYTES, ADDRESSES_BYTES);
  data.setUint16(start + ADDRESSES_BYTES, vlanProtocolOf(frame));
  data.setUint16(start + ADDRESSES_BYTES + 2, i32[(frame + Frame.VlanControl) >> 2]);
}

function writeCooked(frame: number, start: number, tagged: boolean): void {
  const address = frame + Frame.Address;
  const protocol = data.getUint16(address + LinkAddress.Protocol);
  data.setUint16(start + Cooked.Protocol, tagged ? vlanProtocolOf(frame) : protocol);
  data.setUint16(start + Cooked.Reserved, 0);
  data.setInt32(start + Cooked.Index, i32[(address + LinkAddress.Index) >> 2]);
  data.setUint16(start + Cooked.Hardware, u16[(address + LinkAddress.Hardware) >> 1]);
  u8[start + Cooked.PacketType] = isOutbound(frame) ? PACKET_OUTGOING : arrivalOf(frame);
  const known = (u8[start + Cooked.SenderLength] = u8[address + LinkAddress.SenderLength]);
  for (let at = 0; at < 8; at++) {
    u8[start + Cooked.Sender + at] = at < known ? u8[address + LinkAddress.Sender + at] : 0;
  }
  if (!tagged) return;
  data.setUint16(start + Cooked.Size, i32[(frame + Frame.VlanControl) >> 2]);
  data.setUint16(start + Cooked.Size + 2, protocol);
}

/** What leaves by loopback arrives, and capture tools show it so. */
function isOutbound(frame: number): boolean {
  const address = frame + Frame.Address;
  if (u8[address + LinkAddress.PacketType] !== PACKET_OUTGOING) return false;
  return u16[(address + LinkAddress.Hardware) >> 1] !== Hardware.Loopback;
}

function arrivalOf(frame: number): number {
  const type = u8[frame + Frame.Address + LinkAddress.PacketType];
  return type === PACKET_OUTGOING ? 0 : type;
}

/** Multiplies in halves, since the product has more bits than a double, and a BigInt is allocated. */
function writeTimestamp(packet: number, seconds: number, nanoseconds: number): void {
  const upper = (seconds >>> 16) * 1e9;
  const carried = Math.floor(upper / 0x1_0000);
  const low = (upper - carried * 0x1_0000) * 0x1_0000 + (seconds & 0xffff) * 1e9 + nanoseconds;
  const carry = Math.floor(low / WORD);
  i32[(packet + Meta.Timestamp) >> 2] = low - carry * WORD;
  i32[(packet + Meta.Timestamp + 4) >> 2] = carried + carry;
}

export class Receiver {
  /** The last receive found the pool empty. */
  starved = false;
  readonly #ring: Ring;
  readonly #pool: Mempool;
  readonly #counters: PortCounters;
  readonly #codec: VirtioCodec | undefined;
  readonly #linkType: LinkType;
  readonly #longest: number;
  readonly #header = new Uint8Array(Virtio.Size);

  constructor(
    ring: Ring,
    device: Device,
    pool: Mempool,
    counters: PortCounters,
    codec: VirtioCodec,
  ) {
    this.#ring = ring;
    this.#pool = pool;
    this.#counters = counters;
    this.#codec = device.described ? codec : undefined;
    this.#linkType = device.linkType;
    this.#longest = Math.min(pool.count, 0xffff) * pool.dataRoom;
  }

  /** Adds up to `most` packets to a burst that has room for them. */
  receive(burst: Burst, most: number): number {
    const ring = this.#ring;
    const list = burst.handle;
    const pool = this.#pool.handle;
    let packets = 0;
    let bytes = 0;
    this.starved = false;
    // Dropped frames count towards the limit, so that a flood of them can't hold the thread.
    for (let frames = 0; frames < most && ring.peek(); frames++) {
      const { frame } = ring;
      const added = this.#addedTo(frame);
      const length = i32[(frame + Frame.Captured) >> 2] + added;
      if (length > this.#longest) {
        this.#counters.add('rxErrors');
        this.#counters.add('rxTooLong');
        ring.pass();
        continue;
      }
      const packet = this.#allocate(pool, length);
      if (packet === 0) break;
      i32[((list + List.Items) >> 2) + i32[(list + List.Length) >> 2]] = packet;
      i32[(list + List.Length) >> 2]++;
      this.#fill(packet, frame, added, length);
      ring.pass();
      packets++;
      bytes += length;
    }
    if (packets > 0) this.#counters.received(packets, bytes);
    return packets;
  }

  /** The bytes that go before those that the kernel gave. */
  #addedTo(frame: number): number {
    const tag = i32[(frame + Frame.Status) >> 2] & FrameStatus.HasVlan ? TAG_BYTES : 0;
    if (this.#linkType === LinkType.Cooked) return Cooked.Size + tag;
    const hasPlace = i32[(frame + Frame.Captured) >> 2] >= ADDRESSES_BYTES;
    return hasPlace && this.#linkType === LinkType.Ethernet ? tag : 0;
  }

  #allocate(pool: number, length: number): number {
    const packet = allocate(pool);
    if (packet !== 0 && extend(packet, pool, length) !== 0) return packet;
    if (packet !== 0) free(packet);
    // This also takes back what threads that ended had cached.
    const last = this.#pool.allocate(length)?.handle ?? 0;
    if ((this.starved = last === 0)) this.#counters.add('rxNoBuffer');
    return last;
  }

  #fill(packet: number, frame: number, added: number, length: number): void {
    const given = frame + u16[(frame + Frame.Start) >> 1];
    const header = given - Virtio.Size;
    const uncaptured = i32[(frame + Frame.Length) >> 2] - i32[(frame + Frame.Captured) >> 2];
    const described = this.#codec !== undefined && uncaptured === 0;
    const offloaded = described && (u8[header + Virtio.Flags] | u8[header + Virtio.Kind]) !== 0;
    if (offloaded) this.#keepHeader(header, added);
    if (this.#linkType === LinkType.Cooked) writeCooked(frame, given - added, added > Cooked.Size);
    else if (added > 0) insertTag(frame, given - added);
    scatter(packet, 0, length, given - added);

    let flags = Flag.Timestamped | (isOutbound(frame) ? Flag.Outbound : Flag.Inbound);
    if ((i32[(frame + Frame.Status) >> 2] & FrameStatus.ChecksumUnfinished) === 0) {
      flags |= Flag.ChecksumUnverified;
    } else if (uncaptured === 0) {
      flags |= Flag.ChecksumPartial;
    }
    i32[(packet + Meta.Flags) >> 2] = flags;
    i32[(packet + Meta.Uncaptured) >> 2] = uncaptured;
    u16[(packet + Meta.Port) >> 1] = this.#counters.id;
    u16[(packet + Meta.LinkType) >> 1] = this.#linkType;
    writeTimestamp(
      packet,
      u32[(frame + Frame.Seconds) >> 2],
      i32[(frame + Frame.Nanoseconds) >> 2],
    );
    if (offloaded) this.#describe(packet);
  }

  /** Copies a virtio header out of a tag's way, and has its offset count the tag. */
  #keepHeader(address: number, added: number): void {
    const header = this.#header;
    for (let at = 0; at < Virtio.Size; at++) header[at] = u8[address + at];
    const start = data.getUint16(address + Virtio.ChecksumStart, true) + added;
    header[Virtio.ChecksumStart] = start;
    header[Virtio.ChecksumStart + 1] = start >> 8;
  }

  #describe(packet: number): void {
    const header = this.#header;
    const kind = header[Virtio.Kind];
    if (this.#codec!.decode(mbufAt(packet), header) === 'ok') {
      if (kind !== 0) this.#counters.add('rxLarge');
      return;
    }
    // The header of a large packet in a tunnel says nothing of the tunnel, so the codec refuses it.
    classify(mbufAt(packet));
    const type = i32[(packet + Meta.Type) >> 2];
    const tcp = (type & Type.ProtocolMask) === IPPROTO_TCP;
    const sound = (type & (Type.Malformed | Type.Truncated)) === 0 && tcp === (kind !== GSO_UDP_L4);
    if (kind === 0 || (type & Type.TunnelMask) === 0 || !sound) {
      return this.#counters.add('rxUndescribed');
    }
    const size = header[Virtio.SegmentSize] | (header[Virtio.SegmentSize + 1] << 8);
    u16[(packet + Meta.SegmentSize) >> 1] = size;
    i32[(packet + Meta.Flags) >> 2] |= tcp ? Flag.SegmentTcp : Flag.SegmentUdp;
    this.#counters.add('rxLarge');
  }
}
