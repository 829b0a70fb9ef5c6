import { type Burst, PktError, PortCounters } from '@pkt/mbuf';
import type { PortWaitOptions } from '@pkt/mbuf';
import { burstHandle, checkBoolean, checkOptions, node } from '@pkt/mbuf/internal';
import type { CaptureBlock } from '../format/block-types.js';
import type { CaptureFormat, CaptureInterface } from '../format/interfaces.js';
import { ignore, type Sink } from '../io/chunks.js';
import { failure } from '../io/errors.js';
import { moveCount, takeCount } from '../job.js';
import { Job } from '../layout.js';
import { type Follower, type Origin, origins } from '../read/origin.js';
import { Waiter } from '../wait.js';
import { Encoder } from './encoder.js';
import { type Context, LOSSES } from './output.js';
import { SnapLengths } from './snap-lengths.js';
import { Spool } from './spool.js';

export interface Settings extends Pick<Context, 'label' | 'precision' | 'section'> {
  readonly name: string;
  /** Undefined for that of the reader. */
  readonly format: CaptureFormat | undefined;
  /** Those that the user described. */
  readonly interfaces: readonly CaptureInterface[] | undefined;
  readonly stripSecrets: boolean;
  readonly signal: AbortSignal | undefined;
}

/** Refuses to write the file that is being read. */
export function checkApart(
  origin: Origin | undefined,
  identity: string | undefined,
  label: string,
): void {
  if (identity === undefined || origin?.identity !== identity) return;
  throw new PktError('EINVAL', `${label} is the capture that is being read; write to another`);
}

/** The writers of this thread that haven't finished. */
const open = new Set<Writer>();

function warnOfOpen(): void {
  for (const writer of open) writer.warnOfLoss();
}

/** The work behind a CaptureWriter, which outlives it if it is dropped. */
export class Writer implements Follower {
  readonly counters: PortCounters;
  readonly #label: string;
  readonly #identity: string | undefined;
  readonly #described: boolean;
  readonly #context: Context;
  readonly #sink: Sink;
  readonly #spool: Spool;
  readonly #encoder: Encoder;
  readonly #waiter = new Waiter();
  readonly #signal: AbortSignal | undefined;
  readonly #onAbort = (): void => this.#fail(this.#signal?.reason as Error);
  /** A transmit that is waiting for room. */
  #waiting: Promise<number> | undefined;
  #failure: Error | undefined;
  #closing: Promise<void> | undefined;
  #discarding: Promise<void> | undefined;
  /** Whether the last call left packets in its burst for want of room. */
  #full = false;
  /** Whether it takes no more blocks. */
  #drained = false;
  #committed = false;
  #reported = false;

