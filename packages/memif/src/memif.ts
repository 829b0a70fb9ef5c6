import { setTimeout } from 'node:timers';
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
  Flag,
  Lifetime,
  liveHandle,
  Meta,
  realNow,
  receiveFrom,
  receiveFromSync,
  show,
  transmitTo,
  transmitToSync,
  views,
  Weight,
} from '@pkt/mbuf/internal';
import { Shared } from './layout.js';
import { type MemifOptions, settle } from './options.js';
import { Queue } from './queue.js';
import { block, type Plan, untilConnected, untilReadable, untilWritable, wait } from './waiting.js';

const OFFLOADED = Flag.SegmentTcp | Flag.SegmentUdp | Flag.ChecksumPartial;
/** How long closing waits for the peer to read what was sent. */
const LINGER = 1e9;

/**
 * Whether a {@link Memif} can carry packets, or why not.
 *
 * - `waiting`: there is no peer. `reason` says why.
 * - `connecting`: queue 0 has found a peer, and they are agreeing on their memory.
 * - `ended`: queue 0 has closed, so no peer will come.
 * @public
 */
export type MemifStatus = 'waiting' | 'connecting' | 'up' | 'ended' | 'closed';

function lifetimeOf(queue: Queue): Lifetime {
  const { ringSize, bufferSize } = queue.settings;
  return new Lifetime(4 * Weight.Descriptor + 2 * ringSize * bufferSize, () => queue.close());
}

/**
 * One queue of a memif interface: a port to another process, through memory that both have mapped.
 * It belongs to the thread that opened it, and outlives its peers.
 * @public
 */
export class Memif implements PollableInput, PollableOutput {
  /** How its packets begin: 1 for Ethernet, 101 for bare IP. */
  readonly linkType: number;
  /** Its entry in the heap. Received packets have its `id` as their `port`. */
  readonly counters: PortCounters;
  readonly #queue: Queue;
  readonly #lifetime: Lifetime;
  #closing: Promise<void> | undefined;

  /**
   * Starts to connect or to listen, and doesn't wait for a peer.
   * @throws `EADDRINUSE` if a server's path or id is taken, `EACCES` without the right to the socket,
   * `ENOENT` if queue 0 isn't open yet.
   */
  constructor(options: MemifOptions) {
    const queue = (this.#queue = new Queue(settle(options)));
    this.linkType = queue.link.get(Shared.LinkType);
    this.counters = queue.counters;
    this.#lifetime = lifetimeOf(queue);
  }

  /** Whether no more packets will come: it is closed, or queue 0 is. A peer's leaving doesn't end it. */
  get ended(): boolean {
    return this.#closing !== undefined || this.#queue.ended;
  }

  /** Whether it can carry packets now. */
  get status(): MemifStatus {
    const queue = this.#queue;
    if (this.#closing !== undefined) return 'closed';
    queue.refresh();
    if (queue.ended) return 'ended';
    return queue.up ? 'up' : queue.connection?.engaged ? 'connecting' : 'waiting';
  }

  /** What the peer calls itself, such as `DPDK 22.11.11`, while the port is up. */
  get peer(): string | undefined {
    return this.status === 'up' ? this.#queue.link.text(Shared.Peer) : undefined;
  }

  /** Why the port isn't up, for people. */
  get reason(): string | undefined {
    const { status } = this;
    if (status === 'up') return undefined;
    if (status === 'closed') return 'the port is closed';
    return this.#queue.link.text(Shared.Reason) || "the peer hasn't answered";
  }

  /** Its counts so far. */
  get stats(): PortStats {
    this.#queue.refresh();
    return this.counters.stats;
  }

  /**
   * Resolves once the port is up. Receiving and transmitting wait for that by themselves.
   * @throws When the time runs out, `ECONNREFUSED` if one end has turned the other down, and else
   * `ETIMEDOUT`. `EBADF` if the port has ended.
   */
  async waitConnected(options: PortWaitOptions = {}): Promise<void> {
    await this.#wait(untilConnected, options);
    if (this.status === 'up') return;
    const { link, settings } = this.#queue;
    const code = this.ended ? 'EBADF' : link.get(Shared.Refused) ? 'ECONNREFUSED' : 'ETIMEDOUT';
    throw new PktError(code, `the memif ${show(settings.path)} isn't connected: ${this.reason}`);
  }

  /**
   * Adds the packets that are waiting to a burst, without waiting. They are then yours.
   * @param count - The most to add. Default: all that fit.
   * @returns How many were added.
   */
  tryReceive(burst: Burst, count: number = Infinity): number {
    burstHandle(burst);
    if (count !== Infinity) checkInteger('count', count, 0, 2 ** 31 - 1);
    if (this.#closing !== undefined) return 0;
    return this.#queue.receive(burst, Math.min(count, burst.room));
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
    return receiveFromSync(this, burst, options, (most) => block(this.#queue, untilReadable, most));
  }

  /** Resolves when `tryReceive` is worth trying, the port has ended or the time has run out. */
  waitReadable(options: PortWaitOptions = {}): Promise<void> {
    return this.#wait(untilReadable, options);
  }

  /** What a loop over several ports can block on in place of `waitReadable`, if anything. */
  blockRequest(): BlockRequest | undefined {
    return untilReadable(this.#queue)?.until === 'interrupt' ? this.#queue.readable : undefined;
  }

  /**
   * False for a packet that stands for several or has an unfinished checksum, which memif can't
   * describe. `transmit` would drop it, and a pipeline cuts and finishes it first.
   */
  accepts(packet: Mbuf): boolean {
    return (views.i32[(liveHandle(packet) + Meta.Flags) >> 2] & OFFLOADED) === 0;
  }

  /**
   * Takes packets from the front of a burst, copies them to the peer and frees them, without waiting.
   * One that can't be sent is freed and counted by reason. With no room or no peer, they stay.
   * @returns How many were sent.
   * @throws `EBADF` if the port is closed.
   */
  tryTransmit(burst: Burst): number {
    burstHandle(burst);
    if (this.#closing === undefined) return this.#queue.transmit(burst);
    throw new PktError('EBADF', `the port ${show(this.counters.name)} is closed`);
  }

  /** Like `tryTransmit`, but waits for a peer and for room until the burst is empty. */
  transmit(burst: Burst): Promise<number> {
    return transmitTo(this, burst);
  }

  /** Like `transmit`, but blocks the thread. */
  transmitSync(burst: Burst): number {
    return transmitToSync(this, burst, () => block(this.#queue, untilWritable, Infinity));
  }

  /** Resolves when `tryTransmit` is worth trying, the port has ended or the time has run out. */
  waitWritable(options: PortWaitOptions = {}): Promise<void> {
    return this.#wait(untilWritable, options);
  }

  /**
   * Closes the port, which ends any wait on it. It first gives the peer a second to read what was
   * sent, and queues in other threads that long to close. Closing again does nothing.
   */
  close(): Promise<void> {
    return (this.#closing ??= this.#linger());
  }

  /** Closes it at once, at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.#closing ??= Promise.resolve();
    this.#lifetime.end();
  }

  /** Closes it at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #linger(): Promise<void> {
    const queue = this.#queue;
    for (const end = realNow() + LINGER; !queue.closed && queue.needed && realNow() < end;) {
      await new Promise((go) => setTimeout(go, 1));
    }
    this.#lifetime.end();
  }

  async #wait(plan: Plan, options: PortWaitOptions): Promise<void> {
    checkOptions('a wait', options, ['timeout', 'signal']);
    const timeout = checkTimeout('timeout', options.timeout ?? Infinity);
    await wait(this.#queue, plan, timeout, options.signal);
  }
}
