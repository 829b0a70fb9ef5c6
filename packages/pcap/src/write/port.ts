import type { Burst, PollableOutput, PortCounters, PortStats, PortWaitOptions } from '@pkt/mbuf';
import { Lifetime, Weight } from '@pkt/mbuf/internal';
import type { CaptureBlock } from '../format/block-types.js';
import type { CaptureFormat } from '../format/interfaces.js';
import { SPOOL_BYTES } from './spool.js';
import type { Writer } from './writer.js';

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
  /**
   * Writes a block after the packets so far, or counts it if the format has no such thing. Secrets
   * must come before the packets that need them.
   * @throws `EINVAL` for a block that can't be encoded, which harms nothing else.
   */
  writeBlock(block: CaptureBlock): Promise<void>;
  /**
   * Does what the options `like` and `unchanged` do, for a reader that is known only now. A pipeline
   * calls it. Any other input is ignored, and so is all if `like` described the interfaces.
   * @throws `EINVAL` if the reader reads the file that this replaces.
   */
  follow(input: object, options?: { unchanged?: boolean }): void;
  /** Writes the rest and puts the file in its place. It rejects if any write failed. */
  close(): Promise<void>;
  /** Gives up: an existing file stays as it was, and no new one appears. After `close` it does nothing. */
  abort(): Promise<void>;
}

/** Only its user holds this. A reader, a signal and writes in progress hold the Writer. */
export class WriterPort implements CaptureWriter {
  readonly counters: PortCounters;
  readonly #writer: Writer;
  readonly #lifetime: Lifetime;

  constructor(writer: Writer) {
    this.counters = writer.counters;
    this.#writer = writer;
    this.#lifetime = new Lifetime(SPOOL_BYTES + Weight.Descriptor, writer.abandon.bind(writer));
  }

  get format(): CaptureFormat {
    return this.#writer.format;
  }

  get stats(): PortStats {
    return this.counters.stats;
  }

  transmit(burst: Burst): Promise<number> {
    return this.#writer.transmit(burst);
  }

  tryTransmit(burst: Burst): number {
    return this.#writer.tryTransmit(burst);
  }

  waitWritable(options?: PortWaitOptions): Promise<void> {
    return this.#writer.waitWritable(options);
  }

  writeBlock(block: CaptureBlock): Promise<void> {
    return this.#writer.writeBlock(block);
  }

  follow(input: object, options?: { unchanged?: boolean }): void {
    this.#writer.follow(input, options);
  }

  close(): Promise<void> {
    this.#lifetime.cancel();
    return this.#writer.close();
  }

  abort(): Promise<void> {
    this.#lifetime.cancel();
    return this.#writer.abort();
  }

  [Symbol.asyncDispose](): Promise<void> {
    this.#lifetime.cancel();
    return this.#writer.dispose();
  }
}