  /** @param identity - That of the file that it replaces. */
  constructor(sink: Sink, identity: string | undefined, settings: Settings) {
    const { name, label, precision, section, interfaces, signal } = settings;
    this.#label = label;
    this.#identity = identity;
    this.#described = interfaces !== undefined;
    this.#sink = sink;
    this.#spool = new Spool(sink, (error) => this.#fail(failure(`write ${label}`, error)));
    this.#context = {
      ...{ label, precision, section, interfaces: interfaces ?? [], spool: this.#spool },
      ...{ origin: undefined, unchanged: false },
      snapLengths: new SnapLengths(sink.amend !== undefined),
      count: (loss, amount) => this.counters.add(loss, amount),
    };
    try {
      this.#encoder = new Encoder(this.#context, settings.format, settings.stripSecrets);
      this.counters = new PortCounters({ name, driver: 'pcap', extra: LOSSES });
    } catch (error) {
      void this.#spool.close();
      throw error;
    }
    this.#signal = signal;
    signal?.addEventListener('abort', this.#onAbort);
    if (open.size === 0) node?.on('exit', warnOfOpen);
    open.add(this);
  }

  get format(): CaptureFormat {
    return this.#encoder.format;
  }

  get place(): number {
    return this.#encoder.place;
  }

  async transmit(burst: Burst): Promise<number> {
    const sent = this.tryTransmit(burst);
    if (!this.#full) return sent;
    try {
      return sent + (await (this.#waiting = this.#transmitRest(burst)));
    } finally {
      this.#waiting = undefined;
    }
  }

  tryTransmit(burst: Burst): number {
    this.#checkReady();
    return this.#encode(burstHandle(burst));
  }

  async writeBlock(block: CaptureBlock): Promise<void> {
    this.#checkReady();
    this.#encoder.writeBlock(block);
    this.#spool.flushSoon();
    if (this.#spool.full) await this.#spool.flush();
  }

  follow(input: object, options: { unchanged?: boolean } = {}): void {
    checkOptions('follow', options, ['unchanged']);
    const unchanged = checkBoolean('unchanged', options.unchanged ?? false);
    this.#checkReady();
    const context = this.#context;
    const origin = this.#described ? undefined : origins.get(input);
    if (origin !== undefined && origin !== context.origin) {
      checkApart(origin, this.#identity, this.#label);
      const last = context.origin;
      this.#encoder.follow(origin);
      last?.followers.delete(this);
      origin.followers.add(this);
      context.unchanged = false;
      // A file's packets can wait if a write blocks. A device's would be lost.
      if (origin.identity !== undefined) this.#spool.hasten();
    }
    if (origin !== undefined) context.unchanged ||= unchanged;
    // Whoever reads a pipe may want its header before there is any packet.
    if (this.#sink.live && (origin !== undefined || this.#described)) this.#encoder.start();
    this.#spool.flushSoon();
  }

  async catchUp(): Promise<void> {
    try {
      while (!this.#drained && !this.#encoder.catchUp()) {
        await this.#spool.flush();
      }
    } catch (error) {
      this.#fail(error as Error);
    }
  }

  waitWritable(options: PortWaitOptions = {}): Promise<void> {
    return this.#waiter.wait(this.#full ? this.#spool.writing : undefined, options);
  }

  close(): Promise<void> {
    return this.#closing?.catch(ignore) ?? (this.#closing = this.#finish());
  }

  abort(): Promise<void> {
    if (this.#committed) return this.close();
    return (this.#discarding ??= this.#discard());
  }

  dispose(): Promise<void> {
    // Throwing the same error again would hide it in a SuppressedError.
    return this.#reported ? this.abort() : this.close();
  }

  /** For when nobody can close it any more. What others can already see is finished, and a file isn't. */
  abandon(): void {
    if (this.#closing !== undefined || this.#discarding !== undefined) return;
    if (this.#sink.live) {
      this.close().catch((error: Error) => this.#warn(error.message));
    } else {
      this.warnOfLoss();
      void this.abort();
    }
  }

  /** Says what is lost if it ends as it is. */
  warnOfLoss(): void {
    if (this.#discarding !== undefined) return;
    const { txPackets } = this.counters.stats;
    const behind = this.#encoder.place < (this.#context.origin?.count ?? 0);
    if (!this.#sink.live)
      this.#warn(`the file wasn't saved, and its ${txPackets} packets are lost`);
    else if (this.#spool.pending || this.#sink.framed || behind)
      this.#warn("the capture's end is missing");
  }

  #warn(loss: string): void {
    const message = `the writer of ${this.#label} was never closed: ${loss}; await its close()`;
    if (node === undefined) return console.warn(`PKT_UNCLOSED_CAPTURE: ${message}`);
    // `emitWarning` waits for the next tick, which never comes in a thread that is exiting.
    node.emit(
      'warning',
      Object.assign(new Error(message), { name: 'Warning', code: 'PKT_UNCLOSED_CAPTURE' }),
    );
  }

  async #transmitRest(burst: Burst): Promise<number> {
    let sent = 0;
    while (this.#full) {
      await this.#spool.writing;
      this.#checkOpen();
      sent += this.#encode(burst.handle);
    }
    return sent;
  }

  /** Takes what fits without a wait, and returns how many packets it wrote. */
  #encode(burst: number): number {
    try {
      let needed = this.#encoder.encode(burst);
      for (; needed > 0 && this.#spool.tryFlush(); needed = this.#encoder.encode(burst)) {
        this.#spool.reserve(needed);
      }
      this.#full = needed > 0;
      return this.#count();
    } catch (error) {
      this.#count();
      this.#fail(error as Error);
      throw this.#report();
    }
  }

  #count(): number {
    const { job } = this.#spool;
    const packets = takeCount(job, Job.Packets);
    this.counters.transmitted(packets, takeCount(job, Job.Bytes));
    if (this.#encoder.oversized > 0) this.counters.add('txErrors', this.#encoder.oversized);
    this.#encoder.oversized = 0;
    moveCount(job, Job.DroppedComments, this.counters, 'droppedComments');
    moveCount(job, Job.DroppedOptions, this.counters, 'droppedOptions');
    this.#spool.flushSoon();
    return packets;
  }

  async #finish(): Promise<void> {
    try {
      await this.#waiting;
      await this.catchUp();
      this.#checkOpen();
      this.#unfollow();
      this.#encoder.finish();
      await this.#spool.drain();
      this.#checkOpen();
      const { patches } = this.#context.snapLengths;
      if (patches.length > 0) await this.#sink.amend?.(patches, false);
      this.#checkOpen();
      await this.#sink.finish();
      // An abort that came during the rename was too late.
      [this.#committed, this.#failure] = [true, undefined];
    } catch (error) {
      this.#fail(failure(`write ${this.#label}`, error));
    }
    await (this.#discarding ?? this.#release());
    if (this.#failure !== undefined) throw this.#failure;
  }

  /** What goes wrong after the caller gave up is no failure. */
  #fail(error: Error): void {
    if (this.#discarding === undefined) this.#failure = error;
    void this.abort();
  }

  async #discard(): Promise<void> {
    this.#unfollow();
    this.#spool.stop();
    await this.#sink.abort();
    await this.#release();
  }

  #release(): Promise<void> {
    this.#signal?.removeEventListener('abort', this.#onAbort);
    if (open.delete(this) && open.size === 0) node?.off('exit', warnOfOpen);
    this.counters.close();
    return this.#spool.close();
  }

  #unfollow(): void {
    this.#drained = true;
    this.#context.origin?.followers.delete(this);
  }

  #checkReady(): void {
    this.#checkOpen();
    if (this.#closing !== undefined) throw this.#closedError();
    if (this.#waiting !== undefined) {
      throw new PktError('EBUSY', `await each transmit to ${this.#label} in turn`);
    }
  }

  #checkOpen(): void {
    if (this.#discarding !== undefined) throw this.#report();
  }

  #report(): Error {
    this.#reported = true;
    return this.#failure ?? this.#closedError();
  }

  #closedError(): PktError {
    return new PktError('EBADF', `the writer of ${this.#label} is closed`);
  }
}
