// The backend on `node:dgram`, for where Linux's calls or koffi are missing.
import type { RemoteInfo, Socket } from 'node:dgram';
import { clearTimeout, setTimeout } from 'node:timers';
import { type Burst, now, type PortCounters } from '@pkt/mbuf';
import { Stamper, views } from '@pkt/mbuf/internal';
import { formatAddress, isIpv4, parseAddress } from './address.js';
import { type Backend, countDrops, createCounters, faultOf, type FixedPeer } from './backend.js';
import { fixedPeerOf, isFromPeer, POOL_RETRY, reasonFor } from './backend.js';
import { changeMembership, kernelDrops } from './dgram-set-up.js';
import { numberZone, zoneOf } from './near-ends.js';
import { DEFAULT_RECEIVE_BUFFER, type Membership, type Settings } from './options.js';
import { detailIndex, Route, tosToSend, Word } from './route.js';

const { i32 } = views;

const MOST_IN_FLIGHT = 256;
/** What a waiting datagram is taken to cost besides its bytes, so that empty ones have a limit too. */
const OVERHEAD = 256;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

interface Arrival {
  readonly bytes: Buffer;
  readonly address: string;
  readonly port: number;
  readonly time: number;
}

export class DgramBackend implements Backend {
  readonly kind = 'dgram';
  readonly port: number;
  readonly offloads = [];
  readonly counters: PortCounters;
  readonly receiveBufferSize: number;
  readonly sendBufferSize: number;
  failures = 0;
  readonly #socket: Socket;
  readonly #settings: Settings;
  readonly #peer: FixedPeer | undefined;
  readonly #stamper = new Stamper();
  /** Node reads all that comes and can't be paused, so datagrams wait here: new ones, and old ones reversed. */
  #newer: Arrival[] = [];
  #older: Arrival[] = [];
  #waitingBytes = 0;
  #starved = false;
  /** The last sender and the last destination, which are mostly the next. */
  readonly #from = { text: '', route: new Route() };
  readonly #to = { text: '', route: new Route() };
  #inFlight = 0;
  #drops = 0;
  readonly #waiters = new Set<() => void>();
  #closed = false;

