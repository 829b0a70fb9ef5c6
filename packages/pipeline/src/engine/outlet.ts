// An output port as the driver sees it: a queue that is offered to the port on every pass.
import { Burst, PktError, type PollableOutput } from '@pkt/mbuf';
import type { Output } from '../options.js';
import type { Run } from './run.js';
import { BURST_SIZE, WORK_SIZE } from './sizes.js';

/** Whoever sends to a port is held up once a burst waits, so this leaves room for one more step. */
const QUEUE_SIZE = 4 * WORK_SIZE;

export class Outlet {
  readonly port: Output;
  readonly queue = new Burst(QUEUE_SIZE);
  /** A `transmit` that is under way, on a port that can't be polled. */
  pending: Promise<void> | undefined;
  readonly #run: Run;
  /** What such a port is given, and how many packets that was. */
  readonly #lent: Burst | undefined;
  #lentCount = 0;
  #failure: { error: unknown } | undefined;
  #closed = false;

  constructor(port: Output, run: Run) {
    this.port = port;
    this.#run = run;
    const { tryTransmit, waitWritable } = port as Partial<PollableOutput>;
    if (tryTransmit === undefined || waitWritable === undefined) this.#lent = new Burst(BURST_SIZE);
  }

  get length(): number {
    return this.queue.length + this.#lentCount;
  }

  get backedUp(): boolean {
    return this.queue.length >= BURST_SIZE;
  }

  /** Offers the queue to the port, and returns whether it took any. */
  flush(): boolean {
    if (this.#failure !== undefined) throw this.#failure.error;
    const { queue } = this;
    const waiting = queue.length;
    if (this.#lent !== undefined) return this.#lend(this.#lent);
    if (waiting === 0) return false;
    const { meter } = this.#run;
    meter?.leaving(queue);
    let sent: number | undefined;
    try {
      sent = (this.port as PollableOutput).tryTransmit(queue);
    } finally {
      meter?.stayed(queue);
      this.#count(waiting - queue.length, sent);
    }
    return queue.length < waiting;
  }

  wait(signal: AbortSignal): Promise<void> | undefined {
    if (this.#lent !== undefined || this.queue.length === 0) return this.pending;
    return (this.port as PollableOutput).waitWritable({ signal });
  }

  /** Closes the accounts: what a pending call has taken so far counts as sent. */
  finish(): void {
    this.#closed = true;
    if (this.#lent === undefined) return;
    this.#count(this.#lentCount - this.#lent.length, undefined);
    this.#lentCount = this.#lent.length;
  }

  /** Frees what the port hasn't taken. */
  close(): void {
    const lent = this.#lent;
    this.queue.close();
    // A call that is under way may still look at its burst.
    if (this.pending === undefined) lent?.close();
    else lent?.free();
  }

  #count(taken: number, sent: number | undefined): void {
    if (taken === 0) return;
    const { ledger, onMove } = this.#run;
    const good = typeof sent === 'number' ? Math.min(sent, taken) : taken;
    ledger.sent += good;
    ledger.drop('notSent', taken - good);
    onMove?.('transmit', taken, good);
  }

  #lend(lent: Burst): boolean {
    if (this.pending !== undefined || this.length === 0) return false;
    this.#lentCount += this.queue.moveTo(lent);
    this.#run.meter?.leaving(lent);
    this.pending = this.#transmit(lent).then(() => {
      this.pending = undefined;
      if (this.#closed) lent.close();
    });
    return true;
  }

  async #transmit(lent: Burst): Promise<void> {
    let sent: number | undefined;
    try {
      sent = await this.port.transmit(lent);
      if (lent.length === this.#lentCount) {
        const rule = 'must take the packets out of its burst, as burst.free() does';
        throw new PktError('EPROTO', `a port's transmit ${rule}`);
      }
    } catch (error) {
      this.#failure = { error };
    }
    if (this.#closed) return;
    this.#run.meter?.stayed(lent);
    this.#count(this.#lentCount - lent.length, sent);
    this.#lentCount = lent.length;
  }
}
