// One connection of the control socket, and the conversation on it.
import { realNow } from '@pkt/mbuf/internal';
import type { Descriptor, UnixSocket } from '@pkt/sys';
import { watch } from './control.js';
import { decode, encode, type Message, MESSAGE_BYTES, type MessageOf } from './messages.js';

/** How long a peer may take over each step of connecting. */
const PATIENCE = 10e9;
const MESSAGES_A_TURN = 16;

/** A message, and the descriptor that came with it, which is closed after the next step. */
export type Received<Type extends Message['type'] = Message['type']> = Extract<
  Message,
  { type: Type }
> & { descriptor?: Descriptor };

/** Yields for each message that it awaits, returns once connected, and throws to refuse. */
export type Handshake<Result = void> = Generator<void, Result, Received>;

export function* expect<Type extends Message['type']>(...types: Type[]): Handshake<Received<Type>> {
  const message = yield;
  if ((types as string[]).includes(message.type)) return message as Received<Type>;
  throw new Error(`expected the message ${types.join(' or ')}, not ${message.type}`);
}

export class Channel {
  readonly #socket: UnixSocket;
  readonly #onEnd: (reason: string, refused: boolean) => void;
  #handshake: Handshake | undefined;
  #deadline = realNow() + PATIENCE;

  /** @param onEnd - `refused` says that one end turned the other down before they were connected. */
  constructor(socket: UnixSocket, onEnd: (reason: string, refused: boolean) => void) {
    this.#socket = socket;
    this.#onEnd = onEnd;
  }

  get closed(): boolean {
    return this.#socket.closed;
  }

  start(handshake: Handshake): void {
    this.#handshake = handshake;
    watch(this.#socket, () => (this.read(), true));
    this.#guard(() => handshake.next());
  }

  send(message: Message, descriptor?: Descriptor): void {
    const [socket, bytes] = [this.#socket, encode(message)];
    const sent = descriptor ? socket.sendWithDescriptor(bytes, descriptor) : socket.send(bytes);
    if (sent === undefined) throw new Error("the peer doesn't read its socket");
  }

  /** Deals with the messages that have come. */
  read(): void {
    this.#guard(() => {
      for (let count = 0; count < MESSAGES_A_TURN && !this.closed && this.#readOne();) count++;
    });
  }

  /** Gives up on a peer that has stalled while connecting. */
  tick(): void {
    if (this.#handshake === undefined || realNow() < this.#deadline) return;
    this.read();
    if (realNow() >= this.#deadline) this.end('the peer took too long to answer', false);
  }

  /** Tells the peer why, and hangs up. */
  end(reason: string, refused: boolean = this.#handshake !== undefined): void {
    if (this.closed) return;
    try {
      this.send({ type: 'disconnect', code: 0, reason });
    } catch {
      // It has gone already.
    }
    this.#finish(reason, refused);
  }

  #finish(reason: string, refused: boolean): void {
    this.#socket.close();
    this.#handshake = undefined;
    this.#onEnd(reason, refused);
  }

  #guard(action: () => unknown): void {
    try {
      action();
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      if (code === 'EPIPE' || code === 'ECONNRESET') this.end('the peer has gone', false);
      else this.end(message);
    }
  }

  #readOne(): boolean {
    const bytes = Buffer.alloc(MESSAGE_BYTES);
    const received = this.#socket.receiveWithDescriptor(bytes);
    if (received === undefined) return false;
    const { length, descriptor } = received;
    try {
      const message = length === MESSAGE_BYTES ? decode(bytes) : undefined;
      if (length === 0) this.#finish('the peer has gone', false);
      else if (message === undefined) throw new Error("a message isn't one of memif 2");
      else if (message.type === 'disconnect') this.#disconnected(message);
      else if (this.#handshake !== undefined) this.#step(this.#handshake, message, descriptor);
      else if (message.type !== 'ack') throw new Error(`the message ${message.type} came late`);
    } finally {
      descriptor?.close();
    }
    return true;
  }

  #step(handshake: Handshake, message: Message, descriptor: Descriptor | undefined): void {
    this.#deadline = realNow() + PATIENCE;
    if (handshake.next({ ...message, descriptor }).done) this.#handshake = undefined;
  }

  #disconnected({ reason }: MessageOf<'disconnect'>): void {
    this.#finish(`the peer said "${reason}"`, this.#handshake !== undefined);
  }
}
