import { type Burst, type DynamicField, Mempool, PktError, PortCounters } from '@pkt/mbuf';
import type { PollableInput, PortStats, PortWaitOptions } from '@pkt/mbuf';
import {
  burstHandle,
  checkInteger,
  checkOptions,
  checkSignal,
  invalid,
  Lifetime,
  Limit,
} from '@pkt/mbuf/internal';
import { poolHandle, sweepEndedThreads, views, Weight } from '@pkt/mbuf/internal';
import type { CaptureCompression } from '../compression/detect.js';
import type { CaptureBlock } from '../format/block-types.js';
import type { CaptureFormat, CaptureInterface } from '../format/interfaces.js';
import type { OpenSource } from '../io/chunks.js';
import { type CaptureSource, openSource } from '../io/source.js';
import { moveCount, takeCount } from '../job.js';
import { Job, Stop } from '../layout.js';
import { commentField } from '../notes/annotations.js';
import { Waiter } from '../wait.js';
import { Origin, origins } from './origin.js';
import { Parser } from './parser.js';
import { Window } from './window.js';

const { i32 } = views;
/** Nanoseconds for which a pipe must be quiet before merging gives up on more. */
const PIPE_PATIENCE = 1e9;

/**
 * What every way of reading a capture takes.
 * @public
 */
export interface ReadCaptureOptions {
  /**
   * Is called with each pcapng block that is no packet or interface, after the packets before it have
   * been handed out. It may be called before opening has resolved. The block is yours to keep.
   */
  onBlock?: (block: CaptureBlock) => void;
  /** Makes opening and reading reject with the signal's reason, also while they wait. */
  signal?: AbortSignal;
}

/**
 * How to open a capture.
 * @public
 */
export interface OpenCaptureOptions extends ReadCaptureOptions {
  /** Where its packets come from. Default `Mempool.default`. */
  pool?: Mempool;
}

/**
 * A capture that is being read. A packet's `port` is its place in `interfaces`.
 * @public
 */
export interface CaptureReader extends PollableInput, AsyncDisposable {
  /** Where its packets come from. */
  readonly pool: Mempool;
  /** What its content says that it is. */
  readonly format: CaptureFormat;
  /** Whether it is compressed. */
  readonly compressed: boolean;
  /** How it is compressed, if it is. */
  readonly compression: CaptureCompression | undefined;
  /** {@link commentField}, by which a pipeline's merging leaves commented packets alone. */
  readonly keepApart: DynamicField;
  /** The interfaces of all sections so far. A pcapng file may describe more at any point. */
  readonly interfaces: readonly CaptureInterface[];
  /** Bytes that have been read, before decompression. It ends at `size`. */
  readonly bytesRead: number;
  /** Bytes in the file, Blob or array, or undefined for a pipe or a stream. */
  readonly size: number | undefined;
  /**
   * Adds the next packets to a burst, which must have room. They are then yours. It waits only if it
   * has none, and throws only in a call that adds none.
   * @returns How many were added: 0 at the end, or if the reader is closed while it waits.
   * @throws `ENODATA` if the capture is cut short, `EBADMSG` if it is damaged, and `ENOBUFS` if the
   * pool is empty: free some packets and call again, and none is lost.
   */
  receive(burst: Burst): Promise<number>;
}

/** Has a signal close a reader. Neither that nor the release which it returns keeps the reader alive. */
function releaserOf(
  window: Window,
  counters: PortCounters,
  reader: WeakRef<Reader> | undefined,
  signal: AbortSignal | undefined,
): () => void {
  const onAbort = (): void => void reader?.deref()?.close();
  signal?.addEventListener('abort', onAbort);
  return () => {
    signal?.removeEventListener('abort', onAbort);
    counters.close();
    void window.close();
  };
}

