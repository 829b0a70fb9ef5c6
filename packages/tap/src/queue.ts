// The data path of a port: bursts to and from a device, and the counting. No call waits.
import { type Burst, type Mbuf, type Mempool, PktError, PortCounters } from '@pkt/mbuf';
import { core, List, liveHandle, mbufAt, Meta, show, Stamper, views } from '@pkt/mbuf/internal';
import type { Device } from './device.js';
import { Frames } from './frames.js';
import { meta, meta16 } from './headers.js';
import { SEGMENT_FLAGS, type VirtioCodec } from './virtio.js';

const { i32, u8, u16 } = views;
const { copy, free } = core;

const LINK_TYPES = { tap: 1, tun: 101 };
const EXTRA = [
  ...['rxLarge', 'txLarge', 'rxBadHeader', 'rxTooLong'],
  ...['txDown', 'txDeleted', 'txUnsegmented', 'txTruncated', 'txRefused'],
];

export class Queue {
  readonly counters: PortCounters;
  deleted = false;
  /** The last receive found the pool empty. */
  starved = false;
  /** The last transmit found no room. */
  full = false;
  readonly #device: Device;
  readonly #codec: VirtioCodec;
  readonly #frames: Frames;
  readonly #linkType: number;
  readonly #stamper = new Stamper();
  #dropped: number | undefined;

  constructor(device: Device, type: 'tap' | 'tun', pool: Mempool, codec: VirtioCodec) {
    this.#device = device;
    this.#codec = codec;
    this.#linkType = LINK_TYPES[type];
    this.#frames = new Frames(device.descriptor, pool);
    this.counters = new PortCounters({ name: device.name, driver: type, extra: EXTRA });
    this.refresh();
  }

  /** Brings the link's state, its MTU and the kernel's drops into the counters. */
  refresh(): void {
    const link = this.#device.inspect();
    if (link === 'unknown') return;
    if (link === 'deleted') return this.#markDeleted();
    this.counters.linkUp = link.up;
    this.counters.mtu = link.mtu;
    this.counters.add('rxMissed', link.dropped - (this.#dropped ?? link.dropped));
    this.#dropped = link.dropped;
  }

  /** Whether the pool has given what a read needs. */
  refill(): boolean {
    this.starved = !this.#frames.refill();
    return !this.starved;
  }

  /** Adds up to `most` packets to a burst that has room for them. */
  receive(burst: Burst, most: number): number {
    const list = burst.handle;
    let packets = 0;
    let bytes = 0;
    let large = 0;
    // Dropped frames count towards the limit, so that a flood of them can't hold the thread.
    for (let reads = 0; reads < most && !this.deleted; reads++) {
      if (!this.refill()) {
        this.counters.add('rxNoBuffer');
        break;
      }
      const packet = this.#frames.read();
      if (typeof packet === 'string') {
        if (packet === 'EAGAIN') break;
        this.#readFailed(packet);
        continue;
      }
      u16[(packet + Meta.Port) >> 1] = this.counters.id;
      u16[(packet + Meta.LinkType) >> 1] = this.#linkType;
      if (this.#codec.decode(mbufAt(packet), u8, this.#frames.header) !== 'ok') {
        free(packet);
        this.#drop('rxErrors', 'rxBadHeader');
        continue;
      }
      this.#stamper.read();
      this.#stamper.stamp(packet);
      i32[((list + List.Items) >> 2) + i32[(list + List.Length) >> 2]] = packet;
      i32[(list + List.Length) >> 2]++;
      packets++;
      bytes += meta(packet, Meta.Length);
      if (meta(packet, Meta.Flags) & SEGMENT_FLAGS) large++;
    }
    if (packets > 0) this.counters.received(packets, bytes);
    if (large > 0) this.counters.add('rxLarge', large);
    return packets;
  }

  /** Takes packets from the front until the device has no room, and returns how many were sent. */
  transmit(burst: Burst): number {
    const items = burst.handle + List.Items;
    const length = burst.length;
    let taken = 0;
    let packets = 0;
    let bytes = 0;
    let large = 0;
    try {
      for (; taken < length; taken++) {
        const packet = i32[(items >> 2) + taken];
        const failure = this.#send(mbufAt(packet));
        if ((this.full = failure === 'full')) break;
        if (failure === undefined) {
          packets++;
          bytes += meta(packet, Meta.Length);
          if (meta(packet, Meta.Flags) & SEGMENT_FLAGS) large++;
        } else {
          this.#drop('txErrors', failure);
        }
        // If the thread is terminated now, whoever reclaims the burst mustn't find the handle.
        i32[(items >> 2) + taken] = 0;
        free(packet);
      }
    } finally {
      copy(items, items + taken * 4, (length - taken) * 4);
      i32[(burst.handle + List.Length) >> 2] = length - taken;
      this.counters.transmitted(packets, bytes);
      if (large > 0) this.counters.add('txLarge', large);
    }
    return packets;
  }

  /** The device decides how a packet's bytes are read, whatever the packet says. */
  adopt(packet: Mbuf): Mbuf {
    const handle = liveHandle(packet);
    if (meta16(handle, Meta.LinkType) !== this.#linkType) {
      u16[(handle + Meta.LinkType) >> 1] = this.#linkType;
      i32[(handle + Meta.Type) >> 2] = 0;
    }
    return packet;
  }

  close(): void {
    this.refresh();
    this.#frames.close();
    this.counters.close();
  }

  /** Returns "full", the counter for why the packet can't be sent, or nothing once it is. */
  #send(packet: Mbuf): string | undefined {
    if (meta(this.adopt(packet).handle, Meta.Uncaptured) > 0) return 'txTruncated';
    if (this.#codec.encode(packet, u8, this.#frames.header) !== 'ok') return 'txUnsegmented';
    const result = this.#frames.write(packet.handle);
    if (typeof result === 'number') return undefined;
    if (result === 'EAGAIN') return 'full';
    if (result === 'EIO') {
      this.counters.linkUp = false;
      return 'txDown';
    }
    if (result !== 'EBADFD') return 'txRefused';
    this.#markDeleted();
    return 'txDeleted';
  }

  #readFailed(code: string): void {
    if (code === 'EBADFD') this.#markDeleted();
    else if (code === 'EMSGSIZE') this.#drop('rxErrors', 'rxTooLong');
    // The kernel had a packet that the header can't describe, and has dropped it.
    else if (code === 'EINVAL') this.#drop('rxErrors', 'rxBadHeader');
    else throw new PktError(code, `cannot read from ${show(this.#device.name)}: ${code}`);
  }

  #drop(total: 'rxErrors' | 'txErrors', reason: string): void {
    this.counters.add(total);
    this.counters.add(reason);
  }

  #markDeleted(): void {
    this.deleted = true;
    this.counters.linkUp = false;
  }
}
