import type { Writable } from 'node:stream';
import { type Burst, PktError, type PollableOutput, PortCounters } from '@pkt/mbuf';
import type { PortStats, PortWaitOptions } from '@pkt/mbuf';
import {
  burstHandle,
  checkBoolean,
  checkBytes,
  checkChoice,
  checkInteger,
} from '@pkt/mbuf/internal';
import { checkOptions, invalid } from '@pkt/mbuf/internal';
import { Encoder, type Encoding } from './encoder.js';
import type { CaptureFormat, CaptureInterface, CapturePrecision } from './headers.js';
import { moveCount, takeCount } from './job.js';
import { Job } from './layout.js';
import { identities } from './reader.js';
import { gzipSink, openSink, type Sink, streamSink } from './sink.js';
import { Spool } from './spool.js';
import { failure, ignore, type Place, placeOf } from './system.js';
import { checkSignal, Waiter } from './wait.js';

/**
 * What a capture is written to: a path, `-` for standard output, a file descriptor or a stream. The
 * writer takes it over, and closes it unless it is a standard descriptor.
 * @public
 */
export type CaptureDestination = string | URL | number | NodeJS.WritableStream;

/**
 * How to write a capture.
 * @public
 */
export interface CreateCaptureOptions {
  /**
   * The reader that the packets come from, or a description of their interfaces, by `port`. Without
   * it, each port gets a nameless interface.
   */
  like?: {
    readonly interfaces: readonly CaptureInterface[];
    readonly format?: CaptureFormat;
  };
  /** By default what the extension says, or else the format of `like`, or else `pcapng`. */
  format?: CaptureFormat;
  /** Whether to gzip it. By default, whether the name ends in `.gz`. */
  compressed?: boolean;
  /** By default that of each interface, but `nanoseconds` where pcapng is written as pcap. */
  precision?: CapturePrecision;
  /** Ends the wait for a FIFO's reader, and later does what `abort` does. */
  signal?: AbortSignal;
}

/**
 * A capture that is being written. A file appears, or replaces the one before it, only in `close`.
 * @public
 */
export interface CaptureWriter extends PollableOutput, AsyncDisposable {
  /** The format that it writes. */
  readonly format: CaptureFormat;
  /**
   * Takes a burst's packets and frees them. If it rejects, those that it didn't take stay in the
   * burst, and the capture is given up as by `abort`.
   * @returns How many were written. One of over 16 MiB isn't, and counts in `txErrors`.
   * @throws `EPIPE` if a pipe's reader has gone, `ENOTSUP` for a second link type in a pcap file, or
   * the system's code, such as `ENOSPC`. A failed write may show only in a later call.
   */
  transmit(burst: Burst): Promise<number>;
  /** Writes the rest and puts the file in its place. It rejects if any write failed. */
  close(): Promise<void>;
  /** Gives up: an existing file stays as it was, and no new one appears. After `close` it does nothing. */
  abort(): Promise<void>;
}

class Writer implements CaptureWriter {
  readonly counters: PortCounters;
  readonly format: CaptureFormat;
  readonly #label: string;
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
  #committed = false;
  #reported = false;

