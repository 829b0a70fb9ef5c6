import { clearInterval, setInterval } from 'node:timers';
import {
  type BlockRequest,
  type Burst,
  type Mbuf,
  PktError,
  type PollableInput,
  type PollableOutput,
  type PortCounters,
  type PortStats,
  type PortWaitOptions,
} from '@pkt/mbuf';
import {
  burstHandle,
  checkInteger,
  checkOptions,
  checkTimeout,
  Lifetime,
  receiveFrom,
  receiveFromSync,
  show,
  transmitTo,
  transmitToSync,
  Weight,
} from '@pkt/mbuf/internal';
import { poll, pollSync } from '@pkt/sys';
import { type IfaceOptions, settle } from './options.js';
import { Queue, type Wait } from './queue.js';

const REFRESH_MS = 1000;

/**
 * Whether an {@link Iface} can carry packets, or why not.
 *
 * - `down`, `no-carrier`: nothing arrives, and what is sent is dropped and counted, until it is up.
 * - `pool-empty`: the last receive had no segments to copy into. Packets wait in the ring.
 * - `deleted`: the interface was removed, or moved to another network namespace.
 * @public
 */
export type IfaceStatus = 'up' | 'down' | 'no-carrier' | 'pool-empty' | 'deleted' | 'closed';

/** Keeps a queue's counters up to date for other threads, until it is closed or its port is dropped. */
function lifetimeOf(queue: Queue, ringBytes: number): Lifetime {
  const timer = setInterval(() => queue.refresh(), REFRESH_MS).unref();
  return new Lifetime(Weight.Descriptor + ringBytes, () => (clearInterval(timer), queue.close()));
}

function block({ requests, timeout }: Wait): void {
  pollSync(requests, { timeout });
}

/**
 * A port on a Linux network interface, beside the kernel's own stack, which still gets every packet.
 * It belongs to the thread that opened it.
 * @public
 */
export class Iface implements PollableInput, PollableOutput {
  /** The interface's name when it was opened. */
  readonly name: string;
  /** How its packets begin: 1 for Ethernet and loopback, 101 for bare IP, and mostly else 276. */
  readonly linkType: number;
  /** Its entry in the heap. Received packets have its `id` as their `port`. */
  readonly counters: PortCounters;
  readonly #queue: Queue;
  readonly #lifetime: Lifetime;

  /**
   * Opens an interface, which may be down.
   * @throws `EPERM` without `CAP_NET_RAW`, `ENODEV` if there is none, `EINVAL` for a bad filter.
   */
  constructor(options: IfaceOptions) {
    const settings = settle(options);
    const queue = (this.#queue = new Queue(settings));
    this.name = options.name;
    this.linkType = queue.device.linkType;
    this.counters = queue.counters;
    this.#lifetime = lifetimeOf(queue, settings.direction === 'none' ? 0 : settings.bufferSize);
  }

  /** Whether no more packets will come: it is closed, only transmits, or its interface is gone. */
  get ended(): boolean {
    return this.#queue.ended;
  }

  /** Whether it can carry packets now. It asks the kernel, so don't read it for each burst. */
  get status(): IfaceStatus {
    const queue = this.#queue;
    if (queue.closed) return 'closed';
    queue.refresh();
    return queue.device.state === 'up' && queue.starved ? 'pool-empty' : queue.device.state;
  }

  /** Its counts, with the kernel's drops up to now as `rxMissed`. */
  get stats(): PortStats {
    if (!this.#queue.closed) this.#queue.refresh();
    return this.counters.stats;
  }

  /**
   * Adds the packets that are waiting to a burst, without waiting. They are then yours.
   * @param count - The most to add. Default: all that fit.
   * @returns How many were added.
   */
  tryReceive(burst: Burst, count: number = Infinity): number {
    burstHandle(burst);
    if (count !== Infinity) checkInteger('count', count, 0, 2 ** 31 - 1);
    return this.#queue.closed ? 0 : this.#queue.receive(burst, Math.min(count, burst.room));
  }

  /**
   * Waits for packets, and for segments if the pool is empty, and adds them to a burst, which must
   * have room. They are then yours. Aborting rejects with the signal's reason.
   * @returns How many were added: 0 if the port has ended or the time ran out.
   */
  receive(burst: Burst, options: PortWaitOptions = {}): Promise<number> {
    return receiveFrom(this, burst, options);
  }

  /** Like `receive`, but blocks the thread. */
  receiveSync(burst: Burst, options: Pick<PortWaitOptions, 'timeout'> = {}): number {
    return receiveFromSync(this, burst, options, (timeout) => block(this.#queue.readWait(timeout)));
  }

  /** Resolves when `tryReceive` is worth trying, the port has ended or the time has run out. */
  waitReadable(options: PortWaitOptions = {}): Promise<void> {
    return this.#wait('readWait', options);
  }

  /** What a loop over several ports can block on in place of `waitReadable`, if anything. */
  blockRequest(): BlockRequest | undefined {
    return this.#queue.blockRequest();
  }

  /**
   * Whether the kernel can take a packet that stands for several whole. If not, cut it with
   * `@pkt/gso` first: `transmit` would drop it.
   */
  accepts(packet: Mbuf): boolean {
    return this.#queue.sender.accepts(packet);
  }

  /**
   * Takes packets from the front of a burst, sends them and frees them, without waiting. One that
   * can't be sent is freed and counted by reason. Those that the interface has no room for stay.
   * @returns How many were sent.
   * @throws `EBADF` if the port is closed.
   */
  tryTransmit(burst: Burst): number {
    burstHandle(burst);
    if (this.#queue.closed) throw new PktError('EBADF', `the port ${show(this.name)} is closed`);
    return this.#queue.transmit(burst);
  }

  /** Like `tryTransmit`, but waits for room until the burst is empty. */
  transmit(burst: Burst): Promise<number> {
    return transmitTo(this, burst);
  }

  /** Like `transmit`, but blocks the thread. */
  transmitSync(burst: Burst): number {
    return transmitToSync(this, burst, () => block(this.#queue.writeWait(Infinity)));
  }

  /** Resolves when `tryTransmit` is worth trying, the port is closed or the time has run out. */
  waitWritable(options: PortWaitOptions = {}): Promise<void> {
    return this.#wait('writeWait', options);
  }

  /** Closes the port at once, which ends any wait on it. Closing again does nothing. */
  close(): Promise<void> {
    this[Symbol.dispose]();
    return Promise.resolve();
  }

  /** Closes it at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.#lifetime.end();
  }

  async #wait(kind: 'readWait' | 'writeWait', options: PortWaitOptions): Promise<void> {
    checkOptions('a wait', options, ['timeout', 'signal']);
    const { requests, timeout } = this.#queue[kind](
      checkTimeout('timeout', options.timeout ?? Infinity),
    );
    await poll(requests, { timeout, signal: options.signal });
  }
}
