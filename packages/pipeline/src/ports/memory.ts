import { type Burst, type Mbuf, Mempool, PktError, PortCounters } from '@pkt/mbuf';
import type { PollableInput, PollableOutput, PortStats, PortWaitOptions } from '@pkt/mbuf';
import { burstHandle, checkBytes, checkInteger, checkOptions } from '@pkt/mbuf/internal';
import {
  checkBoolean,
  invalid,
  poolHandle,
  receiveFrom,
  show,
  transmitTo,
} from '@pkt/mbuf/internal';
import { atMost, GRACE } from '../engine/sleeper.js';
import { Signal } from './signal.js';

/** The longest packet that it takes in: the most that tcpdump captures of one. */
export const LONGEST_PACKET = 262144;
const ETHERNET = 1;

/**
 * How to make a {@link MemoryPort}.
 * @public
 */
export interface MemoryPortOptions {
  /** All that it will receive, after which it ends. Without them, `write` and `end` say that. */
  packets?: Iterable<Uint8Array>;
  /**
   * Takes the bytes of each packet that is transmitted, which are then its own. While a promise that
   * it returns is pending, the port takes no more. Without it, they wait for `read`.
   */
  send?: (bytes: Uint8Array<ArrayBuffer>) => unknown;
  /** The most packets that wait in each direction. Default 65536. */
  capacity?: number;
  /** The link type of the packets that it receives. Default 1, Ethernet; raw IP is 101. */
  linkType?: number;
  /** The longest IP packet that it carries: a datagram that was merged is fragmented again past it. */
  mtu?: number;
  /** Takes packets as they are, as a capture does. By default a merged one is cut, as for a wire. */
  large?: boolean;
  /** What people call it. Default `memory`. */
  name?: string;
  /** Where its packets come from. Default `Mempool.default`. */
  pool?: Mempool;
}

export const MEMORY_OPTIONS = ['capacity', 'linkType', 'mtu', 'large', 'name', 'pool'] as const;

/**
 * A port whose other end is your code, which writes and reads packets as bytes: a test, a WebSocket
 * or an emulator.
 * @public
 */
export class MemoryPort implements PollableInput, PollableOutput, AsyncDisposable {
  /** Its entry in the heap. */
  readonly counters: PortCounters;
  /** `Infinity` if it was given its `packets`, so that they are treated as a file's are. */
  readonly patience: number;
  /** @internal */
  readonly changed = new Signal();
  readonly #capacity: number;
  readonly #linkType: number;
  readonly #whole: boolean;
  readonly #pool: Mempool;
  readonly #send: MemoryPortOptions['send'];
  #incoming: Uint8Array[] = [];
  /** How many at the front of `#incoming` have been received. */
  #head = 0;
  #outgoing: Uint8Array<ArrayBuffer>[] = [];
  #sending: Promise<void> | undefined;
  #sendFailure: { error: unknown } | undefined;
  #end: { error?: unknown } | undefined;
  #closed = false;

