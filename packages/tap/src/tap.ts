import { clearInterval, setInterval } from 'node:timers';
import {
  type BlockRequest,
  type Burst,
  type Duration,
  type Mbuf,
  Mempool,
  PktError,
  type PollableInput,
  type PollableOutput,
  type Port,
  type PortCounters,
  type PortStats,
  type PortWaitOptions,
} from '@pkt/mbuf';
import {
  burstHandle,
  checkBoolean,
  checkChoice,
  checkInteger,
  checkOptions,
  checkTimeout,
  invalid,
  Lifetime,
  realNow,
  receiveFrom,
  receiveFromSync,
  show,
  timeLeft,
  transmitTo,
  transmitToSync,
  Weight,
} from '@pkt/mbuf/internal';
import { poll, type PollRequest, pollSync } from '@pkt/sys';
import { checkDeviceName, Device } from './device.js';
import { segmentsPerRead } from './frames.js';
import { datagramsOfKernel, listOffloads, type Offload } from './offloads.js';
import { Queue } from './queue.js';
import { VirtioCodec } from './virtio.js';

const REFRESH_MS = 1000;
/** With the segments that it keeps ready. */
const WEIGHT = Weight.Descriptor + 33 * Weight.Packet;
/** Nothing signals that a pool has segments again, so a wait looks this often. */
const POOL_RETRY = 1e6;

/**
 * How to open a {@link Tap}.
 * @public
 */
export interface TapOptions {
  /**
   * Where received packets come from. The port keeps 64 KiB of it ready for the next frame.
   * Default `Mempool.default`.
   */
  pool?: Mempool;
  /** The interface, which is created if need be. A final `%d` picks a free number. Default `pkt%d`. */
  name?: string;
  /** `tap`, the default, carries Ethernet frames, and `tun` IP packets. */
  type?: 'tap' | 'tun';
  /** What to use in both directions. Default true, for all that the kernel has. */
  offloads?: boolean | readonly Offload[];
  /** Makes this one queue of several: open the same name again, in any thread, for each. */
  multiQueue?: boolean;
  /** Sets the interface's MTU. */
  mtu?: number;
  /** Brings the link up. Default true, but false for a device that `ip tuntap` made. */
  up?: boolean;
}

/**
 * Whether a {@link Tap} can carry packets, or why not.
 *
 * - `down`: the link is down. Nothing arrives, and what is sent is dropped and counted.
 * - `pool-empty`: the last receive had no segments to read into. Packets wait in the kernel.
 * - `deleted`, `closed`: nothing more will arrive.
 * @public
 */
export type TapStatus = 'up' | 'down' | 'pool-empty' | 'deleted' | 'closed';

/**
 * How long a {@link Tap} waits.
 * @public
 */
export interface TapWaitOptions {
  /** How long to wait at most, rounded up to a millisecond. Default `Infinity`. */
  timeout?: Duration;
}

function deadlineOf({ timeout = Infinity }: TapWaitOptions): number {
  const time = checkTimeout('timeout', timeout);
  return time === Infinity ? time : realNow() + time;
}

/** Returns what closes the port. Neither that nor the timer leads to the Tap. */
function startRefreshing(device: Device, queue: Queue): () => void {
  const timer = setInterval(() => queue.refresh(), REFRESH_MS).unref();
  return () => {
    clearInterval(timer);
    try {
      queue.close();
    } finally {
      device.close();
    }
  };
}

function quietly(close: () => void): () => void {
  return () => {
    try {
      close();
    } catch {
      // Its owner is no longer there to be told.
    }
  };
}

/**
 * A port over a Linux TUN or TAP device. It belongs to the thread that opened it.
 * @public
 */
export class Tap implements Port, PollableInput, PollableOutput {
  /** The interface's name when it was opened. */
  readonly name: string;
  /** Whether it carries Ethernet frames or IP packets. */
  readonly type: 'tap' | 'tun';
  /** The offloads that were agreed with the kernel. */
  readonly offloads: readonly Offload[];
  /** Its entry in the heap. Received packets have its `id` as their `port`. */
  readonly counters: PortCounters;
  readonly #device: Device;
  readonly #codec: VirtioCodec;
  readonly #queue: Queue;
  readonly #close: () => void;
  readonly #lifetime: Lifetime | undefined;
  readonly #readable: PollRequest & BlockRequest & { tap: Tap };
  readonly #writable: PollRequest[];