export class Reader implements CaptureReader {
  readonly counters: PortCounters;
  readonly size: number | undefined;
  readonly #window: Window;
  readonly #origin: Origin;
  readonly #parser: Parser;
  pool: Mempool;
  readonly patience: number;
  readonly #waiter = new Waiter();
  readonly #signal: AbortSignal | undefined;
  readonly #lifetime: Lifetime;
  #closed = false;
  #waiting = false;
  #ended = false;
  /** Whether all that has arrived is parsed. */
  #starved = false;
  /** Settles once writers have taken the blocks that are in the way. */
  #clearing: Promise<void> | undefined;
  /** What went wrong after some packets were added, for the next call. */
  #failure: Error | undefined;

  constructor(opened: OpenSource, pool: Mempool, { onBlock, signal }: ReadCaptureOptions) {
    this.#origin = new Origin(opened.identity);
    const extra = ['skippedBlocks', 'clampedTimestamps'];
    this.counters = new PortCounters({ name: opened.name, driver: 'pcap', extra });
    try {
      this.#window = new Window(opened);
    } catch (error) {
      this.counters.close();
      throw error;
    }
    this.#parser = new Parser(this.#window, this.#origin, onBlock);
    this.size = opened.size;
    this.pool = pool;
    this.patience = opened.size === undefined ? PIPE_PATIENCE : Infinity;
    this.#signal = signal;
    // A WeakRef holds on until the event loop turns, which reading from memory never makes it do.
    const release = releaserOf(this.#window, this.counters, signal && new WeakRef(this), signal);
    this.#lifetime = new Lifetime(this.#window.size + Weight.Descriptor, release);
    origins.set(this, this.#origin);
  }

  get format(): CaptureFormat {
    return this.#parser.format as CaptureFormat;
  }

  get compressed(): boolean {
    return this.compression !== undefined;
  }

  get compression(): CaptureCompression | undefined {
    return this.#window.compression;
  }

  get keepApart(): DynamicField {
    return commentField();
  }

  get interfaces(): readonly CaptureInterface[] {
    return this.#origin.interfaces;
  }

  get bytesRead(): number {
    return this.#window.fetched;
  }

  get ended(): boolean {
    return this.#ended || this.#closed;
  }

  get stats(): PortStats {
    return this.counters.stats;
  }

  /** Reads up to the first packet, but doesn't wait for more once an interface is known. */
  async start(): Promise<void> {
    this.#signal?.throwIfAborted();
    await this.#window.detectCompression();
    this.#signal?.throwIfAborted();
    while (this.#parser.parse(0, 0, 0) === Stop.Buffer && this.interfaces.length === 0) {
      if (!this.#goesOn(await this.#window.more())) break;
    }
    this.#signal?.throwIfAborted();
    this.#count();
  }

  async receive(burst: Burst): Promise<number> {
    this.#checkReady(burst);
    for (;;) {
      const added = this.tryReceive(burst);
      if (added > 0 || this.ended) return added;
      this.#waiting = true;
      await this.waitReadable();
      this.#waiting = false;
    }
  }

  tryReceive(burst: Burst, count: number = Limit.BurstCapacity): number {
    this.#signal?.throwIfAborted();
    burstHandle(burst);
    const most = Math.min(checkInteger('count', count, 0, Number.MAX_SAFE_INTEGER), burst.room);
    if (most === 0 || this.ended || this.#clearing !== undefined) return 0;
    if (this.#failure !== undefined) throw this.#failure;
    const window = this.#window;
    this.#starved = false;
    do {
      void window.readAhead();
      const added = this.#parse(burst, most);
      if (added > 0 || this.#clearing !== undefined || this.#closed) return added;
    } while (window.take());
    if (window.exhausted) this.#parser.checkEnd();
    this.#ended = window.exhausted;
    this.#starved = true;
    return 0;
  }

  waitReadable(options: PortWaitOptions = {}): Promise<void> {
    const arrival = this.#starved && !this.ended ? this.#window.readAhead() : undefined;
    return this.#waiter.wait(this.ended ? undefined : (this.#clearing ?? arrival), options);
  }

  close(): Promise<void> {
    this.#closed = true;
    this.#waiter.wake();
    this.#parser.stop();
    this.#lifetime.end();
    return this.#window.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #checkReady(burst: Burst): void {
    this.#signal?.throwIfAborted();
    const { label } = this.#window;
    if (this.#closed) throw new PktError('EBADF', `the reader of ${label} is closed`);
    if (this.#waiting) throw new PktError('EBUSY', `await each receive from ${label} in turn`);
    if (this.#failure !== undefined) throw this.#failure;
    burstHandle(burst);
    if (burst.room === 0) throw new PktError('EINVAL', 'the burst is full; take its packets first');
  }

  /** After a wait: whether there is more to parse. It throws if the end is a bad one. */
  #goesOn(arrived: boolean): boolean {
    this.#signal?.throwIfAborted();
    if (this.#closed) return false;
    if (!arrived) this.#parser.checkEnd();
    return arrived;
  }

  /** How many packets it added: 0 if it needs more bytes. */
  #parse(burst: Burst, most: number): number {
    const [pool, list] = [this.pool.handle, burst.handle];
    let stop = Stop.Done;
    try {
      stop = this.#parser.parse(pool, list, most);
      if (stop === Stop.Pool && sweepEndedThreads()) stop = this.#parser.parse(pool, list, most);
    } catch (error) {
      this.#failure = error as Error;
    }
    // `onBlock` may have closed it.
    if (this.#closed) return 0;
    const added = this.#count();
    if (stop === Stop.Pool) this.counters.add('rxNoBuffer');
    if (added > 0) return added;
    if (this.#failure !== undefined) throw this.#failure;
    if (stop === Stop.Pool) throw this.#poolError();
    if (stop === Stop.Backlog) {
      this.#clearing = this.#origin.awaitFollowers().then(() => (this.#clearing = undefined));
    }
    return 0;
  }

  #count(): number {
    const { job } = this.#window;
    const packets = takeCount(job, Job.Packets);
    this.counters.received(packets, takeCount(job, Job.Bytes));
    if (this.#parser.otherBlocks > 0) this.counters.add('skippedBlocks', this.#parser.otherBlocks);
    this.#parser.otherBlocks = 0;
    moveCount(job, Job.ClampedTimes, this.counters, 'clampedTimestamps');
    return packets;
  }

  #poolError(): PktError {
    const { count, dataRoom } = this.pool;
    const length = i32[(this.#window.job + Job.Detail) >> 2];
    const problem = `the mempool of ${count} segments has no room for a packet of ${length} bytes`;
    return length > Math.min(count, Limit.Segments) * dataRoom
      ? this.#window.error('EMSGSIZE', `${problem}; make it larger`)
      : this.#window.error('ENOBUFS', `${problem}; free some packets and receive again`);
  }
}

/**
 * Opens a pcap or pcapng capture, plain or compressed, and reads its header.
 * @throws `EBADMSG` if it is empty or no capture, `ENODATA` if it ends within its header, or the
 * system's code, such as `ENOENT`.
 * @public
 */
export async function openCapture(
  source: CaptureSource,
  options: OpenCaptureOptions = {},
): Promise<CaptureReader> {
  checkOptions('openCapture', options, ['pool', 'onBlock', 'signal']);
  const { onBlock } = options;
  if (onBlock !== undefined && typeof onBlock !== 'function')
    throw invalid('onBlock', 'a function', onBlock);
  const { pool = Mempool.default } = options;
  poolHandle(pool);
  checkSignal(options.signal)?.throwIfAborted();
  const opened = await openSource(source);
  let reader: Reader | undefined;
  try {
    reader = new Reader(opened, pool, options);
    await reader.start();
    return reader;
  } catch (error) {
    await (reader ?? opened.source).close();
    throw error;
  }
}
