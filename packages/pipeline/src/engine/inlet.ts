// An input port as the driver sees it.
import { type BlockRequest, Burst, PktError, type PollableInput } from '@pkt/mbuf';
import type { Input } from '../options.js';
import type { Quota } from './quota.js';
import { BURST_SIZE } from './sizes.js';

/** What one poll takes of live traffic, so that it is sent while still in the CPU's cache. */
const POLL_BYTES = 256 * 1024;
const FEWEST = 4;
/** For packets up to this size the pass costs more than their bytes, so a bridge takes more at once. */
const SMALL_PACKET = 128;

type Pollable = Pick<PollableInput, 'ended' | 'tryReceive' | 'waitReadable' | 'blockRequest'>;

/** Makes a port that has only `receive` pollable. It reads only while the driver waits for it. */
class Receiver implements Pollable {
  /** The most that the next call may read. */
  limit = BURST_SIZE;
  pending: Promise<void> | undefined;
  readonly #port: Input;
  #burst = new Burst(BURST_SIZE);
  #exhausted = false;

  constructor(port: Input) {
    this.#port = port;
  }

  get ended(): boolean {
    return this.#exhausted && this.length === 0;
  }

  get length(): number {
    return this.#burst.length;
  }

  tryReceive(burst: Burst, count?: number): number {
    return this.pending === undefined ? this.#burst.moveTo(burst, count) : 0;
  }

  waitReadable(): Promise<void> {
    if (this.length > 0) return this.pending ?? Promise.resolve();
    return (this.pending ??= this.#receive().finally(() => (this.pending = undefined)));
  }

  /** A call that is under way still owns the burst. */
  close(): void {
    const close = (): void => this.#burst.close();
    if (this.pending === undefined) close();
    else this.pending.then(close, close);
  }

  async #receive(): Promise<void> {
    if (this.limit !== this.#burst.capacity) {
      this.#burst.close();
      this.#burst = new Burst(this.limit);
    }
    const count = await this.#port.receive(this.#burst);
    if (typeof count !== 'number') {
      throw new PktError('EPROTO', "a port's receive must resolve to how many packets it added");
    }
    this.#exhausted = count === 0;
  }
}

export class Inlet {
  readonly port: Input;
  /** The `port` that its packets get, when there are two. */
  readonly side: number | undefined;
  readonly live: boolean;
  /** It is polled no more. */
  done = false;
  /** The last poll left nothing behind. */
  drained = false;
  /** The last attempt failed for want of buffers, with this error. */
  starved: Error | undefined;
  /** After that, it isn't waited for until this time. */
  restUntil = 0;
  failure: { error: unknown } | undefined;
  readonly #source: Pollable;
  readonly #receiver: Receiver | undefined;
  readonly #most: number;
  #appetite: number;

  constructor(port: Input, side: number | undefined) {
    this.port = port;
    this.side = side;
    this.live = (port.patience ?? 0) === 0;
    const { tryReceive, waitReadable } = port as Partial<PollableInput>;
    if (tryReceive === undefined || waitReadable === undefined) this.#receiver = new Receiver(port);
    this.#source = this.#receiver ?? (port as PollableInput);
    this.#appetite = this.#most = side === undefined ? BURST_SIZE : BURST_SIZE / 4;
  }

  get ended(): boolean {
    return this.failure !== undefined || this.#source.ended;
  }

  /** Packets that have been read but not polled. */
  get length(): number {
    return this.#receiver?.length ?? 0;
  }

  /** A call of the port that is under way, and may yet add packets. */
  get pending(): Promise<void> | undefined {
    return this.#receiver?.pending;
  }

  /** Fills an empty burst with what is there now, as far as the quota allows. */
  poll(burst: Burst, quota: Quota): number {
    const wanted = quota.claim(this.#appetite);
    if (wanted === 0) return 0;
    try {
      if (!this.ended) this.#source.tryReceive(burst, wanted);
    } catch (error) {
      this.#fail(error);
    }
    const count = burst.length;
    this.drained = count < wanted;
    quota.settle(wanted, count);
    if (this.#receiver !== undefined) {
      // It can't be told how many to read, so its burst has no more room than that.
      const left = quota.claim(BURST_SIZE);
      quota.settle(left, 0);
      this.#receiver.limit = Math.max(1, left);
    }
    if (count === 0) return 0;
    this.starved = undefined;
    if (this.live) {
      const bytes = burst.byteLength;
      const fitting = Math.ceil((POLL_BYTES * count) / (bytes + 1));
      const most = bytes > SMALL_PACKET * count ? this.#most : Math.max(this.#most, BURST_SIZE / 2);
      this.#appetite = Math.max(FEWEST, Math.min(most, fitting));
    }
    return count;
  }

  async wait(signal: AbortSignal): Promise<void> {
    try {
      await this.#source.waitReadable({ signal });
    } catch (error) {
      if (!signal.aborted) this.#fail(error);
    }
  }

  blockRequest(): BlockRequest | undefined {
    return this.#source.blockRequest?.();
  }

  close(): void {
    this.#receiver?.close();
  }

  #fail(error: unknown): void {
    if ((error as PktError | undefined)?.code === 'ENOBUFS') this.starved = error as Error;
    else this.failure ??= { error };
  }
}