  constructor(sink: Sink, name: string, encoding: Encoding, signal: AbortSignal | undefined) {
    this.format = encoding.format;
    this.#label = encoding.label;
    this.#sink = sink;
    this.#spool = new Spool(sink, (error) => this.#fail(failure(`write ${this.#label}`, error)));
    try {
      this.#encoder = new Encoder(this.#spool, encoding);
      const extra = ['droppedComments', 'clampedTimestamps'];
      this.counters = new PortCounters({ name, driver: 'pcap', extra });
    } catch (error) {
      void this.#spool.close();
      throw error;
    }
    this.#signal = signal;
    signal?.addEventListener('abort', this.#onAbort);
    this.#spool.flushSoon();
  }

  get stats(): PortStats {
    return this.counters.stats;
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
    this.#checkOpen();
    if (this.#closing !== undefined) throw this.#closedError();
    if (this.#waiting !== undefined) {
      throw new PktError('EBUSY', `await each transmit to ${this.#label} in turn`);
    }
    return this.#encode(burstHandle(burst));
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

  [Symbol.asyncDispose](): Promise<void> {
    // Throwing the same error again would hide it in a SuppressedError.
    return this.#reported ? this.abort() : this.close();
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
    moveCount(job, Job.Oversized, this.counters, 'txErrors');
    moveCount(job, Job.DroppedComments, this.counters, 'droppedComments');
    moveCount(job, Job.ClampedTimes, this.counters, 'clampedTimestamps');
    this.#spool.flushSoon();
    return packets;
  }

  async #finish(): Promise<void> {
    try {
      await this.#waiting;
      this.#checkOpen();
      this.#encoder.finish();
      await this.#spool.drain();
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
    this.#spool.stop();
    await this.#sink.abort();
    await this.#release();
  }

  #release(): Promise<void> {
    this.#signal?.removeEventListener('abort', this.#onAbort);
    this.counters.close();
    return this.#spool.close();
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

function checkPrecision(precision: CapturePrecision | undefined): CapturePrecision | undefined {
  if (precision === undefined) return undefined;
  return checkChoice<CapturePrecision>('precision', precision, ['microseconds', 'nanoseconds']);
}

function checkInterfaces(interfaces: readonly CaptureInterface[]): void {
  if (typeof interfaces?.at !== 'function') throw invalid('like', 'a reader', interfaces);
  for (const each of interfaces) {
    checkInteger("an interface's linkType", each?.linkType, 0, 0xffff);
    checkInteger("an interface's snapLength", each.snapLength, 0, 0xffff_ffff);
    checkPrecision(each.precision);
    for (const { code, value } of each.options ?? []) {
      checkInteger("an option's code", code, 1, 0xffff);
      checkInteger("an option's length", checkBytes("an option's value", value).length, 0, 0xffff);
    }
  }
}

function encodingOf(name: string, label: string, options: CreateCaptureOptions): Encoding {
  const { like = { interfaces: [] } } = options;
  checkInterfaces(like?.interfaces);
  let named: CaptureFormat | undefined;
  if (/\.(pcap|cap|dmp)(\.gz)?$/i.test(name)) named = 'pcap';
  if (/\.(pcapng|ntar)(\.gz)?$/i.test(name)) named = 'pcapng';
  const format = options.format ?? named ?? like.format ?? 'pcapng';
  // pcap has one unit, which must also do for the interfaces that are yet to come.
  const merges = format === 'pcap' && (like.format === 'pcapng' || like.interfaces.length > 1);
  const precision = options.precision ?? (merges ? 'nanoseconds' : undefined);
  return {
    label,
    format: checkChoice('format', format, ['pcap', 'pcapng']),
    precision: checkPrecision(precision),
    interfaces: like.interfaces,
  };
}

async function sinkOf(
  destination: CaptureDestination,
  place: Place | undefined,
  { like, signal }: CreateCaptureOptions,
): Promise<Sink> {
  if (place === undefined) {
    const stream = destination as Writable;
    if (typeof stream?.write === 'function') return streamSink(stream, true);
    throw invalid('destination', 'a path, a descriptor or a stream', destination);
  }
  try {
    return await openSink(place, like && identities.get(like), signal);
  } catch (error) {
    signal?.throwIfAborted();
    throw failure(`write ${place.label}`, error);
  }
}

/**
 * Starts a pcap or pcapng capture.
 * @throws `EINVAL` if the destination is the file that `like` reads, or the system's code, such as
 * `EACCES`.
 * @public
 */
export async function createCapture(
  destination: CaptureDestination,
  options: CreateCaptureOptions = {},
): Promise<CaptureWriter> {
  checkOptions('createCapture', options, ['like', 'format', 'compressed', 'precision', 'signal']);
  checkSignal(options.signal);
  const place = placeOf(destination, 1);
  const { name, label } = place ?? { name: 'stream', label: 'the stream' };
  const encoding = encodingOf(name, label, options);
  const compressed = checkBoolean('compressed', options.compressed ?? /\.gz$/i.test(name));
  const sink = await sinkOf(destination, place, options);
  try {
    options.signal?.throwIfAborted();
    return new Writer(compressed ? gzipSink(sink) : sink, name, encoding, options.signal);
  } catch (error) {
    await sink.abort();
    throw error;
  }
}