  /**
   * Opens a device. One that this creates goes away when its last queue is closed.
   * @throws `EPERM` without `CAP_NET_ADMIN`, `ENOENT` without /dev/net/tun, `EBUSY` if the device is
   * in use, `EINVAL` if the name is another kind of interface's.
   */
  constructor(options: TapOptions = {}) {
    checkOptions('Tap', options, ['pool', 'name', 'type', 'offloads', 'multiQueue', 'mtu', 'up']);
    const {
      pool = Mempool.default,
      name = 'pkt%d',
      type = 'tap',
      multiQueue = false,
      mtu,
      up,
    } = options;
    const wanted = listOffloads(options.offloads);
    segmentsPerRead(pool);
    if (mtu !== undefined) checkInteger('mtu', mtu, 68, 65535);
    if (up !== undefined) checkBoolean('up', up);
    this.type = checkChoice('type', type, ['tap', 'tun']);
    const device = new Device(checkDeviceName(name), type, checkBoolean('multiQueue', multiQueue));
    try {
      this.#codec = new VirtioCodec({
        offloads: device.negotiate(wanted),
        ecn: true,
        maxDatagrams: datagramsOfKernel(),
      });
      if (mtu !== undefined) device.setMtu(mtu);
      if (up ?? !device.persistent) device.bringUp();
      this.#queue = new Queue(device, type, pool, this.#codec);
    } catch (error) {
      device.close();
      throw error;
    }
    this.#device = device;
    this.name = device.name;
    this.offloads = this.#codec.offloads;
    this.counters = this.#queue.counters;
    this.#readable = { descriptor: device.descriptor, event: 'read', block: pollSync, tap: this };
    this.#writable = [{ descriptor: device.descriptor, event: 'write' }];
    this.#close = startRefreshing(device, this.#queue);
    // Others know a device by a name that was chosen, so that one stays.
    if (name.endsWith('%d')) this.#lifetime = new Lifetime(WEIGHT, quietly(this.#close));
  }

  /**
   * Waits until receiving is worth trying on any of some ports: a packet is there and the pool has
   * room for it, or the port has ended. Aborting rejects with the signal's reason.
   * @returns Those ports: none if the time ran out.
   */
  static async waitForPackets(
    taps: readonly Tap[],
    options: TapWaitOptions & { signal?: AbortSignal } = {},
  ): Promise<Tap[]> {
    checkOptions('Tap.waitForPackets', options, ['timeout', 'signal']);
    const { signal } = options;
    signal?.throwIfAborted();
    for (const deadline = deadlineOf(options); ;) {
      const { ended, requests, timeout } = Tap.#plan(taps, deadline);
      if (ended.length > 0) return ended;
      const ready = await poll(requests, { timeout, signal });
      if (ready.length > 0 || timeLeft(deadline) === 0) return ready.map(({ tap }) => tap);
    }
  }

  /** Like `waitForPackets`, but blocks the thread. */
  static waitForPacketsSync(taps: readonly Tap[], options: TapWaitOptions = {}): Tap[] {
    checkOptions('Tap.waitForPacketsSync', options, ['timeout']);
    for (const deadline = deadlineOf(options); ;) {
      const { ended, requests, timeout } = Tap.#plan(taps, deadline);
      if (ended.length > 0) return ended;
      const ready = pollSync(requests, { timeout });
      if (ready.length > 0 || timeLeft(deadline) === 0) return ready.map(({ tap }) => tap);
    }
  }

  static #plan(
    taps: readonly Tap[],
    deadline: number,
  ): { ended: Tap[]; requests: (PollRequest & { tap: Tap })[]; timeout: number } {
    const valid = Array.isArray(taps) && taps.length > 0 && taps.every((tap) => tap instanceof Tap);
    if (!valid) throw invalid('taps', 'an array of one Tap or more', taps);
    const ended = [];
    const requests = [];
    let timeout = timeLeft(deadline);
    for (const tap of taps) {
      if (tap.ended) ended.push(tap);
      else if (tap.#queue.refill()) requests.push(tap.#readable);
      else timeout = Math.min(timeout, POOL_RETRY);
    }
    return { ended, requests, timeout };
  }

  /** Whether it is closed, or has found its device deleted. It makes no system call. */
  get ended(): boolean {
    return this.#closed || this.#queue.deleted;
  }

  /** Whether it can carry packets now. It asks the kernel, so don't read it for each burst. */
  get status(): TapStatus {
    if (this.#closed) return 'closed';
    this.#queue.refresh();
    if (this.#queue.deleted) return 'deleted';
    if (!this.counters.linkUp) return 'down';
    return this.#queue.starved ? 'pool-empty' : 'up';
  }

  /** Its counts, with the kernel's drops up to now as `rxMissed`. */
  get stats(): PortStats {
    if (!this.#closed) this.#queue.refresh();
    return this.counters.stats;
  }

  /**
   * Whether the device can take a packet whole. If not, cut it with `@pkt/gso` first: `transmit`
   * would drop it. {@link VirtioCodec.accepts} has the rules.
   */
  accepts(packet: Mbuf): boolean {
    return this.#codec.accepts(this.#queue.adopt(packet));
  }

  /**
   * Adds the packets that are waiting to a burst, without waiting. They are then yours.
   * @param count - The most to add. Default: all that fit.
   * @returns How many were added.
   */
  tryReceive(burst: Burst, count: number = Infinity): number {
    burstHandle(burst);
    if (count !== Infinity) checkInteger('count', count, 0, 2 ** 31 - 1);
    return this.#closed ? 0 : this.#queue.receive(burst, Math.min(count, burst.room));
  }

  /**
   * Waits for packets, and for segments if the pool is empty, and adds them to a burst, which must
   * have room. They are then yours. Aborting rejects with the signal's reason.
   * @returns How many were added: 0 if the port has ended or the time ran out.
   */
  receive(burst: Burst, options: TapWaitOptions & { signal?: AbortSignal } = {}): Promise<number> {
    return receiveFrom(this, burst, options);
  }

  /** Like `receive`, but blocks the thread. */
  receiveSync(burst: Burst, options: TapWaitOptions = {}): number {
    return receiveFromSync(this, burst, options, (timeout) =>
      Tap.waitForPacketsSync([this], { timeout }),
    );
  }

  /** Resolves when `tryReceive` is worth trying, the port has ended or the time has run out. */
  async waitReadable(options: PortWaitOptions = {}): Promise<void> {
    checkOptions('waitReadable', options, ['timeout', 'signal']);
    await Tap.waitForPackets([this], options);
  }

  /** What a driver blocks on for packets. Undefined if the port has ended or the pool is empty. */
  blockRequest(): BlockRequest | undefined {
    return !this.ended && this.#queue.refill() ? this.#readable : undefined;
  }

  /**
   * Takes packets from the front of a burst, sends them and frees them, without waiting. One that
   * can't be sent is freed and counted by reason. Those that the device has no room for stay.
   * @returns How many were sent.
   * @throws `EBADF` if the port is closed.
   */
  tryTransmit(burst: Burst): number {
    burstHandle(burst);
    if (this.#closed) throw new PktError('EBADF', `the port ${show(this.name)} is closed`);
    return this.#queue.transmit(burst);
  }

  /** Like `tryTransmit`, but waits for room until the burst is empty. */
  transmit(burst: Burst): Promise<number> {
    return transmitTo(this, burst);
  }

  /** Like `transmit`, but blocks the thread. */
  transmitSync(burst: Burst): number {
    return transmitToSync(this, burst, () => pollSync(this.#writable));
  }

  /** Resolves when `tryTransmit` is worth trying, the port has ended or the time has run out. */
  async waitWritable(options: PortWaitOptions = {}): Promise<void> {
    checkOptions('waitWritable', options, ['timeout', 'signal']);
    options.signal?.throwIfAborted();
    // The kernel never calls a link that is down writable, though a write to it fails at once.
    if (!this.ended && this.#queue.full) await poll(this.#writable, options);
  }

  /** Closes the port at once, which ends any wait on it. Closing again does nothing. */
  close(): Promise<void> {
    this[Symbol.dispose]();
    return Promise.resolve();
  }

  /** Closes it at the end of a `using` block. */
  [Symbol.dispose](): void {
    if (this.#closed) return;
    this.#lifetime?.cancel();
    this.#close();
  }

  get #closed(): boolean {
    return this.#device.descriptor.closed;
  }
}
