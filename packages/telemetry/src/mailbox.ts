// Calls between the server's thread and any other, whoever started whom.
import { BroadcastChannel } from 'node:worker_threads';
import { PktError } from '@pkt/mbuf';
import { realNow } from '@pkt/mbuf/internal';
import { errorOf, type Failure, failureOf } from './failure.js';

type Letter<Request> =
  | { id: number; from: number; deadline: number; request: Request }
  | { id: number; result?: unknown; failure?: Failure };

/** Answers `Incoming` requests, and makes `Outgoing` ones. It keeps its thread alive only in a call. */
export class Mailbox<Incoming, Outgoing> {
  readonly number: number;
  readonly #server: number;
  readonly #handle: (request: Incoming) => unknown;
  readonly #inbox: BroadcastChannel;
  readonly #waiting = new Map<number, (result: unknown, failure?: Failure) => void>();
  #calls = 0;

  constructor(server: number, number: number, handle: (request: Incoming) => unknown) {
    this.number = number;
    this.#server = server;
    this.#handle = handle;
    this.#inbox = this.#channel(number);
    this.#inbox.onmessage = (event) => void this.#open((event as { data: Letter<Incoming> }).data);
    this.#inbox.unref();
  }

  /** The request is on its way when this returns, even if the thread then never yields. */
  call<Result>(to: number, request: Outgoing, timeout: number, whom: string): Promise<Result> {
    return new Promise((resolve, reject) => {
      const id = this.#calls++;
      this.#post(to, { id, from: this.number, deadline: realNow() + timeout, request });
      // If this thread was the busy one, the answer is waiting behind the timer.
      const expire = (): void => void setTimeout(giveUp, 1);
      const giveUp = (): void => {
        this.#waiting.delete(id);
        reject(new PktError('ETIMEDOUT', `${whom} did not answer within ${timeout / 1e6} ms`));
      };
      const timer = setTimeout(expire, timeout / 1e6);
      this.#waiting.set(id, (result, failure) => {
        clearTimeout(timer);
        this.#waiting.delete(id);
        if (failure === undefined) resolve(result as Result);
        else reject(errorOf(failure));
      });
    });
  }

  close(): void {
    this.#inbox.close();
    const failure = { code: 'EBADF', message: 'the telemetry server is closed' };
    for (const settle of this.#waiting.values()) settle(undefined, failure);
  }

  #channel(number: number): BroadcastChannel {
    return new BroadcastChannel(`@pkt/telemetry ${this.#server} ${number}`);
  }

  #post(to: number, letter: Letter<Outgoing>): void {
    const channel = this.#channel(to);
    try {
      channel.postMessage(letter);
    } finally {
      channel.close();
    }
  }

  async #open(letter: Letter<Incoming>): Promise<void> {
    const { id } = letter;
    if (!('request' in letter)) return this.#waiting.get(id)?.(letter.result, letter.failure);
    // A thread that was busy doesn't run a backlog of commands that nobody waits for.
    if (realNow() > letter.deadline) return;
    try {
      this.#post(letter.from, { id, result: await this.#handle(letter.request) });
    } catch (error) {
      this.#post(letter.from, { id, failure: failureOf(error) });
    }
  }
}