  /** @throws `EMSGSIZE` if one of `packets` has over 262144 bytes. */
  constructor(options: MemoryPortOptions = {}) {
    checkOptions('MemoryPort', options, ['packets', 'send', ...MEMORY_OPTIONS]);
    const { packets, send, capacity = 65536, linkType = ETHERNET, name = 'memory', mtu } = options;
    if (typeof (send ?? show) !== 'function') throw invalid('send', 'a function', send);
    this.#capacity = checkInteger('capacity', capacity, 1, 2 ** 24);
    this.#linkType = checkInteger('linkType', linkType, 0, 0xffff);
    this.#whole = checkBoolean('large', options.large ?? false);
    this.#send = send;
    this.#pool = options.pool ?? Mempool.default;
    poolHandle(this.#pool);
    this.patience = packets === undefined ? 0 : Infinity;
    if (packets !== undefined) {
      if (typeof packets?.[Symbol.iterator] !== 'function') {
        throw invalid('packets', 'an iterable of Uint8Arrays', packets);
      }
      this.#incoming = Array.from(packets, (bytes) => checkBytes('each of packets', bytes));
      if (this.#incoming.some(({ length }) => length > LONGEST_PACKET)) {
        throw new PktError('EMSGSIZE', `a packet may have at most ${LONGEST_PACKET} bytes`);
      }
      this.#end = {};
    }
    this.counters = new PortCounters({ name, driver: 'memory', mtu });
  }

  /** Its counts. `rxMissed` is what `write` had no room for, and `rxErrors` what was too long. */
  get stats(): PortStats {
    return this.counters.stats;
  }

  /** Whether no more packets will come. */
  get ended(): boolean {
    return this.#closed || (this.#waiting === 0 && this.#end !== undefined && !this.#failing);
  }

  /** How many more packets `write` has room for. */
  get room(): number {
    return this.#closed ? 0 : Math.max(0, this.#capacity - this.#waiting);
  }

  /**
   * Gives the port a copy of a packet to receive.
   * @returns False if it was dropped: the port is full or has ended, or it has over 262144 bytes.
   */
  write(bytes: Uint8Array | ArrayBuffer): boolean {
    const whole = (bytes as ArrayBuffer)?.[Symbol.toStringTag] === 'ArrayBuffer';
    const view = whole ? new Uint8Array(bytes) : checkBytes('bytes', bytes as Uint8Array);
    if (this.#closed) return false;
    const tooLong = view.length > LONGEST_PACKET;
    if (tooLong || this.room === 0 || this.#end !== undefined) {
      this.counters.add(tooLong ? 'rxErrors' : 'rxMissed');
      return false;
    }
    this.#incoming.push(new Uint8Array(view));
    this.changed.notify();
    return true;
  }

  /** Says that no more will be written. With an error, receiving throws that after the last packet. */
  end(error?: Error): void {
    this.#end ??= { error };
    this.changed.notify();
  }

  /** Takes the bytes of the packets that have been transmitted since the last call. */
  read(): Uint8Array<ArrayBuffer>[] {
    const packets = this.#outgoing;
    this.#outgoing = [];
    this.changed.notify();
    return packets;
  }

  /** Yields the bytes of each packet that is transmitted, until the port is closed. */
  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array<ArrayBuffer>, void, undefined> {
    while (!this.#closed || this.#outgoing.length > 0) {
      await this.changed.until(() => this.#closed || this.#outgoing.length > 0);
      yield* this.read();
    }
  }

  /**
   * Adds the packets that have been written to a burst, and returns how many.
   * @throws `ENOBUFS` if the pool is empty, and none is lost.
   */
  tryReceive(burst: Burst, count: number = Infinity): number {
    burstHandle(burst);
    if (this.#closed) return 0;
    if (this.#waiting === 0 && this.#failing) throw this.#end?.error;
    const most = Math.min(count, burst.room, this.#waiting);
    let [added, bytes] = [0, 0];
    for (let packet: Mbuf | undefined; added < most; added++) {
      if ((packet = this.#pool.fromBytes(this.#incoming[this.#head])) === undefined) break;
      bytes += this.#incoming[this.#head++].length;
      packet.port = this.counters.id;
      packet.linkType = this.#linkType;
      burst.push(packet);
    }
    if (added < most) this.counters.add('rxNoBuffer');
    if (added === 0 && most > 0) {
      throw new PktError(
        'ENOBUFS',
        `the mempool of ${show(this.counters.name)} is empty; free some packets`,
      );
    }
    if (added === 0) return 0;
    this.counters.received(added, bytes);
    if (this.#head >= this.#waiting) {
      this.#incoming = this.#incoming.slice(this.#head);
      this.#head = 0;
    }
    this.changed.notify();
    return added;
  }

  /** Resolves when there are packets to receive, the port has ended or the time has run out. */
  waitReadable(options?: PortWaitOptions): Promise<void> {
    const ready = (): boolean => this.#closed || this.#waiting > 0 || this.#end !== undefined;
    return this.changed.until(ready, options);
  }

  /** Waits for packets, adds them to a burst, and returns how many: 0 when no more will come. */
  receive(burst: Burst, options: PortWaitOptions = {}): Promise<number> {
    return receiveFrom(this, burst, options);
  }

  /** Bytes can't say that a packet stands for several, or that its checksum is left to a device. */
  accepts(packet: Mbuf): boolean {
    if (this.#whole) return true;
    if (packet.hasFlag('checksum-partial')) return false;
    return !packet.hasFlag('segment-tcp') && !packet.hasFlag('segment-udp');
  }

  /** Takes what fits now from the front of a burst, frees it, and returns how many packets that was. */
  tryTransmit(burst: Burst): number {
    burstHandle(burst);
    if (this.#sendFailure !== undefined) throw this.#sendFailure.error;
    if (this.#closed) throw new PktError('EBADF', `the port ${show(this.counters.name)} is closed`);
    let sent = 0;
    for (; burst.length > 0 && this.#writable; sent++) {
      const bytes = burst.at(0).toBytes();
      const { length } = bytes;
      this.#deliver(bytes);
      burst.take().free();
      // `send` may have closed it.
      if (!this.#closed) this.counters.transmitted(1, length);
    }
    this.changed.notify();
    return sent;
  }

  /** Resolves when it has room to transmit, is closed or the time has run out. */
  waitWritable(options?: PortWaitOptions): Promise<void> {
    return this.changed.until(() => this.#closed || this.#writable, options);
  }

  /** Takes all of a burst's packets, waiting for room, and returns how many. */
  transmit(burst: Burst): Promise<number> {
    return transmitTo(this, burst);
  }

  /**
   * Closes it. What was written and not received counts as `rxMissed`; what was transmitted can still
   * be read. It waits up to a second for the last `send`, and rejects if that does.
   */
  async close(): Promise<void> {
    if (this.#closed) return;
    this.counters.add('rxMissed', this.#waiting);
    this.counters.close();
    [this.#closed, this.#incoming, this.#head] = [true, [], 0];
    this.changed.notify();
    if (this.#sending !== undefined) await atMost(GRACE, this.#sending);
    if (this.#sendFailure !== undefined) throw this.#sendFailure.error;
  }

  /** Closes it at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  get #waiting(): number {
    return this.#incoming.length - this.#head;
  }

  get #failing(): boolean {
    return this.#end?.error !== undefined;
  }

  get #writable(): boolean {
    return !this.#closed && this.#sending === undefined && this.#outgoing.length < this.#capacity;
  }

  #deliver(bytes: Uint8Array<ArrayBuffer>): void {
    if (this.#send === undefined) return void this.#outgoing.push(bytes);
    const result = this.#send(bytes) as PromiseLike<unknown> | undefined;
    if (typeof result?.then !== 'function') return;
    this.#sending = Promise.resolve(result)
      .catch((error: unknown) => (this.#sendFailure = { error }))
      .then(() => {
        this.#sending = undefined;
        this.changed.notify();
      });
  }
}
