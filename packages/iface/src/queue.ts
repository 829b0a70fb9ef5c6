// All that a port holds, and how its parts follow the state of the link.
import { type BlockRequest, type Burst, PortCounters } from '@pkt/mbuf';
import { realNow } from '@pkt/mbuf/internal';
import { type PollRequest, pollSync } from '@pkt/sys';
import { VirtioCodec } from '@pkt/tap';
import { Device } from './device.js';
import type { Settings } from './options.js';
import { Receiver } from './receiver.js';
import { Ring } from './ring.js';
import { Sender } from './sender.js';

const EXTRA = [
  ...['rxLarge', 'txLarge', 'rxUndescribed', 'rxUnread', 'rxTooLong', 'txDown', 'txDeleted'],
  ...['txWrongLink', 'txTooLong', 'txUnsegmented', 'txTruncated', 'txRefused'],
];
/** How often a wait looks for what nothing signals: a pool's segments, or room in a device's queue. */
const SOON = 1e6;
/** Nor does anything signal that a carrier is lost, or that an interface which is down has gone. */
const RARELY = 250e6;

/** What to wait on, and for how long at most. */
export interface Wait {
  readonly requests: readonly PollRequest[];
  readonly timeout: number;
}

export class Queue {
  readonly device: Device;
  readonly counters: PortCounters;
  readonly sender: Sender;
  readonly #ring: Ring | undefined;
  readonly #receiver: Receiver | undefined;
  readonly #readable: [PollRequest & BlockRequest];
  #nextLook = 0;
  #refreshedAt = 0;

  constructor(settings: Settings) {
    const device = (this.device = new Device(settings));
    const { socket } = device;
    const made: { close(): void }[] = [socket];
    try {
      const codec = new VirtioCodec({
        offloads: device.described && (device.cuts || ['checksum']),
      });
      made.push(
        (this.counters = new PortCounters({ name: settings.name, driver: 'iface', extra: EXTRA })),
      );
      made.push((this.sender = new Sender(device, this.counters, codec)));
      device.prepare();
      if (settings.direction !== 'none') {
        made.push((this.#ring = new Ring(socket, settings)));
        this.#receiver = new Receiver(this.#ring, device, settings.pool!, this.counters, codec);
      }
      device.start();
      this.refresh();
    } catch (error) {
      for (const part of made) part.close();
      throw error;
    }
    this.#readable = [{ descriptor: socket, event: 'read', block: pollSync }];
  }

  get closed(): boolean {
    return this.device.socket.closed;
  }

  /** Whether no more packets will come. Those of a deleted device's last block still do. */
  get ended(): boolean {
    if (this.closed || this.#ring === undefined) return true;
    return this.device.state === 'deleted' && this.#ring.unread === 0;
  }

  get starved(): boolean {
    return this.#receiver?.starved ?? false;
  }

  /** Brings the link's state, its MTU and the kernel's drops into the counters. */
  refresh(): void {
    this.#refreshedAt = realNow();
    this.device.inspect();
    this.counters.linkUp = this.device.state === 'up';
    this.counters.mtu = this.device.mtu;
    this.counters.add('rxMissed', this.#ring?.takeDrops() ?? 0);
  }

  receive(burst: Burst, most: number): number {
    const count = this.#receiver?.receive(burst, most) ?? 0;
    if (count > 0 || realNow() < this.#nextLook) return count;
    // The socket may have been ready because its link went down.
    this.#nextLook = realNow() + SOON;
    if (this.device.state !== 'up' || this.device.takeError()) this.refresh();
    return 0;
  }

  transmit(burst: Burst): number {
    // The timer does this too, unless the thread never leaves its own loop.
    if (realNow() > this.#refreshedAt + RARELY) this.refresh();
    const before = this.device.state;
    const sent = this.sender.transmit(burst);
    if (this.device.state !== before) this.refresh();
    return sent;
  }

  blockRequest(): BlockRequest | undefined {
    const waiting = this.ended || this.#ring!.pending;
    return waiting || this.device.state !== 'up' ? undefined : this.#readable[0];
  }

  readWait(timeout: number): Wait {
    if (this.starved) return { requests: [], timeout: Math.min(timeout, SOON) };
    if (this.ended || this.#ring!.pending) return { requests: [], timeout: 0 };
    const limit = this.device.state === 'up' ? Infinity : RARELY;
    return { requests: this.#readable, timeout: Math.min(timeout, limit) };
  }

  writeWait(timeout: number): Wait {
    if (this.closed) return { requests: [], timeout: 0 };
    if (this.sender.stalled) return { requests: [], timeout: Math.min(timeout, SOON) };
    return { requests: [{ descriptor: this.device.socket, event: 'write' }], timeout };
  }

  close(): void {
    try {
      if (this.#ring !== undefined) this.device.stop();
      this.refresh();
      this.counters.add('rxMissed', this.#ring?.unread ?? 0);
      this.counters.add('rxUnread', this.#ring?.unread ?? 0);
    } finally {
      for (const part of [this.#ring, this.sender, this.counters, this.device.socket])
        part?.close();
    }
  }
}