  constructor(socket: Socket, settings: Settings) {
    this.#socket = socket;
    this.#settings = settings;
    this.#peer = fixedPeerOf(settings);
    this.port = socket.address().port;
    this.receiveBufferSize = socket.getRecvBufferSize();
    this.sendBufferSize = socket.getSendBufferSize();
    this.counters = createCounters(settings, this.port);
    socket.on('message', (bytes, sender) => this.#arrive(bytes, sender));
    // Sends have callbacks, so this is a receive that Windows failed for an earlier send's sake.
    socket.on('error', () => this.#closed || this.counters.add('icmpErrors'));
  }

  receive(burst: Burst, most: number): number {
    const { pool, linkType } = this.#settings;
    let added = 0;
    this.#starved = false;
    while (added < most && this.#waitingBytes > 0) {
      if (this.#older.length === 0) [this.#older, this.#newer] = [this.#newer.reverse(), []];
      const { bytes, address, port, time } = this.#older.at(-1)!;
      const packet = pool.fromBytes(bytes);
      if (packet === undefined) {
        this.#starved = true;
        this.counters.add('rxNoBuffer');
        break;
      }
      burst.push(packet);
      this.#older.pop();
      this.#waitingBytes -= bytes.length + OVERHEAD;
      packet.port = this.counters.id;
      packet.linkType = linkType;
      const route = this.#routeFrom(address, port);
      route.store(packet.handle);
      if (this.#peer?.follows && !this.#peer.route.samePeer(route)) {
        this.#peer.route.words.set(route.words);
        this.#to.text = '';
      }
      this.#stamper.read(time);
      this.#stamper.stamp(packet.handle);
      this.counters.received(1, bytes.length);
      added++;
    }
    return added;
  }

  transmit(burst: Burst): number {
    let started = 0;
    while (burst.length > 0 && this.#inFlight < MOST_IN_FLIGHT) {
      const packet = burst.at(0);
      const bytes = packet.toBytes();
      const address = this.#destinationOf(packet.handle);
      const { port } = this.#peer?.route ?? this.#to.route;
      const fault = port === 0 ? 'txNoPeer' : address ? faultOf(packet.handle) : 'txUnreachable';
      const marked = tosToSend(i32[detailIndex(packet.handle)], this.#settings.tos) !== 0;
      burst.take().free();
      if (fault !== undefined) {
        countDrops(this.counters, fault, 1);
        continue;
      }
      if (marked) this.counters.add('txUnmarked');
      this.#inFlight++;
      started++;
      this.#socket.send(bytes, port, address, (error) => this.#sent(error, bytes.length));
    }
    return started;
  }

  flush(): Promise<void> {
    return this.#until(() => this.#inFlight === 0, Infinity);
  }

  async wait(event: 'read' | 'write', timeout: number, signal?: AbortSignal): Promise<void> {
    const starved = event === 'read' && this.#starved;
    const ready = (): boolean =>
      event === 'read' ? this.#waitingBytes > 0 && !starved : this.#inFlight < MOST_IN_FLIGHT;
    const limit = starved ? Math.min(POOL_RETRY, timeout) : timeout;
    await this.#until(() => this.#closed || ready(), limit, signal);
    signal?.throwIfAborted();
  }

  changeMembership(verb: 'join' | 'leave', membership: Membership): void {
    changeMembership(this.#socket, verb, membership);
  }

  refresh(): void {
    const drops = kernelDrops(this.#settings, this.port) ?? this.#drops;
    this.counters.add('rxMissed', (drops - this.#drops) >>> 0);
    this.#drops = drops;
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#wake();
    if (this.#inFlight > 0) await this.flush();
    this.refresh();
    countDrops(this.counters, 'rxUnread', this.#older.length + this.#newer.length);
    this.#older = this.#newer = [];
    this.counters.close();
    await new Promise<void>((closed) => this.#socket.close(closed));
  }

  #arrive(bytes: Buffer, { address, port }: RemoteInfo): void {
    const { pool, receiveBufferSize = DEFAULT_RECEIVE_BUFFER } = this.#settings;
    if (this.#peer?.exclusive && !isFromPeer(this.#peer, this.#routeFrom(address, port))) {
      countDrops(this.counters, 'rxOtherSender', 1);
    } else if (this.#closed) {
      countDrops(this.counters, 'rxUnread', 1);
    } else if (bytes.length > pool.count * pool.dataRoom) {
      countDrops(this.counters, 'rxTooLong', 1);
    } else if (this.#waitingBytes >= receiveBufferSize) {
      this.counters.add('rxMissed');
    } else {
      this.#newer.push({ bytes, address, port, time: now() });
      this.#waitingBytes += bytes.length + OVERHEAD;
      this.#wake();
    }
  }

  #routeFrom(text: string, port: number): Route {
    const from = this.#from;
    if (text !== from.text) {
      const { bytes, zone } = parseAddress('a sender', text);
      from.route.set(bytes, port, numberZone(zone));
      from.text = text;
    }
    from.route.words[Word.Detail] = port;
    return from.route;
  }

  /** The address that a packet goes to, or nothing if it is of a version that the socket lacks. */
  #destinationOf(packet: number): string {
    const to = this.#to;
    const near = i32[detailIndex(packet) + 1];
    const known = this.#peer ?? (to.route.leadsTo(packet) && to.route.words[Word.Near] === near);
    if (known && to.text !== '') return to.text;
    to.route.load(packet);
    const route = this.#peer?.route ?? to.route;
    const zone = route.isIpv4 ? 0 : zoneOf(route.words[Word.Near]);
    const text = formatAddress({ bytes: route.bytes, zone });
    if (isIpv4(this.#settings.address.bytes)) return (to.text = route.isIpv4 ? text : '');
    return (to.text = route.isIpv4 ? `::ffff:${text}` : text);
  }

  #sent(error: NodeJS.ErrnoException | null, length: number): void {
    if (error === null) {
      this.counters.transmitted(1, length);
    } else {
      countDrops(this.counters, reasonFor(error.code ?? ''), 1);
      this.failures++;
    }
    this.#inFlight--;
    this.#wake();
  }

  #wake(): void {
    for (const waiter of this.#waiters) waiter();
  }

  /** Its timer is what keeps the process alive, which the socket alone does not. */
  async #until(ready: () => boolean, timeout: number, signal?: AbortSignal): Promise<void> {
    if (ready() || timeout === 0 || signal?.aborted) return;
    let end!: () => void;
    const ended = new Promise<void>((resolve) => (end = resolve));
    const waiter = (): void => void (ready() && end());
    const timer = setTimeout(end, Math.min(LONGEST_TIMER_MS, Math.ceil(timeout / 1e6)));
    signal?.addEventListener('abort', end);
    this.#waiters.add(waiter);
    await ended;
    this.#waiters.delete(waiter);
    signal?.removeEventListener('abort', end);
    clearTimeout(timer);
  }
}
