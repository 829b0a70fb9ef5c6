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
  liveHandle,
  receiveFrom,
  receiveFromSync,
  transmitTo,
  transmitToSync,
  Weight,
} from '@pkt/mbuf/internal';
import { formatAddress, formatEndpoint, parseAddress } from './address.js';
import { type Backend, isUnfinished } from './backend.js';
import { DgramBackend } from './dgram.js';
import { openDgram } from './dgram-set-up.js';
import { NativeBackend } from './native/native.js';
import { membershipOf, type Settings, settle } from './options.js';
import type { UdpMembershipOptions, UdpOffload, UdpSocketOptions } from './options.js';
import { claimFields } from './route.js';

const REFRESH_MS = 1000;

function codeOf(error: unknown): string | undefined {
  return (error as Partial<PktError>).code;
}

async function openBackend(settings: Settings): Promise<Backend> {
  try {
    if (settings.backend !== 'dgram') return new NativeBackend(settings);
  } catch (error) {
    if (codeOf(error) !== 'ENOTSUP' || settings.backend === 'native') throw error;
  }
  const socket = await openDgram(settings);
  try {
    return new DgramBackend(socket, settings);
  } catch (error) {
    socket.close();
    throw error;
  }
}

/** Keeps a backend's counters up to date for other threads, and returns how to close it. */
function keepFresh(backend: Backend): () => Promise<void> {
  const timer = setInterval(() => backend.refresh(), REFRESH_MS).unref();
  return () => (clearInterval(timer), backend.close());
}

function lifetimeOf(end: () => Promise<void>): Lifetime {
  return new Lifetime(Weight.Descriptor, () => void end());
}

/**
 * A UDP socket as a port: each packet is the payload of one datagram, and has a {@link UdpPeer}. It
 * belongs to the thread that opened it, and keeps that alive only while it is waited on.
 * @public
 */
export class UdpSocket implements PollableInput, PollableOutput {
  /** The address that it listens on: `::` or `0.0.0.0` for all. */
  readonly address: string;
  /** The port that it listens on. */
  readonly port: number;
  /** The option `peer`, if it is fixed, with an address in place of a name. */
  readonly peer: string | undefined;
  /** The `linkType` of received packets. */
  readonly linkType: number;
  /** Whether it runs on Linux's batch calls or on `node:dgram`. */
  readonly backend: 'native' | 'dgram';
  /** The offloads that were wanted and that the kernel has. */
  readonly offloads: readonly UdpOffload[];
  /** The size that the system gave. Linux caps what is asked, and doubles it for its own records. */
  readonly receiveBufferSize: number;
  /** The size that the system gave. */
  readonly sendBufferSize: number;
  /** Its entry in the heap. Received packets have its `id` as their `port`. */
  readonly counters: PortCounters;
  readonly #backend: Backend;
  readonly #multicastInterface: string | undefined;
  readonly #lifetime: Lifetime;
  readonly #end: () => Promise<void>;
  #closing: Promise<void> | undefined;

  private constructor(backend: Backend, settings: Settings) {
    const { address, peer } = settings;
    this.address = formatAddress(address);
    this.port = backend.port;
    this.peer = peer && formatEndpoint(formatAddress(peer), peer.port);
    this.linkType = settings.linkType;
    this.backend = backend.kind;
    this.offloads = Object.freeze(backend.offloads);
    this.receiveBufferSize = backend.receiveBufferSize;
    this.sendBufferSize = backend.sendBufferSize;
    this.counters = backend.counters;
    this.#backend = backend;
    this.#multicastInterface = settings.multicastInterface;
    this.#end = keepFresh(backend);
    this.#lifetime = lifetimeOf(this.#end);
  }

  /**
   * Opens a socket.
   * @throws `EADDRINUSE` if the port is taken, `EACCES` if it needs rights, `EADDRNOTAVAIL` for an
   * address of another host, and `ENOENT` if the peer's name is unknown.
   */
  static async open(options: UdpSocketOptions = {}): Promise<UdpSocket> {
    let settings = await settle(options);
    claimFields();
    const backend = await openBackend(settings).catch((error) => {
      const chosen = options.address ?? settings.peer ?? (options.ipv6Only || undefined);
      if (codeOf(error) !== 'EAFNOSUPPORT' || chosen !== undefined) throw error;
      // The host has no IPv6.
      settings = { ...settings, address: parseAddress('address', '0.0.0.0') };
      return openBackend(settings);
    });
    return new UdpSocket(backend, settings);
  }

  /** Whether it has been closed. */
  get ended(): boolean {
    return this.#closing !== undefined;
  }

  /** Its counts, in datagrams, with the kernel's drops up to now as `rxMissed`. */
  get stats(): PortStats {
    if (!this.ended) this.#backend.refresh();
    return this.counters.stats;
  }

  /** Starts to hear a multicast group's datagrams for this socket's port. */
  join(group: string, options: UdpMembershipOptions = {}): void {
    this.#changeMembership('join', group, options);
  }

  /** Undoes a `join` with the same arguments. */
  leave(group: string, options: UdpMembershipOptions = {}): void {
    this.#changeMembership('leave', group, options);
  }

  /**
   * Adds the datagrams that are waiting to a burst, without waiting. They are then yours.
   * @param count - The most to add. Default: all that fit.
   * @returns How many were added.
   */
  tryReceive(burst: Burst, count: number = Infinity): number {
    burstHandle(burst);
    if (count !== Infinity) checkInteger('count', count, 0, 2 ** 31 - 1);
    return this.ended ? 0 : this.#backend.receive(burst, Math.min(count, burst.room));
  }

  /**
   * Waits for datagrams, and for segments if the pool is empty, and adds them to a burst, which must
   * have room. They are then yours. Aborting rejects with the signal's reason.
   * @returns How many were added: 0 if the socket is closed or the time ran out.
   */
  receive(burst: Burst, options: PortWaitOptions = {}): Promise<number> {
    return receiveFrom(this, burst, options);
  }

  /**
   * Like `receive`, but blocks the thread.
   * @throws `ENOTSUP` on `node:dgram`.
   */
  receiveSync(burst: Burst, options: Pick<PortWaitOptions, 'timeout'> = {}): number {
    this.#checkBlocking('receive');
    return receiveFromSync(this, burst, options, (timeout) =>
      this.#backend.block!('read', timeout),
    );
  }

  /** Resolves when `tryReceive` is worth trying, the socket is closed or the time has run out. */
  waitReadable(options: PortWaitOptions = {}): Promise<void> {
    return this.#wait('read', options);
  }

  /** What a loop over several ports can block on in place of `waitReadable`, if anything. */
  blockRequest(): BlockRequest | undefined {
    return this.ended ? undefined : this.#backend.blockRequest?.();
  }

  /**
   * Whether a packet's bytes are ready for the wire. One from a device with offloads may stand for
   * several, or have an unfinished checksum: cut and finish it first, or `transmit` drops it.
   */
  accepts(packet: Mbuf): boolean {
    return !isUnfinished(liveHandle(packet));
  }

  /**
   * Takes packets from the front of a burst, sends each to its peer and frees it, without waiting.
   * One that can't be sent is freed and counted by reason. Those that there is no room for stay.
   * @returns How many were sent. On `node:dgram`, some of them may yet fail.
   * @throws `EBADF` if the socket is closed.
   */
  tryTransmit(burst: Burst): number {
    burstHandle(burst);
    this.#checkOpen();
    return this.#backend.transmit(burst);
  }

  /** Like `tryTransmit`, but waits for room until the burst is empty. */
  transmit(burst: Burst): Promise<number> {
    return this.#backend.flush ? this.#transmitAndFlush(burst) : transmitTo(this, burst);
  }

  /**
   * Like `transmit`, but blocks the thread.
   * @throws `ENOTSUP` on `node:dgram`.
   */
  transmitSync(burst: Burst): number {
    this.#checkBlocking('transmit');
    return transmitToSync(this, burst, () => this.#backend.block!('write', Infinity));
  }

  /** Resolves when `tryTransmit` is worth trying, the socket is closed or the time has run out. */
  waitWritable(options: PortWaitOptions = {}): Promise<void> {
    return this.#wait('write', options);
  }

  /** Closes it, which ends any wait. What was sent still leaves. Closing again does nothing. */
  close(): Promise<void> {
    this.#lifetime.cancel();
    return (this.#closing ??= this.#end());
  }

  /** Closes it at the end of a `using` block. */
  [Symbol.dispose](): void {
    void this.close();
  }

  /** Closes it at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #wait(event: 'read' | 'write', options: PortWaitOptions): Promise<void> {
    checkOptions('a wait', options, ['timeout', 'signal']);
    options.signal?.throwIfAborted();
    const timeout = checkTimeout('timeout', options.timeout ?? Infinity);
    if (!this.ended) await this.#backend.wait(event, timeout, options.signal);
  }

  async #transmitAndFlush(burst: Burst): Promise<number> {
    const before = this.#backend.failures!;
    const started = await transmitTo(this, burst);
    await this.#backend.flush!();
    return Math.max(0, started - (this.#backend.failures! - before));
  }

  #changeMembership(verb: 'join' | 'leave', group: string, options: UdpMembershipOptions): void {
    const membership = membershipOf(group, options);
    this.#checkOpen();
    const name = membership.interface ?? this.#multicastInterface;
    this.#backend.changeMembership(verb, { ...membership, interface: name });
  }

  #checkOpen(): void {
    if (this.ended) throw new PktError('EBADF', `the UDP socket ${this.counters.name} is closed`);
  }

  #checkBlocking(call: string): void {
    if (this.#backend.block !== undefined) return;
    const problem = `node:dgram needs the event loop, which ${call}Sync would block`;
    throw new PktError('ENOTSUP', `${problem}; use ${call}`);
  }
}
